"""Whether the verdicts are right, on the archives and on signals of a known cause."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from pint.exceptions import ConvergenceFailure
from pint.fitter import Fitter

import pint_perturbed_planets as planets
from pint_perturbed_planets.analysis.search.hypotheses.confined import name_of
from pint_perturbed_planets.files.par_writing import par_text
from pint_perturbed_planets.files.tempo2_writing import tempo2_par
from pint_perturbed_planets.files.tim_writing import tim_text
from pint_perturbed_planets.timing.sinusoids import DISPERSIVE
from reference import tempo2
from tests import archives, realistic, systems

from . import archive, case, trials

_SHARES = {"jodrell": 0.05, "utmost": 0.02, "epta": None, "nanograv": None}
_KNOWN = {"B1540-06": "quasi-periodic", "B1828-11": "quasi-periodic", "B0144+59": "doubtful"}
#: Pulsars in which frozen astrometry, or a flaw of the binary, can pass for a planet.
_TEMPTING = [
    *(f"jodrell/{name}" for name in ("B1758-03", "B2210+29", "B0450+55", "B1620-26")),
    *("nanograv/J1713+0747", "epta/J0900-3144", "epta/J1455-3330"),
]
_BOTH = ("nanograv/J1640+2224", "epta/J1640+2224")

Row = tuple[str, ...]


def switching(seed: int) -> dict[str, list[str]]:
    """What a search makes of a spin-down that has two states."""
    try:
        found = planets.search(*realistic.switching(seed), max_planets=2)
    except ConvergenceFailure:
        return {"verdicts": ["refused"], "events": []}
    verdicts = [c.verdict for c in found.candidates] or [found.steps[0].verdict]
    return {"verdicts": verdicts, "events": [x.kind for x in found.events]}


def _planet_added(name: str) -> dict[str, Any]:
    """At twice the limit, with three orbits or more."""
    answer, rng = archive.answers([name])[name], trials.generator(name, 31)
    periods = np.array(answer["limits"]["period_days"])
    stated = np.not_equal(answer["limits"]["amplitude_us"], None)
    at = rng.choice(np.flatnonzero(stated & (periods < answer["span_days"] / 3)))
    period, amplitude = periods[at], 2e-6 * answer["limits"]["amplitude_us"][at]
    model, toas = realistic.numbered(*archives.load(name))
    toas = realistic.with_planet(model, toas, period, amplitude, rng.random())
    found = planets.search(model, toas, max_planets=1)
    result = {"period": period, "step": found.steps[0].verdict}
    for candidate in found.candidates:
        result |= {"doubts": candidate.doubts, "modulation": candidate.spin_down_modulation}
        result["notes"] = candidate.notes
    return result


def _orbits(name: str) -> str:
    """The par file of a pulsar with the signals that it shows."""
    return par_text(planets.search(*archives.load(name)).fitter.model)


def _confirmed(source: str, name: str) -> list[str]:
    (text,) = trials.over(_orbits, [source])
    return [x.verdict for x in planets.confirm(*archives.load(name), systems.load(text)).orbits]


def _written(name: str) -> list[float]:
    """The change of χ² in PINT's fitter, and those of the errors of F0, F1 and DM in tempo2."""
    fitter = planets.fit(*archives.load(name), noise="auto")
    assert fitter.model.TN_QPPERIOD.value
    again = Fitter.auto(fitter.toas, systems.load(par_text(fitter.model)), downhill=False)
    again.fit_toas()
    with TemporaryDirectory() as folder:
        (par := Path(folder, "a.par")).write_text(tempo2_par(fitter.model))
        (tim := Path(folder, "a.tim")).write_text(tim_text(fitter.toas))
        theirs = tempo2.program() and tempo2.fit(par, tim, refits=1)
    errors = [
        theirs["fitted"][x][1] / float(fitter.model[x].uncertainty_value) - 1 if theirs else np.nan
        for x in ("F0", "F1", "DM")
    ]
    return [float(again.resids.chi2 - fitter.model.CHI2.value), *errors]


