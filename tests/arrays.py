"""Simulated pulsars that are arrays alone, for tests of the statistics that need no PINT."""

import numpy as np

from pint_perturbed_planets.inference.model import Model
from pint_perturbed_planets.inference.noise.ecorr import Ecorr
from pint_perturbed_planets.inference.noise.efac import Efac
from pint_perturbed_planets.inference.noise.equad import Equad
from pint_perturbed_planets.inference.noise.power_law import Fourier, PowerLaw, spectra_of
from pint_perturbed_planets.inference.noise.session import SessionJitter
from pint_perturbed_planets.inference.noise.terms import Noise
from pint_perturbed_planets.inference.solvers.covariance import Blocks
from pint_perturbed_planets.inference.solvers.dense import Design
from pint_perturbed_planets.inference.solvers.markov import Epochs
from reference import dense, noise

DAY = 86400.0


def spectrum(epochs, response, values=None, **more):
    """A Markov power law with free values, or an optional one."""
    more |= {"fourier": Fourier(epochs, response, epochs.span), "is_process": True}
    if values is None:
        return PowerLaw.new(None, [-np.inf, 4.0], **more)
    return PowerLaw.given(None, values, [False, False], **more)


def amplitude(index, harmonic, span, sigma):
    """log10 A of a power law that crosses the white noise at a harmonic of the span."""
    white = 2 / np.sum(sigma**-2.0)
    return np.log10(white / dense.spectrum(harmonic, span, 0.0, index)) / 2


def random_model(seed, sessions=120):
    """Up to three spectra of any index, with errors, jitter and rows that are set aside."""
    rng = np.random.default_rng([seed, 27])
    channels, span = int(rng.choice([1, 3])), 10 ** rng.uniform(2.7, 4.1)
    days = rng.permutation(rng.uniform(0, span, sessions)).repeat(channels)
    count, epochs = len(days), Epochs(days * DAY)
    sigma, radio = 1e-6 * 10 ** rng.uniform(0, 1, count), rng.choice([400, 800, 1400], count)
    rows, blocks = np.arange(count), Blocks(np.arange(count), np.arange(0, count + 1, channels))
    terms = [
        Efac.given(None, [np.log(1.2)], [False], rows=rows[::2]),
        Equad.given(None, [1.0], [False], rows=rows, unit=1e-6),
        *[Ecorr.given(None, [4.0], [False], blocks=blocks, unit=1e-6)] * (channels > 1),
    ]
    residuals = np.sqrt(Noise(sigma, tuple(terms), rows >= 0).covariance().white)
    residuals = residuals * rng.standard_normal(count)
    residuals += noise.jitter(days, 2e-6, rng) * (channels > 1)
    for power in (0, 2, 4)[: rng.integers(1, 4)]:
        response, index = (1400 / radio) ** float(power), rng.uniform(0.6, 7.9)
        crossing = 10 ** rng.uniform(0.3, min(np.log10(sessions), 9 / index))
        values = amplitude(index, crossing, span * DAY, sigma / response), index
        terms.append(spectrum(epochs, response, values, achromatic=not power))
        residuals += response * noise.red(days, *values, rng)
    found = Noise(sigma, tuple(terms), rng.random(count) > 0.03)
    return Model(Design(np.vander(days / span, 3), found), found, residuals)


def dense_deviance(model):
    """That of a model whose spectra are all Markov, up to a constant."""
    parts, kept = model.noise.covariance(), model.noise.kept
    white = np.diag(parts.white)
    for (rows, starts), variance in parts.blocks:
        for block in np.split(rows, starts[1:-1]):
            white[np.ix_(block, block)] += variance
    for basis, variances in parts.bases:
        white += (basis * variances) @ basis.T
    for term in (x for x in model.noise.terms if isinstance(x, SessionJitter)):
        times = np.unique(term.epochs.t)
        session = np.searchsorted(times[1:][np.diff(times) > DAY / 2], term.epochs.t, "right")
        shared = np.outer(term.response, term.response) * (session == session[:, None])
        white += term.sizes()[0] ** 2 * shared
    white[~kept] = white[:, ~kept] = 0
    white[~kept, ~kept] = 1.0
    terms = spectra_of(model.noise).values()
    spectra = [(x.fourier.response * kept, *x.values[:2]) for x in terms]
    epochs = next(iter(terms)).fourier.epochs
    t = epochs.t[epochs.order[epochs.starts[epochs.of_rows]]]
    columns = model.design.basis * kept[:, None]
    return dense.deviance(t, model.residuals * kept, columns, white, spectra)


def disagreement(model, rng, others=4):
    """The worst error of the state-space solver, among models within three errors of this one.

    The first figure is for the differences of -2 ln L, and the second for those that the gradient
    gives over one error.
    """
    noise, x = model.noise, model.noise.vector()
    low, high, reach = noise.vector("low"), noise.vector("high"), noise.reach()
    root = np.linalg.cholesky(np.linalg.inv(model.derivatives[1] / 2 + np.diag(9 / reach**2)))
    here, values, slopes = dense_deviance(model) - model.deviance, [], []
    for _ in range(others):
        step = root @ rng.standard_normal(len(x))
        step = np.clip(step / np.linalg.norm(np.linalg.solve(root, step)), low - x, high - x)
        far, near = (model.under(noise.at(np.clip(x + a * step, low, high))) for a in (3, 0.02))
        values.append(dense_deviance(far) - far.deviance - here)
        slope = (model.derivatives[0] + near.derivatives[0]) / 2 @ step
        slopes.append((dense_deviance(near) - model.deviance - here) / 0.02 - slope)
    return float(np.abs(values).max()), float(np.abs(slopes).max())
