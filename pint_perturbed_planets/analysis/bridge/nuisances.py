"""Timing terms that a par file may lack or have frozen, and that would pass for planets or noise.

A null model marginalises them all. A written file frees only those that the TOAs demand.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pint.models.jump import PhaseJump
from pint.models.timing_model import TimingModel
from pint.utils import taylor_horner

from ...files.arrays import is_stand_in
from ...inference.arrays import Array
from ...inference.subsets import best_subset
from ...inference.waves import waves
from ...timing.host import binary_of, period_of
from ...timing.jumps import add_mask
from ...timing.sinusoids import add_sinusoid
from ..core.joining import join, split
from ..core.orbit_fit import OrbitFit
from ..core.pulsar import NUISANCE, Pulsar
from .observations import Observations
from .timing import Timing

_ASTROMETRY = {
    "an error in the frozen position": ("RAJ", "DECJ", "ELONG", "ELAT"),
    "an error in the frozen proper motion": ("PMRA", "PMDEC", "PMELONG", "PMELAT"),
    "an error in the frozen parallax": ("PX",),
}
_ELEMENTS = ("PB", "FB0", "A1", "T0", "TASC", "ECC", "OM", "EPS1", "EPS2")
#: Each drift, and the element that it moves.
_DRIFTS = {"PBDOT": "PB", "FB1": "FB0", "A1DOT": "A1", "OMDOT": "OM", "EDOT": "ECC"}
_DRIFTS |= {"EPS1DOT": "EPS1", "EPS2DOT": "EPS2"}
_SHAPE, _CIRCULAR = ["ECC", "OM", "T0"], 1e-9
#: The Shapiro delay shows in these harmonics: the elements absorb the first two.
_SHAPIRO = (3, 4)
#: The delay of a parallax of 10 mas, in seconds, which is more than any pulsar has.
_LARGEST_PARALLAX = 6e-6
#: Noise gives a term the gain that frees it less often than this.
_DEMANDED = 1e-3
#: Degrees of freedom that the nuisances must leave, for an orbit and the level of the noise.
_SPARED = 6


@dataclass(frozen=True)
class Nuisance:
    """What it is, its columns, and how to give a model its parameters, whose names that returns.

    Parameters that have no slope at zero must `start` from the best coefficients of the columns.
    """

    what: str
    columns: Array
    add: Callable[[TimingModel], list[str]]
    start: Callable[[TimingModel, Array], None] | None = None


def _free(names: list[str], model: TimingModel) -> list[str]:
    for name in names:
        if name not in model.params:  # the next derivative of the spin or of the orbit
            owner = binary_of(model) if name.startswith("FB") else model.components["Spindown"]
            family = [getattr(owner, x) for x in owner.params if x[:-1] == name[:-1]]
            owner.add_param(family[-1].new_param(int(name[-1])))
        model[name].frozen = False
        if model[name].value is None:
            model[name].value = 0.0
    model.setup()
    return names


def _offset(mask: str, model: TimingModel) -> list[str]:
    return [add_mask(model, PhaseJump, f"JUMP {mask} 0 1").name]


def _astrometry(timing: Timing, seen: Observations) -> Iterator[Nuisance]:
    model, planets = timing.model, timing.snapshot.values
    if not seen.on_earth:
        return
    if model.POSEPOCH.value is None:  # a proper motion needs one
        model.POSEPOCH.value = model.PEPOCH.value
    groups = {
        what: [n for n in names if n in model.params and model[n].frozen and n not in planets]
        for what, names in _ASTROMETRY.items()
        if names != ("PX",) or np.sum((_LARGEST_PARALLAX * seen.achromatic / seen.sigma) ** 2) > 9
    }
    timing.columns([name for names in groups.values() for name in names])  # in one pass
    for what, names in groups.items():
        yield Nuisance(what, timing.columns(names), partial(_free, names))


def _since_pepoch(seen: Observations) -> Array:
    return np.resize(seen.seconds - float(seen.model.PEPOCH.value) * 86400, len(seen.sigma))


def _spin(seen: Observations, orders: Iterable[int]) -> Iterator[Nuisance]:
    for order in (order for order in orders if f"F{order}" not in seen.model.free_params):
        column = ((_since_pepoch(seen) / 1e8) ** (order + 1) * seen.achromatic)[:, None]
        yield Nuisance(f"a change of F{order}", column, partial(_free, [f"F{order}"]))


def is_of_the_spin(name: str) -> bool:
    """Whether a column is that of ``F0`` or of one of its derivatives, free or not."""
    return bool(re.fullmatch(f"({NUISANCE}a change of )?F[0-9]+", name))


def keep_only_f1(model: TimingModel) -> None:
    """Free ``F0`` and ``F1``, and remove the higher derivatives."""
    for order in range(len(model.get_spin_terms()) - 1, 1, -1):
        model.components["Spindown"].deriv_funcs.pop(f"F{order}", None)
        model.remove_param(f"F{order}")
    _free(["F0", "F1"], model)


def _stated_spin(seen: Observations) -> list[int]:
    """The orders from 2 up that the par file gives a value. They may hold a slow planet."""
    terms = seen.model.get_spin_terms()
    return list(range(2, 1 + max(n for n, x in enumerate(terms) if x.value or not n)))


def stated_trend(model: TimingModel, mjds: Array) -> Array:
    """The delay that would give the par file's ``F2`` and higher, in seconds."""
    f0, *rest = (float(x.value) for x in model.get_spin_terms())
    seconds = (mjds - float(model.PEPOCH.value or 0)) * 86400
    return -np.asarray(taylor_horner(seconds, [0.0, 0.0, 0.0, *rest[1:]])) / f0


