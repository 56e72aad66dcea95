"""What more telescope time would buy, from the likelihood of TOAs that have no noise."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import astropy.units as u
import numpy as np
from astropy.time import Time
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ...dynamics.system import YEAR
from ...files.arrays import is_stand_in
from ...inference.false_alarms import FalseAlarms
from ...inference.noise.efac import Efac
from ...inference.noise.equad import Equad
from ...inference.noise.power_law import PowerLaw, on_bases
from ...inference.parallel import Runner, single_threaded
from ...timing.derived import mass_of
from ...timing.host import Host
from ...timing.keywords import is_mass, is_node, is_orbital, is_tilt
from ...timing.snapshot import planets_of, restore, take
from ..arguments import ERRORS, quantity, within
from ..bridge.fitter import record_of
from ..bridge.noise import check_mode, freeze_noise
from ..bridge.nuisances import marginalise
from ..bridge.sets import Others, timing_of_sets
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit, minimise, propagation, with_orbits_free
from ..core.pulsar import Pulsar
from ..fit import fit
from ..fit.geometries import by_tilts
from ..pulls.detection import may_interact
from ..pulls.keplerian import ready_for_masses
from ..search.findings import Findings, Request
from ..search.limits import limits_of
from ..search.options import Options
from ..search.peaks import Scanner
from ..search.result import Limits
from .campaign import planned, stretch_noise
from .result import Forecast

_STEPS, _FEWEST_TOAS, _MOST_TOAS = 10, 8, 100_000
_MOST_YEARS = 100
#: In MHz.
_RADIO = 10.0, 1e6
#: The median inclination of orbits that point anywhere.
_TYPICAL_TILT = 60.0
#: Nearer to edge-on, a mass has no slope in its inclination.
_STEEPEST = 85.0
#: A standard error describes a mass that has this many of them, where the pulls gain this Δχ².
_WELL_MEASURED, _CLEAR = 10.0, 100.0


@single_threaded
def forecast(
    model: TimingModel,
    toas: TOAs | None = None,
    *,
    years: u.Quantity | float,
    cadence: u.Quantity | float,
    error: u.Quantity | float,
    start: Time | u.Quantity | float | None = None,
    frequencies: u.Quantity | Sequence[float] | float = 1400.0,
    noise: str = "auto",
    events: bool = True,
    others: Others = (),
    progress: bool = False,
) -> Forecast:
    """The errors of the masses, the significance of the pulls and the limits of a campaign.

    Parameters
    ----------
    model
        Its planets are taken as true. If none has a mass, they share a plane at 60°.
    toas
        Those in hand.
    years, cadence, error
        Its length, the time between its TOAs, and their error. Bare numbers are in years, days
        and µs.
    start
        Its first MJD. By default it follows the last TOA in hand. With none, it starts at
        ``OSCEPOCH`` if the planets have masses, or else at ``PEPOCH``.
    frequencies
        Its radio bands. Each session has a TOA of that `error` in each. Bare numbers are in MHz.
    noise
        ``"auto"`` infers the noise from any TOAs, and gives the limits of a search that infers it
        too. ``"par"`` takes the model's.
    events
        As for `fit`.
    others
        Further sets of TOAs of the same pulsar, each as ``(model, toas)``. They share the planets.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    Forecast
        The `mass_errors` and `delta_chi2` after each of some `years`, and the final `limits`.
    """
    check_mode(noise)
    days = within(years, u.yr, "years", 1e-3, _MOST_YEARS) * YEAR
    step, runner = within(cadence, u.day, "cadence", 1e-4, 1e5), Runner(progress=progress)
    error = within(error, u.us, "error", *ERRORS)
    radio, count = _bands(frequencies), int(days / step + 1e-9)
    if not _FEWEST_TOAS <= count <= _MOST_TOAS / len(radio):
        raise ValueError(
            f"years (--years) and cadence (--cadence) give {count * len(radio):,} TOAs. Give "
            f"{_FEWEST_TOAS} sessions or more, and {_MOST_TOAS:,} TOAs at most."
        )
    if toas is not None and is_stand_in(toas):
        raise ValueError(
            "A forecast needs a par and a tim file. Give this file as one of the others."
        )
    if others and toas is None:
        raise ValueError("others (--with) are further TOAs in hand. Give the first set's too.")
    known = (
        None
        if toas is None
        else np.concatenate([x.get_mjds().value for _, x in ((0, toas), *others)])
    )
    model, notes, first = deepcopy(model), list[str](), _first_day(model, known, start)
    known = np.array([first, first + days]) if known is None else known
    if (planets := planets_of(model)) and not take(planets).massive:  # so OSCEPOCH means nothing
        middle = np.longdouble(round((known.min() + known.max()) / 2))
        restore(planets, take(planets).counted_from(middle))
    if toas is not None:
        ((model, toas), *others), notes = _fitted(model, toas, noise, events, others)
        stretch_noise(model, (first + days - known.min()) / np.ptp(known))
    runner.say(f"Making {count * len(radio):,} TOAs")
    mjds = first + step * (np.arange(count) + 0.5)
    timing = _timing(model, planned(model, toas, mjds, error, radio), others)
    data = _uncut(timing.pulsar(noise, trusted=True))
    data = data if toas is None else _as_a_new_backend(data, len(toas), len(timing.toas))
    truth = _truth(timing, data, len(timing.toas if toas is None else toas), notes)
    data = replace(data, target=data.times.delay(data.times.evaluate(truth.snapshot)), pulse=None)
    ends = np.linspace(0, days, _STEPS + 1)[toas is None :]
    mjds, t = timing.mjds, data.times.t[: data.times.count]
    lasts = [t[mjds <= first + end + 1e-6].max(initial=t.min()) for end in ends]
    found = np.array(runner.map("Years", lambda x: _reach(data.within(-np.inf, x), truth), lasts))
    runner.say("Setting limits")
    system = truth.snapshot.system()
    masses = {i: float(mass_of(system, i)) for i in truth.snapshot.massive}
    linear = (found[:, 0] > _CLEAR) & np.all(_WELL_MEASURED * found[:, 1:] < [*masses.values()], 1)
    notes += _weak_notes(ends / YEAR, linear) if masses else []
    return Forecast(
        model.PSR.value, ends / YEAR * u.yr, {i: x * u.M_earth for i, x in masses.items()},
        {i: x * u.M_earth for i, x in zip(masses, found.T[1:], strict=True)}, found[:, 0], linear,
        _limits(timing, data, truth), tuple(notes), first, radio * u.MHz,
    )  # fmt: skip


def _bands(frequencies: u.Quantity | Sequence[float] | float) -> np.ndarray:
    radio = np.unique(quantity(frequencies, u.MHz, "frequencies").value)
    if not (radio.size and np.all((radio >= _RADIO[0]) & (radio <= _RADIO[1]))):
        raise ValueError(
            f"frequencies (--freq) is {frequencies}. Give {_RADIO[0]:g} to {_RADIO[1]:g} MHz."
        )
    return radio


def _first_day(
    model: TimingModel, known: np.ndarray | None, start: Time | u.Quantity | float | None
) -> float:
    planets = planets_of(model)
    usual = float((model.OSCEPOCH if planets and take(planets).massive else model.PEPOCH).value)
    usual = usual if known is None else float(known.max())
    if start is None:
        return usual
    mjd, reach = start.tdb.mjd if isinstance(start, Time) else start, _MOST_YEARS * YEAR
    if known is None:
        return within(mjd, u.day, "start", usual - reach, usual + reach)
    return max(within(mjd, u.day, "start", np.floor(usual), usual + reach), usual)


def _uncut(data: Pulsar) -> Pulsar:
    """The data under spectra that have no last harmonic, beyond which a planet would be free."""
    noise = data.noise.with_each(
        lambda x: (
            x.as_process()
            if isinstance(x, PowerLaw) and x.low[1] <= x.values[1] <= x.high[1]
            else x
        )
    )
    return replace(data, noise=noise, offered=noise)


def _fitted(
    model: TimingModel, toas: TOAs, noise: str, events: bool, others: Others
) -> tuple[Others, list[str]]:
    """Each set's model with the noise of its TOAs, which do not get to change its masses."""
    held = [name for name in model.free_params if is_mass(name) or is_node(name)]
    for name in held:
        model[name].frozen = True
    fitter = fit(model, toas, noise=noise, events=events, others=others)
    for name in held:
        fitter.model[name].frozen = False
    record = record_of(fitter)
    assert record is not None
    return [(x.model, x.toas) for x in (fitter, *record.others)], list(record.noise.notes[:1])