def _told(answer: dict[str, Any]) -> str:
    said = [
        f"{c['period_days']:.5g} d {c['verdict']}"
        + f" ({', '.join(c['doubts'])})" * bool(c["doubts"])
        for c in answer["candidates"]
    ]
    return "; ".join(said) or "{period_days:.4g} d {verdict}".format(**answer["peaks"][0])


def _archives() -> Iterator[Row]:
    found = archive.surveyed()
    for name, most in _SHARES.items():
        own = {x: answer for x, answer in found.items() if x.startswith(name)}
        hosts = sorted(x for x in own if own[x].get("candidates"))
        refused = [x for x in own if "refused" in own[x]]
        target = f"{most:.0%}: {case.verdict(len(hosts) <= most * len(own))}" if most else ""
        yield name, str(len(own)), f"{len(hosts)} with candidates, {len(refused)} refused", target
        yield from ((x, "", _told(own[x]), "") for x in hosts)
        yield from ((x, "", own[x]["refused"][:90], "") for x in refused)
    for name, right in _KNOWN.items():
        (answer,) = archive.answers([f"jodrell/{name}"]).values()
        yield name, "1", _told(answer), f"{right}: {case.verdict(right in _told(answer))}"
    for name, answer in archive.answers(_TEMPTING).items():
        yield name, "1", _told(answer), f"no candidate: {case.verdict(not answer['candidates'])}"


def _simulated() -> Iterator[Row]:
    sets = [x["verdicts"] for x in trials.each(switching, 200)]
    met = case.verdict(not any("secure" in found for found in sets))
    said = ", ".join(f"{n} {x}" for x, n in Counter(found[0] for found in sets).most_common())
    yield "A spin-down that switches", str(len(sets)), said, f"none secure: {met}"
    added = trials.over(_planet_added, archive.hosts(200))
    kept = [x for x in added if "doubts" in x]
    met = case.verdict(len(kept) >= 0.95 * len(added))
    yield "Planets at twice the limit", str(len(added)), f"{len(kept)} candidates", f"95%: {met}"
    clear = [x for x in kept if (x["modulation"] or 2) > 1 and "year" not in x["doubts"]]
    secure = sum(not x["doubts"] for x in clear)
    label, met = "Those with a modulation over 1", case.verdict(secure >= 0.9 * len(clear))
    doubts = Counter(doubt for x in clear for doubt in x["doubts"])
    blind = sum(any(name_of(DISPERSIVE) in note for note in x["notes"]) for x in clear)
    said = f"{secure} secure; {dict(doubts)}; the TOAs cannot tell {blind} from a change of DM"
    yield label, str(len(clear)), said, f"90%: {met}"


def _confirmations() -> Iterator[Row]:
    for source, name in (_BOTH, _BOTH[::-1]):
        (found,) = trials.over(_confirmed, [name], source)
        met = case.verdict(set(found) == {"confirmed"})
        yield f"`confirm` of {source} on {name}", "1", ", ".join(found), f"confirmed: {met}"
    others = [x for x in archives.names("nanograv", "epta") if x not in _BOTH]
    others = sorted(others, key=lambda name: archives.files(name)[1].stat().st_size)[:20]
    found = Counter(x for own in trials.over(_confirmed, others, _BOTH[0]) for x in own)
    met = case.verdict("confirmed" not in found)
    yield "The same orbits on other pulsars", str(len(others)), str(dict(found)), f"never: {met}"
    ((change, *errors),) = trials.over(_written, ["jodrell/B1540-06"])
    said = f"χ² moves {change:+.2f} in PINT; "
    said += "the errors of F0, F1 and DM by {:+.1%}, {:+.1%} and {:+.1%} in tempo2".format(*errors)
    met = case.verdict(abs(change) < 0.5 and np.abs(errors).max() < 0.05)
    yield "Quasi-periodic noise of B1540-06, as written", "1", said, f"5%: {met}"


def rows() -> Iterator[Row]:
    """A row for each trial, and for each candidate."""
    yield "trial", "sets", "result", "target"
    yield from _archives()
    yield from _simulated()
    yield from _confirmations()
