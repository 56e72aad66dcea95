"""Fits whose parameters are far from linear within their errors."""

import numpy as np
import pytest

import pint_perturbed_planets as planets
from tests import systems

CIRCLE = {"PB": 4.7669446, "A1": 3.97756, "T0": systems.EPOCH - 1700, "ECC": 5e-6, "OM": 245}


@pytest.mark.parametrize("seed", range(3))
def test_the_advance_of_a_nearly_circular_orbit_converges(seed):
    """PB makes up for nearly all of it, so the other elements must follow a bent valley."""
    lines = {name: f"{x} 1" for name, x in CIRCLE.items()} | {"BINARY": "BT"}
    mjds = systems.EPOCH + np.sort(np.random.default_rng(seed).uniform(-1250, 1250, 95))
    model = systems.alone(**lines, OMDOT="0 1")
    toas = planets.simulate(model, mjds, error=4, seed=seed)
    free, held = (planets.fit(x, toas, noise="par") for x in (model, systems.alone(**lines)))
    advance = free.model.OMDOT
    gain = held.resids.chi2 - free.resids.chi2
    assert gain == pytest.approx((advance.value / advance.uncertainty_value) ** 2, abs=0.3)
