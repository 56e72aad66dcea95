"""The scan for changes, the jitter of sessions and ranges of time, and the choice of columns."""

from dataclasses import replace

import numpy as np
import pytest

from pint_perturbed_planets.inference import steps
from pint_perturbed_planets.inference.model import Model
from pint_perturbed_planets.inference.noise.modes import Modes
from pint_perturbed_planets.inference.noise.power_law import on_bases, spectra_of
from pint_perturbed_planets.inference.noise.ranges import Ranges, find_ranges
from pint_perturbed_planets.inference.noise.session import SessionJitter
from pint_perturbed_planets.inference.noise.terms import Noise
from pint_perturbed_planets.inference.solvers.dense import Design
from pint_perturbed_planets.inference.solvers.markov import Epochs
from pint_perturbed_planets.inference.subsets import best_subset
from tests import arrays


@pytest.mark.parametrize("basis", [False, True])
@pytest.mark.parametrize(("decay", "ramp"), [(np.inf, False), (np.inf, True), (200.0, False)])
def test_with_many_draws_the_rough_gains_are_the_exact_ones(decay, ramp, basis, monkeypatch):
    monkeypatch.setattr(steps, "_DRAWS", 4000)
    model = arrays.random_model(1, sessions=40)
    days = next(iter(spectra_of(model.noise).values())).fourier.epochs.t / arrays.DAY
    model = model.under(on_bases(model.noise)) if basis else model
    sessions = steps.Sessions.of(days, model.noise.kept)
    rough = steps.rough_gains(steps.probes_of(model), np.ones(len(days)), sessions, decay, ramp)
    for k in range(3, len(sessions) - 3, 5):
        after = days - np.mean(sessions.gap(k))
        column = (after > 0) * (after if ramp else np.exp(-np.abs(after) / decay))
        assert rough[k] == pytest.approx(
            model.chi2 - model.fit(column[:, None])[1], rel=0.1, abs=0.02
        )


@pytest.fixture
def clustered():
    """Thirty sessions of four TOAs that are hours apart, and which session each is in."""
    rng, session = np.random.default_rng(0), np.arange(30).repeat(4)
    t = (17 * session + np.tile([0, 0.02, 0.1, 0.3], 30)) * arrays.DAY
    members = 1.0 * (session[:, None] == np.arange(30))
    return t, members, rng.uniform(1, 2, 120) * 1e-6, 3e-6 * rng.standard_normal(120)


def model_of(t, sigma, residuals, *terms, more=()):
    noise = Noise(sigma, terms, np.ones(len(t), dtype=bool))
    return Model(
        Design(np.column_stack([np.vander(t / t.max(), 2), *more]), replace(noise, terms=())),
        noise,
        residuals,
    )


def test_jitter_of_sessions_is_one_offset_for_each(clustered):
    t, members, sigma, residuals = clustered
    jitter = SessionJitter.given(
        None, [4.0], [False], epochs=Epochs(t), response=1 + 0 * t, unit=1e-6
    )

    def dense(variance):
        basis = members * 1e-6 * variance**0.5
        return model_of(t, sigma, residuals, Modes.given(None, [], [], basis=basis)).deviance

    ours = model_of(t, sigma, residuals, jitter)
    assert ours.deviance == pytest.approx(dense(4.0), abs=1e-6)
    assert ours.derivatives[0] == pytest.approx([(dense(4.01) - dense(3.99)) / 0.02], rel=1e-4)


def test_ranges_as_a_process_fit_as_their_columns_do(clustered):
    t, members, sigma, residuals = clustered
    columns = np.column_stack(
        [members * np.tile([1, 2, 4, 9], 30)[:, None], t, members @ (np.arange(30) % 7 == 0)]
    )
    chosen, response, starts = find_ranges(t, columns)
    assert chosen.tolist() == [True] * 30 + [False] * 2
    term = Ranges.given(
        None, [], [], epochs=Epochs(t, None, starts), response=response, count=30, unit=1.5e-6
    )
    ours, theirs = (
        model_of(t, sigma, residuals, term),
        model_of(t, sigma, residuals, more=columns.T[:30]),
    )
    assert (ours.chi2, ours.marginal.dof) == (
        pytest.approx(theirs.chi2, abs=0.01),
        theirs.marginal.dof,
    )


def test_a_pair_of_columns_beats_the_one_that_stands_in_for_both(clustered):
    t, _, sigma, _ = clustered
    rng = np.random.default_rng(1)
    a, b, other, idle = rng.standard_normal((4, len(t), 1))
    model = model_of(t, sigma, 3e-6 * (a + b)[:, 0] + sigma * rng.standard_normal(len(t)))
    assert best_subset(model, [a + b + 0.5 * other, idle, a, b, 2 * b, t[:, None]], 1e-3) == [2, 3]
