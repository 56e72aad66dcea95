"""What the masses would be under each close rival of the noise."""

from __future__ import annotations

from collections.abc import Sequence

from ...inference.model import Model
from ...timing.derived import PlanetProperties
from ..bridge.noise.summary import description_of
from ..core.noise_model import NoiseModel
from ..core.orbit_fit import OrbitFit, minimise, propagation
from ..core.pulsar import Pulsar
from ..pulls.coplanar import Coplanar
from ..report.coplanar import coplanar_report
from .result import Weighing


def noise_models_of(
    result: Weighing, data: Pulsar, best: OrbitFit, rivals: Sequence[Model]
) -> tuple[NoiseModel, ...]:
    """The masses are those of the answer, or with no detection those of the flat system."""
    own = result.report if result.detected else result.coplanar
    weighed = tuple(x for x in (own.planets if own else ()) if x.mass)
    planets = [x.index for x in weighed]

    def masses(data: Pulsar) -> Sequence[PlanetProperties]:
        if result.detected:
            problem = data.compress_epochs(best.snapshot)
            spread = propagation(problem, minimise(problem, best.snapshot, best.names, 30, 0.01))
            return list(map(spread.planet, spread.system.planets))
        flat = Coplanar.of(data, best, best.snapshot.by_period(planets)) if planets else None
        return coplanar_report(data, flat, result.report).planets if flat else ()

    first = description_of(*[rivals[0].noise] * 2) if data.mode == "auto" else "the par file's"
    others = (
        NoiseModel(
            description_of(x.noise, rivals[0].noise),
            x.objective - rivals[0].objective,
            tuple(p for p in masses(data.under(x.noise)) if p.index in planets),
        )
        for x in rivals[1:]
    )
    return NoiseModel(first, 0.0, weighed), *others
