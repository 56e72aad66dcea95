"""The prior of an outer companion, of the red noise that may mimic it, and of what else is in F1.

Periods are in days, amplitudes in light-seconds and masses in solar masses. An acceleration is
divided by c, and is positive away from us, so that it adds to -F1/F0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import tau

import astropy.units as u
import numpy as np
from astropy.constants import c
from pint.models.timing_model import TimingModel

from ...dynamics.masses import mass_ratio
from ...dynamics.system import YEAR
from ...inference.arrays import Array
from ...inference.importance import Random
from ...inference.noise.power_law import PowerLaw
from ...timing.derived import EARTH_MASSES_PER_SUN
from ...timing.host import UNSTABLE, Host
from ...timing.keywords import SIGHT, keyword
from ...timing.snapshot import GM_SUN, Snapshot
from ..priors import Prior, usable

_OF_THE_ORBIT = ("PB", "ECC", "A1", "OM", "T0", "KIN", "M2", "MRATIO")
_OTHERS = ("MPSR", "TNREDAMP", "TNREDGAM", "F1_INTRINSIC", "CLUSTER_ACCEL", "CLUSTER_JERK")
_SIZES = ("A1", "M2", "MRATIO")
MASSES, MOST_ECCENTRIC = (1e-3 / EARTH_MASSES_PER_SUN, 10.0), 0.99
#: The prior of a pulsar's own -F1/F0 is flat below this, which is an age of 16 Gyr.
LEAST_BRAKING = 1e-18
#: The Galaxy accelerates a pulsar by about 1e-10 m/s², relative to the Sun.
_GALAXY = 1e-10 / c.value
_SHKLOVSKII = float((u.mas**2 / u.yr**2 * u.kpc / c).to_value(1 / u.s, u.dimensionless_angles()))
#: That of a pulsar with no parallax, and its error, in kpc.
_DISTANCE = 1.5
#: The cells of the red noise's amplitude and index, and the scales of an orbit's amplitude.
_AMPLITUDES, _INDICES, _SCALES = 180, 15, 24


def amplitude_of(mass: Array | float, host: Array | float, period: Array) -> Array:
    """The size of the host's orbit."""
    return np.asarray(mass * (GM_SUN * (period / tau / (host + mass)) ** 2) ** (1 / 3))


def mass_from(amplitude: Array, host: Array | float, period: Array) -> Array:
    """The reverse of `amplitude_of`, by Newton's method in the logarithm of the mass ratio."""
    light = np.log(amplitude / (GM_SUN * host * (period / tau) ** 2) ** (1 / 3))
    ratio = np.exp(np.maximum(light, 3 * light))
    for _ in range(3):
        excess = np.log(ratio) - 2 / 3 * np.log1p(ratio) - light
        ratio *= np.exp(-excess * (1 + ratio) / (1 + ratio / 3))
    return np.asarray(host * ratio)


