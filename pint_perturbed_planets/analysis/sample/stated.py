"""A user's priors on single parameters, in the coordinates that the chain has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import log, radians, sin, tan

import astropy.units as u
import numpy as np

from ...dynamics.masses import mass_inside
from ...inference.arrays import Array
from ...inference.noise.terms import Noise
from ...timing.keywords import ANGLES, T0_FORM, TASC_FORM, is_epoch, keyword, split
from ...timing.snapshot import Snapshot
from ..core.orbit_fit import OrbitFit
from ..priors import Prior, usable

_MASSES = ("M2", "MRATIO")


def noise_names(noise: Noise) -> list[tuple[str, u.Unit, u.Unit]]:
    """For each free size: the start of its par line, its own unit, and that of the line."""
    labels = ((noise.terms[i].label, k) for i, k in noise.free)
    return [(x.names()[k], x.units()[k], x.quoted()[k]) for x, k in labels]


def _needs(fit: OrbitFit) -> dict[str, list[str]]:
    """Each keyword that may have a prior, and the free parameters that it mostly follows."""
    found = {name: [name] for name in (*fit.names, "MPSR")}
    for i in fit.snapshot.indices:
        if set(regular := [keyword(base, i) for base in TASC_FORM]) <= set(fit.names):
            found |= {keyword(base, i): regular[base != "T0" :] for base in T0_FORM}
        if (tilt := keyword("KIN", i)) in fit.names:
            found |= {keyword(base, i): [tilt] for base in _MASSES}
    return found


@dataclass(frozen=True)
class Stated:
    """Those `of_planets` by keyword, and those `of_noise` by the place of its size.

    Each of the latter has the factor from that size to the par file's unit. `follows` names the
    parameters that the former bear on.
    """

    of_planets: Mapping[str, Prior] = field(default_factory=dict)
    of_noise: Mapping[int, tuple[Prior, float]] = field(default_factory=dict)
    follows: frozenset[str] = frozenset()
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, priors: Sequence[Prior], fit: OrbitFit, noise: Noise) -> Stated:
        """Those of a fit's parameters. One that names no other is an error."""
        needs, sizes = _needs(fit), noise_names(noise)
        found, notes = usable(priors, [*needs, *(name for name, *_ in sizes)])
        planets = {name: x for name, x in found.items() if name in needs}
        for i in fit.snapshot.indices:
            if len(own := [x for b in ("KIN", *_MASSES) if (x := keyword(b, i)) in planets]) > 1:
                raise ValueError(f"{' and '.join(own)} each have a prior on one mass. Keep one.")
        of_noise = {
            n: (found[name], float(unit.to(quoted)))
            for n, (name, unit, quoted) in enumerate(sizes)
            if name in found
        }
        return cls(planets, of_noise, frozenset(x for name in planets for x in needs[name]), notes)

    @property
    def priors(self) -> tuple[Prior, ...]:
        """All of them."""
        return (*self.of_planets.values(), *(x for x, _ in self.of_noise.values()))

    def values(self, snapshot: Snapshot) -> Array:
        """Of each parameter that has a prior. An angle or an epoch is the nearest to its prior."""
        return np.array([_value(snapshot, *pair) for pair in self.of_planets.items()])

    def log_factor(self, snapshot: Snapshot) -> float:
        """What turns isotropic orbits with flat elements into these priors."""
        pairs = zip(self.of_planets.items(), self.values(snapshot).tolist(), strict=True)
        parts = [x.log_density(y) + _log_stretch(snapshot, name, y) for (name, x), y in pairs]
        return float(np.sum(parts))

    def log_density_of_noise(self, sizes: Array) -> Array:
        """For some sizes, or for each row of them."""
        parts = (x.log_density(sizes[..., n] * unit) for n, (x, unit) in self.of_noise.items())
        return np.asarray(sum(parts, np.zeros(sizes.shape[:-1])))

    def nearest_noise(self, noise: Noise) -> Noise:
        """The noise, with each size moved into the bulk of its prior."""
        sizes, low, high = noise.sizes(), noise.sizes("low"), noise.sizes("high")
        for n, (prior, unit) in self.of_noise.items():
            bulk = prior.quantiles(np.array([0.05, 0.95]), low[n] * unit, high[n] * unit)
            sizes[n] = np.clip(sizes[n], *bulk / unit)
        return noise.sized(sizes) if self.of_noise else noise


def _value(snapshot: Snapshot, name: str, prior: Prior) -> float:
    (base, index), middle = split(name), prior.median
    if base in _MASSES and name not in snapshot.values:
        ratio = float(snapshot.system().planet(index).gamma)
        return ratio * (snapshot.values["MPSR"] if base == "M2" else 1.0)
    value = (snapshot if name in snapshot.values else snapshot.in_t0_form(index)).values[name]
    value += float(snapshot.epoch) * is_epoch(name)
    turn = snapshot.period(index) if is_epoch(name) else 360.0 * (base in ("OM", *ANGLES))
    return value + turn * round((middle - value) / turn) if turn else value


def _log_stretch(snapshot: Snapshot, name: str, value: float) -> float:
    """The slope of a parameter along the chain's coordinates, over their own prior."""
    base, index = split(name)
    if base == "ECC" and name not in snapshot.values:
        return -log(value + 1e-300)
    if base != "KIN" and (base not in _MASSES or name in snapshot.values):
        return 0.0
    tilt, system = radians(snapshot.values[keyword("KIN", index)]), snapshot.system()
    if base == "KIN":
        return -log(sin(tilt))
    ratio = float((planet := system.planet(index)).gamma / mass_inside(system, planet))
    return log(value * (1 + ratio) / (1 + ratio / 3) / abs(tan(tilt)) / sin(tilt))
