"""Find, time and weigh pulsar planets in PINT, with ``BINARY PSRPLANETS``.

The names in ``__all__`` are the whole public API. Each is imported on first use.
"""

from importlib import import_module
from typing import Any

try:
    from ._autoload import register_with_pint
except ModuleNotFoundError:  # the wheel moves that file to the top level
    from _psrplanets_autoload import register_with_pint  # type: ignore[no-redef]

__version__ = "0.5.3"

_HOMES = {
    "Likelihood": "analysis.likelihood",
    "OrientationPrior": "analysis.sample.priors",
    "change_oscepoch": "timing.oscepoch",
    "confirm": "analysis.confirm",
    "distant": "analysis.distant",
    "evolve": "analysis.evolve",
    "example_par": "examples",
    "fit": "analysis.fit",
    "forecast": "analysis.forecast",
    "inject": "analysis.recover.toas",
    "osculating_elements": "timing.elements",
    "plots": "display.plots",
    "put_first": "timing.switching",
    "read_arrays": "files.arrays",
    "read_par": "files.par",
    "read_tim": "files.tim",
    "recover": "analysis.recover",
    "report": "analysis.report",
    "sample": "analysis.sample",
    "scan": "analysis.scan",
    "search": "analysis.search",
    "shortcut_derivative": "timing.elements",
    "simulate": "analysis.simulate",
    "survey": "analysis.survey",
    "switch_dynamics": "timing.switching",
    "tempo_par": "files.tempo",
    "to_rebound": "analysis.evolve",
    "archive_files": "files.archives",
    "weigh": "analysis.weigh.weighing",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = import_module(f".{_HOMES[name]}", __name__)
    return home if name == "plots" else getattr(home, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


register_with_pint()
