"""Whose dialect a par file is in. This is the one place that decides it.

The same line can mean two things. ``TNDMAMP`` differs by a factor of 43 between tempo2 and PINT,
and each has its own defaults for the time scale and the solar wind.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

#: Keywords that tempo2 reads, and that PINT never writes without also writing ``DMDATA``.
_ONLY_TEMPO2 = re.compile(
    r"EPHVER|TEMPO1|TN(EF|EQ|SQ|GLOBALE[FQ]|BANDNOISE|GROUPNOISE|SUBTRACT\w+)|TNRED(FLOW|CORNER)"
)
#: tempo2 writes ``TNDMAmp`` and its kin in mixed case, and PINT in capitals.
_TEMPO2_SPELLING = re.compile(r"TN(Red|DM|Chrom)(Amp|Gam)")


def is_tempo2(rows: Sequence[Sequence[str]]) -> bool:
    """Whether a file means what tempo2 takes it to, given its words as they are spelled.

    PINT, and so every release of this plugin, writes ``DMDATA`` in each file. tempo2 never does,
    and always writes ``EPHVER``. A file that was typed by hand has neither, and is tempo2's if it
    uses a keyword, a spelling or a binary model that only tempo2 has.
    """
    if any(row[0].upper() == "DMDATA" for row in rows):
        return False
    return any(
        _ONLY_TEMPO2.fullmatch(name.upper())
        or _TEMPO2_SPELLING.fullmatch(name)
        or [name.upper(), *map(str.upper, words[:1])] == ["BINARY", "T2"]
        for name, *words in rows
    )
