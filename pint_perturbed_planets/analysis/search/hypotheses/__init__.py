"""What the residuals may hold. A new kind of signal is one more file, and a place in the list."""

from .base import Hypothesis, Verdict
from .binary import Binary
from .confined import Confined
from .event import Event
from .orbit import Orbit
from .quasi_periodic import QuasiPeriodic
from .telescope import Telescope

__all__ = ["HYPOTHESES", "Hypothesis", "Verdict"]

#: A peak goes to the first that explains it, so an orbit is what no other cause fits.
HYPOTHESES = (Event(), Confined(), Telescope(), Binary(), QuasiPeriodic(), Orbit())
