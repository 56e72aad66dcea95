"""TOAs with a planet put in, for a user's own experiments."""

from __future__ import annotations

from copy import deepcopy

import astropy.units as u
import numpy as np
from astropy.time import TimeDelta
from pint.models.timing_model import TimingModel
from pint.toa import TOAs

from ...dynamics.keplerian import emission_delay
from ...files.downloads import explaining_downloads
from ...timing.host import Host
from ..arguments import in_unit, positive
from ..bridge.timing import Timing
from ..search.balance import Balance
from ..search.start import integrations
from .injections import averaged, orbit_of

#: The greatest speed of the pulsar, as a share of light's.
_FASTEST = 0.01


def inject(
    model: TimingModel,
    toas: TOAs,
    *,
    period: u.Quantity | float,
    amplitude: u.Quantity | float | None = None,
    minimum_mass: u.Quantity | float | None = None,
    eccentricity: float = 0.0,
    phase: u.Quantity | float = 0.0,
    omega: u.Quantity | float = 0.0,
) -> TOAs:
    """New TOAs, which arrive as they would if the pulsar had one more planet.

    Each keeps its own noise, flags and pulse number. Its delay is averaged over its observation,
    whose length is its flag ``-tobs`` or ``-length``.

    Parameters
    ----------
    model, toas
        They are left unchanged.
    period
        A bare number is in days.
    amplitude, minimum_mass
        Give one: ``A1``, or the mass that gives it edge-on. Bare numbers are in µs and M⊕.
    eccentricity
        From 0 to below 1.
    phase, omega
        The mean longitude at ``PEPOCH``, and the argument of pericentre. Both are from the
        ascending node, and bare numbers are in degrees.

    Returns
    -------
    TOAs
        PINT's, to search or to write.
    """
    timing, days = Timing.of(model, toas), positive(period, u.day, "period")
    seconds = Balance(Host.of(timing.model), timing.snapshot).size(days, amplitude, minimum_mass)
    if not 0 <= eccentricity < 1:
        raise ValueError(f"eccentricity is {eccentricity}. Give 0 or more, and under 1.")
    if 2 * np.pi * seconds > _FASTEST * days * 86400:
        raise ValueError("That orbit would move the pulsar at over 1% of the speed of light.")
    turns = [in_unit(x, u.deg, name) / 360 for x, name in ((phase, "phase"), (omega, "omega"))]
    if not np.isfinite(turns).all():
        raise ValueError(f"phase is {phase} and omega is {omega}. Both must be finite.")
    planet = orbit_of(days, seconds, float(eccentricity), *turns)
    t = timing.times.t[: len(toas)]
    since = t + float(timing.snapshot.epoch - model.PEPOCH.value)
    delay = averaged(lambda x: emission_delay(planet, x)[0], since, integrations(timing))
    # The Earth moves while a pulse is delayed, by the Doppler shift of its radio frequency.
    moved, stretch = deepcopy(toas), np.ones(len(toas))
    if hasattr(model, "ssb_to_psb_xyz_ICRS"):
        toward = model.ssb_to_psb_xyz_ICRS(epoch=toas.table["tdbld"].astype(float))
        speed = np.sum(toas.table["ssb_obs_vel"].quantity * toward, axis=1)
        stretch += speed.to_value(u.lsec / u.s)
    with explaining_downloads("PINT cannot move these TOAs"):
        moved.adjust_TOAs(TimeDelta(delay / stretch * u.s))
    return moved
