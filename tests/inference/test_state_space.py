"""The Kalman filter, against dense matrices of a spectrum that is summed on a fine grid."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from pint_perturbed_planets.inference import optimiser
from pint_perturbed_planets.inference.noise.equad import Equad
from pint_perturbed_planets.inference.optimiser import fit_noise
from tests import arrays


@pytest.fixture(params=range(6))
def model(request):
    return arrays.random_model(request.param, sessions=60)


def test_differences_of_the_deviance_and_its_gradient_are_the_dense_ones(model):
    assert max(arrays.disagreement(fit_noise(model), np.random.default_rng(0), others=1)) < 0.1


def test_the_gradient_is_the_slope_of_the_deviance(model):
    here = model.noise.vector()

    def deviance(values):
        return model.under(model.noise.at(values)).deviance

    # Steep spectra round the deviance at 1e-6, which a shorter step would show.
    slopes = [(deviance(here + x) - deviance(here - x)) / 2e-3 for x in 1e-3 * np.eye(len(here))]
    assert model.derivatives[0] == pytest.approx(slopes, rel=1e-3, abs=1e-2)


def test_whitening_solving_and_the_diagonal_are_of_one_matrix(model):
    solver, eye = model.marginal.solver, np.eye(len(model.residuals))
    root, kept = solver.whiten(eye), model.noise.kept
    precision = root.T @ root
    scale = np.sqrt(np.diag(precision)) + ~kept
    assert np.abs((solver.solve(eye) - precision) / np.outer(scale, scale)).max() < 1e-7
    assert solver.precision_diagonal() == pytest.approx(np.diag(precision), rel=1e-5)
    pivots = np.abs(np.diag(np.linalg.qr(root[:, kept], "r")))
    assert solver.log_det == pytest.approx(-2 * np.log(pivots).sum(), abs=1e-4)


def test_another_optimiser_finds_nothing_lower(model):
    best = fit_noise(model)
    noise = best.noise

    def deviance(values):
        trial = best.under(noise.at(values))
        return trial.deviance, trial.derivatives[0]

    bounds = list(zip(noise.vector("low"), noise.vector("high"), strict=True))
    other = minimize(deviance, noise.vector(), jac=True, bounds=bounds, method="L-BFGS-B")
    assert best.deviance < min(other.fun + 0.3, model.deviance)


def test_a_fit_that_stops_at_its_cap_says_so(monkeypatch):
    model = arrays.random_model(0)
    monkeypatch.setattr(optimiser, "_MOST_STEPS", 1)
    with pytest.warns(UserWarning, match="fit of the noise"):
        fit_noise(model.under(model.noise.with_each(lambda term: term.scaled(30))))


@pytest.mark.parametrize("factor", [1e2, 1e4, 1e6])
def test_a_variance_comes_down_from_any_height(factor):
    """White noise holds all the misfit until red noise is fitted, and must then give it up."""
    best = fit_noise(arrays.random_model(0))
    swollen = best.noise.with_each(lambda x: x.at([factor**2]) if isinstance(x, Equad) else x)
    held = replace(swollen, held=frozenset(i for i, _ in swollen.free if i != 1))
    assert fit_noise(best.under(held)).deviance == pytest.approx(best.deviance, abs=0.1)
