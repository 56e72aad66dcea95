"""The same planets under other dynamics, or in another order."""

from __future__ import annotations

import warnings
from copy import deepcopy
from dataclasses import replace
from io import StringIO
from itertools import combinations
from math import pi

import numpy as np
from pint.exceptions import TimingModelError
from pint.models import get_model
from pint.models.timing_model import TimingModel

from ..dynamics.geometry import mutual_angles, node_from_tau, tau_from_node, wrapped
from ..dynamics.masses import JacobiOrbit, jacobi_orbits
from .checks import check_keywords, checked_system
from .derived import Propagation
from .keywords import ANGLE_OF, ANGLES, MASSES, keyword, renumbered, split
from .snapshot import DEGREE, Snapshot, component_of, restore, take

#: The mutual inclination from which the paper's formula is 1% off in mass.
_NOTABLE_TILT = 2 * DEGREE


class NotCarriedWarning(UserWarning):
    """Something in a model or a file has no place in what it is converted to."""


def not_carried(message: str) -> None:
    """Tell the user what a conversion leaves behind."""
    warnings.warn(message, NotCarriedWarning, stacklevel=3)


def switched(snapshot: Snapshot, dynamics: str) -> tuple[Snapshot, list[str]]:
    """The snapshot under other dynamics, and a note on each thing that is lost."""
    if dynamics == snapshot.dynamics:
        return snapshot, []
    orbits, values, notes = jacobi_orbits(snapshot.system()), {}, []
    gone = [name for name in snapshot.values if split(name)[0] in (*ANGLES, "KIN")]
    values.update({keyword("MRATIO", o.planet.index): float(o.planet.gamma) for o in orbits})
    if snapshot.einstein:
        notes.append(f"EINSTEIN Y is not carried: {dynamics} has no time dilation.")
    for name, on in (("RELATIVITY", snapshot.relativity), ("KOPEIKIN", snapshot.kopeikin)):
        if on:
            notes.append(f"{name} Y is not carried: only NBODY has it.")
    if snapshot.oscmass != "PULSAR":
        notes.append(f"OSCMASS {snapshot.oscmass} is not carried: only NBODY has the choice.")
    if dynamics == "KEPLER":
        notes += [
            f"{name} is not carried: KEPLER has no geometry."
            for name in gone
            if snapshot.values[name] > (90 if name.startswith("KIN") else 0)
            or snapshot.values[name] < 0
        ]
        if len(orbits) > 1:
            notes.append("KEPLER ignores the masses, and needs mean elements: fit again.")
    elif orbits:
        values.update(_angles(orbits, dynamics, notes))
    return snapshot.under(dynamics).having(values, without=gone), notes


def _angles(orbits: list[JacobiOrbit], dynamics: str, notes: list[str]) -> dict[str, float]:
    """KOM from TAU or the reverse. Each is exact relative to the heaviest planet."""
    anchor = max(orbits, key=lambda orbit: orbit.planet.gamma)
    convert = node_from_tau if dynamics == "NBODY" else tau_from_node
    angles = {}
    for orbit in orbits:
        index, turn = orbit.planet.index, orbit.planet.node - anchor.planet.node
        if dynamics == "NBODY" and turn and anchor.inclination == orbit.inclination == pi / 2:
            notes.append(
                f"{keyword('TAU', index)} is not carried: edge-on orbits have τ = 0 at any node."
            )
            turn = 0.0
        angles[index] = convert(anchor.inclination, orbit.inclination, turn)
    for one, two in combinations(orbits if dynamics == "KMW" else (), 2):
        turn = two.planet.node - one.planet.node
        tilt = mutual_angles(one.inclination, two.inclination, turn)[0]
        if tilt > _NOTABLE_TILT:
            notes.append(
                f"The mutual inclination of planets {one.planet.index} and {two.planet.index}, "
                f"{tilt / DEGREE:.1f} degrees, is not carried: KMW moves them in one plane."
            )
    notes += [
        f"{keyword('KIN', o.planet.index)} is carried as a mass, which implies its mirror image."
        for o in orbits
        if o.inclination > pi / 2
    ]
    zero = angles[min(angles)]
    name = ANGLE_OF[dynamics]
    return {keyword(name, i): float(wrapped(x - zero)) / DEGREE for i, x in angles.items()}


def switch_dynamics(model: TimingModel, dynamics: str) -> TimingModel:
    """A copy of the model under other dynamics, with its masses, τ, nodes and fit flags.

    A warning names each thing that the new dynamics cannot hold.

    Parameters
    ----------
    model
        A ``BINARY PSRPLANETS`` model.
    dynamics
        ``KMW``, ``NBODY`` or ``KEPLER``.

    Returns
    -------
    TimingModel
        The copy, which should be fitted again.
    """
    old = component_of(model)
    before = take(old)
    check_keywords(replace(before.under(dynamics.upper()), values={}), ())
    after, notes = switched(before, dynamics.upper())
    checked_system(after)
    result = deepcopy(model)
    new = component_of(result)
    restore(new, after)
    for planet in before.system().massive if after is not before else ():
        kin, mass = (getattr(old, keyword(base, planet.index)) for base in ("KIN", "MRATIO"))
        if kin.quantity is not None:
            target = getattr(new, mass.name)
            target.frozen = kin.frozen
            if kin.uncertainty_value:
                spread = Propagation(before, [kin.name], np.diag([kin.uncertainty_value**2]))
                gamma = next(p.gamma for p in spread.system.massive if p.index == planet.index)
                target.uncertainty_value = spread.error(gamma) or 0.0
        if after.dynamics != "KEPLER":
            flag = getattr(old, keyword(ANGLE_OF[before.dynamics], planet.index)).frozen
            getattr(new, keyword(ANGLE_OF[after.dynamics], planet.index)).frozen = flag
    for name in new.free_params_component:
        idle_mass = after.dynamics == "KEPLER" and split(name)[0] in MASSES
        if idle_mass or (name == "MPSR" and after.dynamics != "NBODY"):
            getattr(new, name).frozen = True
            notes.append(f"The fit flag of {name} is not carried: {after.dynamics} cannot fit it.")
    result.validate()
    for note in notes:
        not_carried(note)
    return result


def put_first(model: TimingModel, planet: int) -> TimingModel:
    """A copy of the model in which this planet and the first have swapped numbers.

    pintk, polycos and ``orbital_phase`` fold on the first planet. No delay changes.

    Returns
    -------
    TimingModel
        The copy.
    """
    indices = take(component_of(model)).indices
    if planet not in indices:
        raise TimingModelError(f"There is no planet {planet}. Choose one of {indices}.")
    swap, lines = {indices[0]: planet, planet: indices[0]}, []
    for line in model.as_parfile(include_info=False).splitlines():
        name, _, rest = line.partition(" ")
        lines.append(f"{renumbered(name, swap)} {rest}")
    return get_model(StringIO("\n".join(lines)))