def _timing(model: TimingModel, toas: TOAs, others: Others) -> Timing:
    for own, _ in ((model, toas), *others):
        freeze_noise(own)
    model.TRACK.value = "0"
    if "CORRECT_TROPOSPHERE" in model.params:
        model.CORRECT_TROPOSPHERE.value = False
    for name in {"F0", "F1"} & set(model.params) if not model.free_params else ():
        model[name].frozen = model[name].value is None
    return timing_of_sets(model, toas, others)


def _as_a_new_backend(data: Pulsar, first: int, stop: int) -> Pulsar:
    """A range of the TOAs gets an offset, and none of the others' white noise."""
    new = np.resize(np.isin(np.arange(data.times.count), range(first, stop)), data.times.rows)
    terms = tuple(
        replace(x, rows=x.rows[~new[x.rows]]) if isinstance(x, Efac | Equad) and x.present else x
        for x in data.noise.terms
    )
    noise, offset = replace(data.noise, terms=terms), new & (np.arange(len(new)) < data.times.count)
    return replace(data, noise=noise, offered=noise).with_nuisances(
        1.0 * offset[:, None], "campaign"
    )


def _truth(timing: Timing, data: Pulsar, known: int, notes: list[str]) -> OrbitFit:
    """The planets, with what `weigh` would free, unless the model frees masses of its own.

    Keplerian elements are means, and do not osculate. So orbits that are given masses here are
    fitted to their own Keplerian delay, at the first `known` TOAs.
    """
    truth = timing.start
    snapshot = truth.snapshot
    if not snapshot.massive and len(planets := may_interact(snapshot)) > 1:
        snapshot = replace(ready_for_masses(snapshot.keplerian(), snapshot), dynamics="NBODY")
        for own in map(snapshot.names, planets):
            snapshot = snapshot.having({own.tilt: _TYPICAL_TILT, own.node: 0.0})
        target = data.times.delay(data.times.evaluate(truth.snapshot))
        early = replace(data, target=target).within(-np.inf, data.times.t[:known].max())
        orbits = with_orbits_free(OrbitFit(snapshot, ()), planets)
        snapshot = minimise(early.problem, orbits.snapshot, orbits.names, 20, 0.01).snapshot
        notes.append(
            f"The par file has no masses, so the orbits are taken to share a plane at "
            f"{_TYPICAL_TILT:.0f}°. Give KIN and DYNAMICS NBODY for another geometry."
        )
    names = [name for name in truth.names if name in snapshot.values]
    if (massive := snapshot.massive)[1:] and not any(map(is_mass, names)):
        names += [name for i in massive if (name := snapshot.mass_keyword(i))]
        names += [snapshot.names(i).node for i in massive[1:]]
    truth = with_orbits_free(OrbitFit(snapshot, tuple(dict.fromkeys(names))), massive)
    if snapshot.dynamics != "NBODY":
        return truth
    truth = by_tilts(truth)
    values = truth.snapshot.values
    steep = [x for x in truth.names if is_tilt(x) and abs(values[x] - 90) < 90 - _STEEPEST]
    return replace(truth, snapshot=truth.snapshot.having(dict.fromkeys(steep, _STEEPEST)))


