"""What each result says: its answer in a sentence, its tables and its notes."""

from . import companions, fits, masses, outlooks, recoveries, searches, surveys  # noqa: F401 - each registers
from .sheets import Sheet, Summary, summary_of

__all__ = ["Sheet", "Summary", "summary_of"]