@dataclass(frozen=True)
class Population:
    """The `priors` by their keywords without a suffix, for the companion with this `index`.

    Attributes
    ----------
    pulsar, inside
        The pulsar's assumed mass, and the sum of the others that the companion circles.
    periods
        The range of its period.
    widest
        The longest period inside its orbit.
    motion, parallax
        The square of the proper motion, and the parallax with its error, in mas and years.
    """

    index: int
    priors: Mapping[str, Prior]
    pulsar: float
    inside: float
    periods: tuple[float, float]
    widest: float
    motion: float
    parallax: tuple[float, float]
    notes: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        model: TimingModel,
        known: Snapshot,
        index: int,
        periods: tuple[float, float],
        stated: Sequence[Prior],
        others: Sequence[str],
    ) -> Population:
        """For a model whose `known` orbits lie inside. Priors that cannot serve raise an error."""
        names = {keyword(base, index): base for base in _OF_THE_ORBIT} | {x: x for x in _OTHERS}
        found, notes = usable(stated, [*others, *names])
        priors = {names[name]: prior for name, prior in found.items()}
        if len(sizes := [priors[x].name for x in _SIZES if x in priors]) > 1:
            raise ValueError(f"{' and '.join(sizes)} each have a prior on its size. Keep one.")
        if "CLUSTER_JERK" in priors and priors["CLUSTER_JERK"].kind != "normal":
            raise ValueError(
                f"The prior '{priors['CLUSTER_JERK']}' will not do: it must be normal."
            )
        defaults = [("PB", "loguniform", *periods), ("ECC", "uniform", 0.0, MOST_ECCENTRIC)]
        defaults += [("M2", "loguniform", *MASSES)] * (not sizes)
        ends = zip(("TNREDAMP", "TNREDGAM"), PowerLaw.low, PowerLaw.high, strict=True)
        for base, kind, *numbers in (*defaults, *((x, "uniform", a, b) for x, a, b in ends)):
            name = keyword(base, index) if base in _OF_THE_ORBIT else base
            priors.setdefault(base, Prior.of(name, kind, *numbers))
        host, system = Host.of(model), known.system()
        ratios = (p.gamma or abs(mass_ratio(system, p, np.sin(tau / 6))) for p in system.planets)
        inside = host.total - host.pulsar + known.values["MPSR"] * float(sum(ratios))
        widest = max([host.period or 0.0, *map(known.period, known.indices)])
        *motion, parallax = (model[x] if x in model.params else None for x in SIGHT)
        result = cls(
            index, priors, host.pulsar, inside, periods, widest,
            sum(float(x.value or 0) ** 2 for x in motion if x is not None),
            (float(parallax.value or 0), parallax.uncertainty_value or 0) if parallax else (0, 0),
            notes,
        )  # fmt: skip
        result.scales(result.shapes(np.full((1, 3), 0.5))[0])
        for quantiles in (result.hosts, result.tilts):
            quantiles(np.full(1, 0.5))
        _ = result.noise
        return result

    @property
    def given(self) -> list[Prior]:
        """The priors that are the user's."""
        return [x for x in self.priors.values() if x.given]

    @property
    def has_distance(self) -> bool:
        """Whether the parallax is good enough to take the Shklovskii effect out of F1."""
        return self.parallax[0] > 3 * self.parallax[1]

    @property
    def noise(self) -> tuple[Array, Array]:
        """The log10 amplitudes and the indices of the red noise, each as likely as the next."""
        amplitudes, indices = ((np.arange(n) + 0.5) / n for n in (_AMPLITUDES, _INDICES))
        return (
            self.priors["TNREDAMP"].quantiles(amplitudes, -30, 0),
            self.priors["TNREDGAM"].quantiles(indices, 0, 10),
        )

    def shapes(self, points: Array) -> Array:
        """The period, the eccentricity and the eccentric anomaly, from points of the unit cube."""
        period = self.priors["PB"].quantiles(points[:, 0], *self.periods)
        e = self.priors["ECC"].quantiles(points[:, 1], 0, MOST_ECCENTRIC)
        return np.array([period, e, tau * (points[:, 2] - 0.5)])

    def log_density_of_shapes(self, shapes: Array, epoch: float) -> Array:
        """Over that cube, where the anomaly is that of the MJD `epoch`."""
        period, e, anomaly = shapes
        found = np.log1p(-e * np.cos(anomaly))
        if prior := self.priors.get("T0"):
            passage = epoch - (anomaly - e * np.sin(anomaly)) / tau * period
            passage += np.rint((prior.median - passage) / period) * period
            found += prior.log_density(passage) + np.log(period)
        return np.where(period * (1 - e) ** 1.5 > UNSTABLE[1] * self.widest, found, -np.inf)

    def scales(self, period: Array) -> Array:
        """For each period, amplitudes that cover the prior, evenly in the logarithm."""
        base = next(x for x in _SIZES if x in self.priors)
        ends = self.priors[base].quantiles(np.array([1e-3, 1 - 1e-3]), 0)
        if base != "A1":
            ends = ends * (self.pulsar if base == "MRATIO" else 1)
            ends = amplitude_of(ends[:, None], self.pulsar + self.inside, period)
        ends = ends.reshape(2, -1) * np.ones(len(period))
        return np.geomspace(ends[0] / 5, ends[1], _SCALES, axis=1)

    def hosts(self, shares: Array) -> Array:
        """The pulsar's mass, at these quantiles."""
        prior = self.priors.get("MPSR")
        return prior.quantiles(shares, 0.1, 5) if prior else np.full(shares.shape, self.pulsar)

    def tilts(self, shares: Array) -> Array:
        """The inclination in radians, at these quantiles."""
        prior = self.priors.get("KIN")
        return np.radians(prior.quantiles(shares, 0, 180)) if prior else np.arccos(1 - 2 * shares)

    def log_density_of_sizes(
        self, x: Array, omega: Array, mass: Array, pulsar: Array, inside: Array | float
    ) -> Array:
        """Over x sin ω and x cos ω, where they imply this `mass`."""
        base, ratio = next(x for x in _SIZES if x in self.priors), mass / (pulsar + inside)
        size = {"A1": x, "M2": mass, "MRATIO": mass / pulsar}[base]
        found = self.priors[base].log_density(size) + np.log(size / x**2)
        found += 0 if base == "A1" else np.log((1 + ratio) / (1 + ratio / 3))
        if prior := self.priors.get("OM"):
            middle = prior.median
            found += prior.log_density((np.degrees(omega) - middle + 180) % 360 - 180 + middle)
            found += np.log(360)
        return np.asarray(found - np.log(tau))

    def other_accelerations(self, shape: tuple[int, ...], random: Random) -> Array:
        """Draws of what the Galaxy, a cluster and the proper motion add to -F1/F0."""
        found = _GALAXY * random.standard_normal(shape)
        if prior := self.priors.get("CLUSTER_ACCEL"):
            found += prior.quantiles(random.random_sample(shape)) / c.value
        if self.has_distance:
            parallax = random.normal(*self.parallax, shape).clip(self.parallax[0] / 10)
            found += _SHKLOVSKII * self.motion / parallax
        return found

    def unknown(self) -> tuple[float, float]:
        """The mean and the error of those. With no parallax, the distance is a few kpc."""
        draws = self.other_accelerations((1000,), np.random.RandomState(0))
        unseen = _SHKLOVSKII * self.motion * _DISTANCE * (not self.has_distance)
        return float(draws.mean() + unseen), float(np.hypot(draws.std(), unseen))

    def log_density_of_braking(self, own: Array, spin: float) -> Array:
        """Of the pulsar's `own` -F1/F0. By default it is even in the logarithm."""
        if prior := self.priors.get("F1_INTRINSIC"):
            found = prior.log_density(-own * spin)
        else:
            found = -np.log1p(np.abs(own) / LEAST_BRAKING)
        return np.where(own >= 0, found, -np.inf)

    def jerk(self, slowing: float) -> tuple[float, float]:
        """The mean and the error of what braking and a cluster add to -F2/F0."""
        prior, braking = self.priors.get("CLUSTER_JERK"), 3 * max(slowing, 0.0) ** 2
        mean, error = np.divide(prior.numbers, c.value) if prior else (0.0, 0.0)
        return float(mean - braking), float(np.hypot(error, braking))

    def __str__(self) -> str:
        defaults = {
            "PB": "a period uniform in its logarithm, from {:.3g} to {:,.0f} years".format(
                *np.divide(self.periods, YEAR)
            ),
            "ECC": f"an eccentricity uniform up to {MOST_ECCENTRIC}",
            "M2": "a mass uniform in its logarithm, from 0.001 M⊕ to 10 M☉",
        }
        said = [defaults.get(base, str(x)) for base, x in self.priors.items() if not x.given]
        said += ["any orientation"] * ("KIN" not in self.priors)
        said += [f"a pulsar of {self.pulsar:.4g} M☉"] * ("MPSR" not in self.priors)
        said += ["a spin-down of its own that is not negative"]
        return "; ".join([*map(str, self.given), *said])
