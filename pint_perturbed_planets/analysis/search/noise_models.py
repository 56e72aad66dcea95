"""How significant the candidates would be under each close rival of the noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...inference.false_alarms import probability
from ...inference.model import Model
from ...inference.noise.power_law import hold_rows
from ...inference.noise.rivals import rivals_of
from ...inference.optimiser import fit_noise
from ...inference.periodogram import Periodogram
from ...timing.sinusoids import EVERY_TOA
from ..bridge.noise.summary import description_of
from ..core.noise_model import NoiseModel
from .findings import Findings, Request
from .peaks import Scan


def with_best_noise(
    found: Findings, request: Request, scan: Scan
) -> tuple[Findings, tuple[NoiseModel, ...]]:
    """The findings under the best of the rivals, and all of those. With no orbit it has none."""
    if found.data.mode != "auto":
        return found, (NoiseModel("the par file's", 0.0, (), _chances(found, request, scan)),)
    chosen = min(_choices(found), key=lambda x: x.objective)
    best, *others = rivals_of(chosen) if found.fit.snapshot.indices else [chosen]

    def account(rival: Model) -> NoiseModel:
        only = rival.noise.with_each(lambda x: replace(x, optional=False))
        chances = _chances(found.having(found.data.under(only), found.fit), request, scan)
        return NoiseModel(
            description_of(rival.noise, best.noise), rival.objective - best.objective, (), chances
        )

    accounts = tuple(map(account, (best, *others)))
    return found.having(found.data.under(best.noise), found.fit), accounts


def _choices(found: Findings) -> Iterator[Model]:
    """The search's noise, and the one that is chosen afresh beside all that it has found.

    Outliers, events and signals steer the first fits, and may leave the noise in a worse optimum.
    """
    data = found.data
    yield (own := data.model_of(found.fit))
    if data.events or len(found.steps) > 1 or np.any(data.noise.kept != data.offered.kept):
        afresh = data.under(replace(data.offered, kept=data.noise.kept))
        yield own.under(afresh.select_noise(found.fit, outliers=False).noise)


def _chances(found: Findings, request: Request, scan: Scan) -> dict[int, float]:
    scanner, chances = request.scanner, {}
    for index in found.candidates:
        null, f = found.null_without(index, scanner), 1 / found.fit.snapshot.period(index)
        beside = replace(null.under(hold_rows(null.noise)), signal=scanner.wave(f))
        anchors = (null, null.under(fit_noise(replace(beside, absent=True)).noise))
        z = Periodogram(scanner.t, anchors)(np.array([f]), scanner.responses[EVERY_TOA])
        chances[index] = max(probability(scan.alarms.log_count(z, np.array(f))[0]), request.recount)
    return chances
