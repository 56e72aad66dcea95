"""The prior on how the orbits are oriented."""

from __future__ import annotations

from dataclasses import dataclass

import astropy.units as u
import numpy as np

from ...inference.arrays import Array
from ..arguments import positive


@dataclass(frozen=True)
class OrientationPrior:
    """How the orbits are oriented, before any TOA is seen. ``str(prior)`` says it in words.

    The innermost orbit's pole may point anywhere. With no `tilt`, so may every other. Otherwise
    each mutual inclination from the innermost orbit has a Rayleigh distribution of that scale.
    For another prior, make a subclass with its own `log_weight` and ``__str__``.

    Parameters
    ----------
    tilt
        The scale of the mutual inclinations. A bare number is in degrees, and 0 is coplanar.
    """

    tilt: u.Quantity | float | None = None

    def __post_init__(self) -> None:
        if self.tilt is not None:
            object.__setattr__(self, "tilt", positive(self.tilt, u.deg, "tilt", or_zero=True))

    def __str__(self) -> str:
        if self.tilt is None:
            return "isotropic orientations"
        if self.tilt == 0:
            return "coplanar orbits, in an isotropic plane"
        return f"mutual inclinations with a Rayleigh scale of {self.tilt:.10g}°"

    def log_weight(self, inclinations: Array, nodes: Array) -> float:
        """ln of the prior's density over the isotropic one's.

        Parameters
        ----------
        inclinations, nodes
            ``KIN`` and ``KOM`` of each planet that has a mass, from the inside out, in degrees.

        Returns
        -------
        float
            For a true Bayes factor, its exponential must average one over isotropic orbits.
        """
        if not self.tilt:
            return 0.0
        poles, scale = _poles(inclinations, nodes), np.radians(self.tilt)
        apart = np.arccos(np.clip(poles[1:] @ poles[0], -1, 1))
        whole = scale**2 * -np.expm1(-((np.pi / scale) ** 2) / 2)
        stretch = np.maximum(np.sinc(apart / np.pi), 1e-9)
        return float(np.sum(np.log(2 / stretch / whole) - (apart / scale) ** 2 / 2))

    def draw(self, planets: int, random: np.random.RandomState) -> tuple[Array, Array]:
        """Inclinations and nodes in degrees, with the first node at zero.

        They only guide the sampler's first proposals, so a subclass may leave this as it is.
        """
        tilts = np.arccos(random.uniform(-1, 1, planets))
        turns = np.append(0, random.uniform(-np.pi, np.pi, planets - 1))
        if self.tilt is not None:
            apart = np.append(0, random.rayleigh(np.radians(self.tilt), planets - 1))
            along, across = np.sin(apart) * np.cos(turns), np.sin(apart) * np.sin(turns)
            x = np.cos(apart) * np.sin(tilts[0]) + along * np.cos(tilts[0])
            z = np.cos(apart) * np.cos(tilts[0]) - along * np.sin(tilts[0])
            tilts, turns = np.arccos(z), np.arctan2(across, x)
        return np.degrees(tilts), np.degrees(turns)


def _poles(inclinations: Array, nodes: Array) -> Array:
    i, node = np.radians(inclinations), np.radians(nodes)
    return np.column_stack([np.sin(i) * np.cos(node), np.sin(i) * np.sin(node), np.cos(i)])
