"""What is sampled: the best fit and its rivals, and how a chain of it is summed up."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np
from pint.exceptions import ConvergenceFailure, TimingModelError
from pint.fitter import Fitter
from pint.models.timing_model import TimingModel

from ...files.par_writing import par_text
from ...inference.arrays import Array
from ...inference.diagnostics import AGREED, diagnose
from ...inference.parallel import Runner
from ...timing.checks import degeneracies
from ...timing.keywords import SIGHT, is_epoch, new_parameter
from ..bridge.convergence import converge
from ..bridge.fitter import finish_fit, record_of
from ..bridge.noise import free_noise, freeze_noise
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit, minimise
from ..core.pulsar import Pulsar
from ..fit import fit_everything, fit_model
from ..fit.geometries import APART, LISTED, by_tilts, distinct, mirror_axis
from ..fit.orientation import can_turn
from ..priors import Prior
from ..pulls.coplanar import flat_fit, flattened
from ..pulls.masses import Masses, listed
from ..report.data_sets import data_sets_of
from .chain import Chain, Stored
from .density import Density, with_noise_free
from .priors import OrientationPrior
from .result import Posterior, Share
from .stated import Stated, noise_names

_BURN_IN = 0.2
_MOST_KNOWN = 6
#: The R-hat that the parameters other than the masses must be under.
_ROUGHLY_AGREED = 1.05


@dataclass(frozen=True)
class Target:
    """The posterior's density, and the fit at its peak."""

    density: Density
    fitter: Fitter

    @classmethod
    def of(
        cls,
        timing: Timing,
        noise: str,
        events: bool,
        runner: Runner,
        prior: OrientationPrior,
        priors: Sequence[Prior],
        known: Sequence[OrbitFit] = (),
        stored: Stored | None = None,
    ) -> Target:
        """Geometries that are `known` are not searched for again.

        A `stored` chain of an older format keeps the terms of the noise that it had, on Fourier
        bases. One of the first format held any free noise at PINT's own best values.
        """
        timing.check_size()
        for mass in (x for x in priors if x.name == "MPSR"):  # it is held until the chain starts
            timing.model.MPSR.value = float(mass.quantiles(np.array(0.5), 0.1, 5))
            timing.model.MPSR.frozen = True
        if messages := degeneracies(timing.snapshot, timing.free):
            raise TimingModelError(messages[0])
        if prior.tilt is not None:
            _check_tilts(timing)
        if stored and not stored.noise and free_noise(timing.model):
            _hold_noise(timing)
        older, every_node = stored and not stored.markov, can_turn(timing.start)
        if stored and older:
            data = _with_noise_of(timing.pulsar(noise, trusted=True), stored)
            data, fits = fit_model(timing, data, timing.start, runner, every_node)
        else:
            data, fits = fit_everything(timing, noise, events, runner, every_node)
        data, best = converge(timing, data, fits[0])
        fitter = finish_fit(timing, data, best, timing.model)
        data, tilted = data.on_bases(best) if older else data, by_tilts(best, steepest=85.0)
        if prior.tilt == 0:
            data, fits = _flat(data, tilted)
        elif best.snapshot.dynamics == "KMW":  # through the inclinations that its masses imply
            fits = [minimise(data.problem, tilted.snapshot, tilted.names)]
        elif known:
            fits = distinct(known, APART)[:_MOST_KNOWN]
        elif not fits[1:]:
            fits = _geometries(data, tilted, runner)
        near = [fit for fit in fits if fit.rise <= 2 * LISTED]
        stated = Stated.of(priors, near[0], (data := with_noise_free(data)).noise)
        if "MPSR" in stated.of_planets:
            near = [replace(fit, names=(*fit.names, "MPSR")) for fit in near]
        return cls(Density(data, near, prior, stated), fitter)

    @property
    def names(self) -> list[str]:
        """Those of a chain's values."""
        return [*self.density.names, *(name for name, *_ in noise_names(self.density.data.noise))]

    @property
    def epochs(self) -> Array:
        """What a chain adds to each of the density's values, so that its epochs are MJDs."""
        return np.array(list(map(is_epoch, self.names))) * float(self.density.best.epoch)

    def posterior(self, chain: Chain, wanted: int) -> Posterior:
        """The samples after burn-in, judged against the `wanted` number of effective ones."""
        density, steps, model = self.density, len(chain.values), self.fitter.model
        values, masses = (x[int(_BURN_IN * steps) :] for x in (chain.values, chain.masses))
        planets, sizes = np.split(values, [len(density.names)], axis=2)
        soft = density.folded(planets[..., ~density.orbital])
        effective, r_hat = diagnose(masses)
        converged = effective.min() >= wanted and np.all(r_hat < AGREED)
        converged = converged and np.all(diagnose(np.dstack([soft, sizes]))[1] < _ROUGHLY_AGREED)
        bounds = np.column_stack([density.data.noise.sizes(end) for end in ("low", "high")])
        for n, (prior, factor) in density.stated.of_noise.items():
            bounds[n] = np.clip(np.divide(prior.ends, factor), *bounds[n])
        record = record_of(self.fitter)
        assert record is not None
        noise = list(enumerate(noise_names(density.data.noise)))
        samples = {
            name: planets[..., i].ravel() * _unit(model, name)
            for i, name in enumerate(density.names)
        }
        tied = density.data.times.tied
        return Posterior(
            density.best.dynamics,
            samples | {x: samples[other] for x, other in tied.items() if other in samples},
            {index: masses[..., i].ravel() * u.M_earth for i, index in enumerate(density.weighed)},
            dict(zip(density.weighed, map(float, effective), strict=True)),
            steps,
            bool(converged),
            {
                i: float(x) if np.isfinite(x) else None
                for i, x in zip(density.weighed, r_hat, strict=True)
            },
            self._shares(soft),
            {name: (sizes[..., i].ravel() * unit).to(quoted) for i, (name, unit, quoted) in noise},
            {name: (bounds[i] * unit).to(quoted) for i, (name, unit, quoted) in noise},
            record.noise,
            (*record.noise.notes, *record.notes, *density.stated.notes),
            par_text(model),
            density.prior,
            data_sets=data_sets_of(self.fitter, record.data),
            priors=density.stated.priors,
        )

    def _shares(self, soft: Array) -> list[Share]:
        fits = self.density.fits
        counts = np.bincount(self.density.nearest(soft).ravel(), minlength=len(fits))
        shares = []
        for fit, count in zip(fits, counts, strict=True):
            values, names = (
                fit.snapshot.values,
                {i: fit.snapshot.names(i) for i in self.density.weighed},
            )
            tilts = {i: values[own.tilt] * u.deg for i, own in names.items()}
            nodes = {i: values.get(own.node, 0.0) * u.deg for i, own in names.items()}
            shares.append(Share(float(count / counts.sum()), tilts, nodes))
        return shares