def _held_spin(timing: Timing, seen: Observations) -> Iterator[Nuisance]:
    return _spin(seen, _stated_spin(seen))


def _pulsar(timing: Timing, seen: Observations) -> Iterator[Nuisance]:
    model, free, t = timing.model, timing.model.free_params, _since_pepoch(seen)
    yield from _spin(seen, range(2 if _stated_spin(seen) else 3))
    if not (seen.sees_dispersion and "DM" in model.params):
        return
    if "DM" not in free:
        yield Nuisance("a change of DM", seen.dispersion[:, None], partial(_free, ["DM"]))
    if "DM1" not in free:
        epoch = model.PEPOCH.value if model.DMEPOCH.value is None else model.DMEPOCH.value
        column = (t - float(epoch - model.PEPOCH.value) * 86400) * seen.dispersion
        yield Nuisance("a drift of DM", column[:, None], _free_the_drift)


def _free_the_drift(model: TimingModel) -> list[str]:
    if model.DMEPOCH.value is None:
        model.DMEPOCH.value = model.PEPOCH.value
    return _free(["DM1"], model)


def _offsets(timing: Timing, seen: Observations) -> Iterator[Nuisance]:
    backends = seen.backends if len(seen.backends) > 1 else {}
    for kind, groups in (("backend", backends), ("radio band", seen.receivers)):
        for mask, rows in groups.items():
            column = 1.0 * np.isin(np.arange(len(seen.sigma)), rows)[:, None]
            yield Nuisance(f"an offset of the {kind} '{mask}'", column, partial(_offset, mask))


def _eccentricity(timing: Timing, seen: Observations) -> Nuisance:
    """That of a circle, as e cos ω and e sin ω."""
    model, period = timing.model, period_of(binary_of(timing.model))

    def node(model: TimingModel) -> np.longdouble:
        return np.longdouble(model.T0.value - (model.OM.value or 0) / 360 * period)

    days = timing.times.t[: seen.count] + float(timing.snapshot.epoch - node(model))
    cosine, sine = float(model.A1.value) / 2 * waves(days, 2 / period, seen.achromatic).T

    def start(model: TimingModel, coefficients: Array) -> None:
        turns = np.arctan2(coefficients[1], coefficients[0]) / (2 * np.pi) % 1
        model.T0.value = node(model) + turns * period_of(binary_of(model))
        model.ECC.value, model.OM.value = np.hypot(*coefficients), 360 * turns

    columns = np.column_stack([sine, -cosine])
    return Nuisance("an eccentricity of the binary", columns, partial(_free, _SHAPE), start)


def _shapiro(timing: Timing, seen: Observations) -> Iterator[Nuisance]:
    model = timing.model
    if (binary := binary_of(model)) is None:
        return
    for harmonic in _SHAPIRO:
        period = period_of(binary) / harmonic
        found = waves(timing.times.t[: seen.count], 1 / period, seen.achromatic)
        yield Nuisance(
            f"harmonic {harmonic} of the binary", found, partial(add_sinusoid, period=period)
        )


