"""The state-space solver against the dense one: the same answers, in a fraction of the time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from pint_perturbed_planets.analysis.bridge.timing import Timing
from pint_perturbed_planets.inference.model import Model
from pint_perturbed_planets.inference.noise.power_law import spectra_of
from pint_perturbed_planets.inference.optimiser import fit_noise
from tests import archives, arrays

from . import case, trials

#: The dense matrices of more rows than this take minutes.
_MOST_ROWS = 1000
_AGREED, _REAL, _FASTER = 0.1, 20, 100


def _random(seed: int) -> tuple[float, float]:
    return arrays.disagreement(fit_noise(arrays.random_model(seed)), np.random.default_rng(seed), 2)


def _selected(name: str, most: float = np.inf) -> Model | None:
    """A pulsar under the noise that ``auto`` gives it, if that has a spectrum."""
    timing = Timing.of(*archives.load(name))
    if timing.rows > most:
        return None
    data, fit = timing.pulsar("auto").fit_noise_and_orbits(timing.start)
    return data.model_of(fit) if spectra_of(data.noise) else None


def _real(name: str) -> tuple[float, float] | None:
    model = _selected(name, _MOST_ROWS)
    return model and arrays.disagreement(model, trials.generator(name, 27), 2)


def _agreement(label: str, found: list[list[float]]) -> tuple[str, ...]:
    (value, slope), median = np.max(found, axis=0), np.median(found, axis=0)[0]
    said = f"-2 ln L to {value:.3f} (median {median:.3f}), and its gradient to {slope:.3f}"
    return label, str(len(found)), said, f"{_AGREED}: {case.verdict(max(value, slope) <= _AGREED)}"


def _likelihood(model: Model) -> Callable[[], float]:
    """With every value changing, as in a fit or a chain."""
    start, rng = model.noise.vector(), np.random.default_rng(0)
    return lambda: (
        model.under(model.noise.at(start * rng.uniform(0.999, 1.001, len(start)))).deviance
    )


def _speed(name: str) -> tuple[str, ...]:
    model = _selected(name)
    assert model is not None
    dense = model.noise
    for i, term in spectra_of(dense).items():
        dense = dense.having(
            i, replace(term, is_process=False, fourier=replace(term.fourier, harmonics=300))
        )
    time = case.seconds({"ours": _likelihood(model), "dense": _likelihood(model.under(dense))})
    ratio = time["dense"] / time["ours"]
    said = f"{time['ours'] * 1e3:.2f} ms against {time['dense'] * 1e3:.0f}: {ratio:.0f} times"
    label = f"One likelihood of {name}, with {len(spectra_of(dense))} spectra at 300 harmonics"
    return label, "1", said, f"{_FASTER}: {case.verdict(ratio >= _FASTER)}"


def rows() -> Iterator[tuple[str, ...]]:
    """A row for each target."""
    yield "trial", "sets", "result", "target"
    yield _agreement("Random models", trials.each(_random, 40))
    names = np.random.default_rng(trials.first_seed).permutation(archives.names()).tolist()
    names.remove(archives.UNREADABLE)
    for tried in count(_REAL, _REAL // 2):
        found = list(filter(None, trials.over(_real, names[:tried])))
        if len(found) >= _REAL or trials.most:
            break
    yield _agreement("Real pulsars", found[:_REAL])
    yield from map(_speed, ("jodrell/B1828-11", "jodrell/B0740-28"))