def _unit(model: TimingModel, name: str) -> u.Unit:
    """The model may hold an orbit in its other form."""
    return (model[name] if name in SIGHT else new_parameter(name)).units


def _check_tilts(timing: Timing) -> None:
    start = by_tilts(timing.start)
    snapshot, names = start.snapshot, start.names
    own = [snapshot.names(i) for i in snapshot.massive]
    held = [x.tilt for x in own if x.tilt not in names]
    held += [x.node for x in own if x.node not in names][1:]
    if snapshot.dynamics != "NBODY" or held:
        cause = f"{held[0]} is not free" if snapshot.dynamics == "NBODY" else "it is KMW"
        raise TimingModelError(
            f"tilt (--tilt) needs DYNAMICS NBODY with every orientation free, but {cause}. "
            "Start from the Keplerian par file, or from the one that 'psrplanets weigh' writes."
        )


def _with_noise_of(data: Pulsar, stored: Stored) -> Pulsar:
    """With the terms that a chain samples, from its last sizes, and with no others that are new."""
    last = dict(zip(stored.names, np.median(stored.chain.values[-1], axis=0), strict=True))
    terms = []
    for term in data.noise.terms:
        names = term.label.names()[: len(term.values)] if term.values else []
        if data.mode == "auto" and names and set(names) <= set(last):
            values = term.of_sizes(np.array([last[name] for name in names]))
            terms.append(replace(term.at(values).released(), optional=False))
        elif term.present or not term.optional:
            terms.append(term.released(False) if data.mode == "auto" else term)
    noise = replace(data.noise, terms=tuple(terms))
    return replace(data, noise=noise, offered=noise)


def _flat(data: Pulsar, start: OrbitFit) -> tuple[Pulsar, list[OrbitFit]]:
    planets = start.snapshot.massive
    data, start = flattened(data, start, planets)
    if (best := flat_fit(data, start, planets)) is None:
        raise ConvergenceFailure("These orbits do not survive in one plane. Give another --tilt.")
    return data.refit_noise(best), [best]


def _geometries(data: Pulsar, start: OrbitFit, runner: Runner) -> list[OrbitFit]:
    """Every geometry that the model's flags allow, by the search that `weigh` makes."""
    problem = data.compress_epochs(start.snapshot)
    best = minimise(problem, start.snapshot, start.names)
    snapshot = best.snapshot
    fits = [best]
    elements = {name for i in snapshot.massive for name in snapshot.elements(i)}
    if mirror_axis(best) is not None and snapshot.massive[1:] and elements <= set(best.names):
        search = Masses(data, fits, runner)
        search.look_again(pairs=not snapshot.massive[2:])
        fits = search.fits
    return listed(data, fits, runner)


def _hold_noise(timing: Timing) -> None:
    for _ in range(3):
        data = timing.pulsar()
        converge(timing, data, timing.start)
        fitter = Fitter.auto(timing.toas, timing.model)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fitter.fit_toas(maxiter=0, noisefit_method="Nelder-Mead")
        timing.model = fitter.model
    freeze_noise(timing.model)