def elements_of(model: TimingModel) -> list[str]:
    """Those of a model's binary that can be fitted, with its period first."""
    binary = binary_of(model)
    own = [n for n in _ELEMENTS if n in binary.deriv_funcs and model[n].value is not None]
    return [n for n in own if n in model.fittable_params and not (n == "PB" and "FB0" in own)]


def _binary(timing: Timing, seen: Observations) -> Iterator[Nuisance]:
    model = timing.model
    if (binary := binary_of(model)) is None or is_stand_in(timing.toas):
        return
    own = elements_of(model)
    if "T0" in own and (model.ECC.value or 0) < _CIRCULAR:
        own = [name for name in own if name not in ("ECC", "OM")]
        yield _eccentricity(timing, seen)
    columns = dict(zip(own, timing.columns(own).T, strict=True))
    if frozen := [name for name in own if model[name].frozen]:
        found = np.transpose([columns[name] for name in frozen])
        yield Nuisance("a change of the binary's frozen elements", found, partial(_free, frozen))
    epoch = float(model["TASC" if "TASC" in own else "T0"].value)
    days = np.resize(seen.seconds / 86400 - epoch, len(seen.sigma))
    for drift, element in _DRIFTS.items():
        possible = drift == "FB1" or drift in binary.deriv_funcs
        if element in own and possible and drift not in model.free_params:
            column, names = columns[element], [drift]
            if element == "OM" and "T0" in own:
                # The periastron turns while the longitude stays. If the period had to offset it,
                # the fit would move that exactly and this to first order, and leave a false signal.
                column = column + period_of(binary) / 360 * columns["T0"]
                names += [name for name in own[:1] if name in frozen]
            what = f"a drift of the binary's {element}"
            yield Nuisance(what, (days * column)[:, None], partial(_free, names))


def is_of_the_binary(name: str) -> bool:
    """Whether a column is that of one of the binary's nuisances, which all say so."""
    return name.startswith(NUISANCE) and "the binary" in name


def _nuisances_of(timing: Timing, mode: str) -> list[Nuisance]:
    """All that the TOAs have room for. Under ``par`` they are the astrometry and the held spin."""
    kinds = [_astrometry, _held_spin]
    kinds += [_pulsar, _offsets, _binary, _shapiro] * (mode == "auto")
    room, found = timing.rows - len(timing.model.free_params) - 1 - _SPARED, []
    for nuisance in (nuisance for kind in kinds for nuisance in kind(timing, timing.observations)):
        if 0 < nuisance.columns.shape[1] <= room:
            room -= nuisance.columns.shape[1]
            found.append(nuisance)
    return found


def marginalise(timing: Timing, data: Pulsar) -> Pulsar:
    """The data with the columns of every set's nuisances too. Each `Timing` remembers its own."""
    found = []
    for own, part in zip(timing.sets, split(data), strict=True):
        own.nuisances = _nuisances_of(own, data.mode)
        for nuisance in own.nuisances:
            part = part.with_nuisances(nuisance.columns, nuisance.what)
        found.append(part)
    return join(found)


def free_the_demanded(timing: Timing, data: Pulsar, fit: OrbitFit) -> Pulsar:
    """One set without its nuisances. Those that it demands become parameters."""
    nuisances, timing.nuisances = timing.nuisances, ()
    data = data.without_columns([NUISANCE + x.what for x in nuisances])
    model, freed = data.model_of(fit), list[str]()
    chosen = [nuisances[n] for n in best_subset(model, [x.columns for x in nuisances], _DEMANDED)]
    for nuisance in chosen:
        if nuisance.start:
            others = [x.columns for x in chosen if x is not nuisance]
            beside = model.with_columns(np.hstack([nuisance.columns[:, :0], *others]))
            nuisance.start(timing.model, coefficients := beside.fit(nuisance.columns)[0])
            data = replace(data, target=data.target - nuisance.columns @ coefficients)
        names = nuisance.add(timing.model)
        timing.notes.append(
            f"The TOAs demand {nuisance.what}, so the fit frees {', '.join(names)}."
        )
        freed += names
    if not (freed := list(dict.fromkeys(freed))):
        return data
    return data.without_columns(freed).with_columns(timing.columns(freed), freed)
