"""The ephemeris that the demo and the notebooks start from."""

from pathlib import Path


def example_par() -> Path:
    """The par file of PSR B1257+12, with its published orbits and masses."""
    return Path(__file__).with_name("B1257+12.par")
