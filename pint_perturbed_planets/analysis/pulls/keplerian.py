"""The orbits without their masses, from which `weigh` and `scan` start."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pint.exceptions import TimingModelError

from ...dynamics.masses import mass_ratio
from ...timing.checks import KMW_MOST_MRATIO
from ...timing.editing import set_planets
from ...timing.keywords import DRIFTS, is_orbital
from ...timing.snapshot import Snapshot, component_of
from ..bridge.timing import Timing
from ..core.orbit_fit import OrbitFit
from ..core.pulsar import Pulsar


def free_orbits(timing: Timing) -> None:
    """Check that there is a pair to weigh, and free the orbits and spin if no orbit is free."""
    model, snapshot = timing.model, timing.snapshot
    component = component_of(model)
    if len(snapshot.indices) < 2:
        second = snapshot.names(component.first + 1).period
        raise TimingModelError(
            f"Weighing needs two planets or more, and there is no {second}. Add one, or look for "
            "one with 'psrplanets search' or 'psrplanets distant'."
        )
    if not any(map(is_orbital, timing.free)):
        freed = [name for name in ("F0", "F1") if name in model.params]
        for i in snapshot.indices:
            elements = snapshot.elements(i)
            circular = elements[3].startswith("ECC") and not snapshot.values[elements[3]]
            freed += elements[:3] if circular else elements
        freed = [name for name in freed if getattr(model, name).value is not None]
        for name in freed:
            getattr(model, name).frozen = False
        timing.notes.append(
            f"The par file frees no orbit, so these were freed: {', '.join(freed)}."
        )
    timing.check_size()


def without_masses(timing: Timing, mode: str) -> tuple[Pulsar, OrbitFit]:
    """Make the model Keplerian, with OSCEPOCH among the TOAs. Its masses still count the turns."""
    if timing.snapshot.kopeikin:
        timing.model.KOPEIKIN.value = False
    data, snapshot = timing.pulsar(mode), timing.snapshot.keplerian()
    free = list(filter(is_orbital, timing.free))
    idle = [name for name in DRIFTS if snapshot.values.get(name) == 0 and name not in free]
    snapshot, mjds = snapshot.having({}, without=idle), timing.mjds
    if not mjds.min() <= snapshot.epoch <= mjds.max():
        middle = timing.middle
        times = replace(data.times, t=data.times.t - float(middle - snapshot.epoch))
        data, snapshot = replace(data, times=times), snapshot.counted_from(middle)
        timing.notes.append(f"OSCEPOCH was outside the TOAs, and is now {middle:.0f}.")
    set_planets(timing.model, snapshot, free)
    return data, OrbitFit(*snapshot.regular(free))


def is_heavy(snapshot: Snapshot, planets: list[int]) -> bool:
    """Whether any of these bodies is beyond ``KMW``."""
    system = snapshot.system()
    chosen = (p for p in system.planets if p.index in planets)
    return any(mass_ratio(system, p, np.sign(p.x) or 1.0) > KMW_MOST_MRATIO for p in chosen)


def ready_for_masses(plain: Snapshot, given: Snapshot) -> Snapshot:
    """Keplerian orbits with the settings for ``NBODY``: the user's, or those that suit."""
    if given.dynamics == "NBODY":
        return replace(
            plain, oscmass=given.oscmass, einstein=given.einstein, relativity=given.relativity
        )
    heavy = is_heavy(plain, plain.indices)
    return replace(plain, oscmass="INTERIOR" if heavy else "PULSAR", einstein=heavy)