def _reach(data: Pulsar, truth: OrbitFit) -> list[float]:
    """The Δχ² of the pulls, and then the error of each mass."""
    massive = truth.snapshot.massive
    if data.noise.kept.sum() <= len(data.names) + len(truth.names):
        return [np.nan] * (1 + len(massive))
    if not massive:
        return [0.0]
    orbits = list(filter(is_orbital, truth.names))
    plain = minimise(data.problem, truth.snapshot.keplerian(), orbits, 20, 0.01, share=1e-4)
    spread = propagation(data.problem, truth)
    weighed = (truth.snapshot.mass_keyword(i) in truth.names for i in massive)
    errors = (spread.error(mass_of(spread.system, i)) for i in massive)
    return [
        plain.chi2,
        *(x if x and free else np.nan for x, free in zip(errors, weighed, strict=True)),
    ]


def _weak_notes(years: np.ndarray, linear: np.ndarray) -> list[str]:
    if linear.all():
        return []
    when = f"Before year {years[linear.argmax()]:.3g}" if linear.any() else "Even at the end"
    return [
        f"{when}, some mass would be too weakly measured for a linear error to mean much. Its "
        "interval would be lopsided, and other geometries might fit too."
    ]


def _limits(timing: Timing, data: Pulsar, truth: OrbitFit) -> Limits:
    """Those of a search of one draw of the noise, scaled to a reduced χ² of one."""
    data = marginalise(timing, data)
    span, options = float(np.ptp(data.times.t[: data.times.count])), Options()
    scanner = Scanner.of(data, (options.min_period, 2 * span))
    null = scanner.null_model(data, truth)
    if null.marginal.dof < 3:
        raise ValueError(
            f"{len(timing.toas)} TOAs cannot fix this model. Give more years or a shorter cadence."
        )
    null = replace(null, residuals=on_bases(data.noise).draw(np.random.default_rng(0)))
    null = replace(null, residuals=null.residuals * (null.marginal.dof / null.chi2) ** 0.5)
    request = Request(scanner, Host.of(timing.model), options.false_alarm)
    alarms = FalseAlarms.of(scanner.t, null, scanner.band)
    return limits_of(Findings(data, truth), request, null, alarms, exclude=False)
