"""Whether TOAs are phase-connected: the odds of a timing model against phases that are random."""

from __future__ import annotations

import numpy as np

from .model import Model

#: TOAs count as phase-connected at odds of a thousand to one.
CONNECTED = float(np.log(1000))
#: Residuals of a smaller rms, in turns, leave no doubt of any TOA's pulse.
SURE = 0.08


def log_odds(null: Model, count: int, pulse: float) -> float:
    """ln of the density of the residuals under the null model, over that of uniform phases.

    Both are densities of what the linear parameters cannot absorb, and the noise takes whatever
    level suits it. Random phases reach odds of x about once in x times. The first `count` rows
    are TOAs, and a turn lasts `pulse` seconds. Any others get the same width in their own errors.
    """
    marginal, sigma, kept = null.marginal, null.noise.sigma, null.noise.kept
    widths = np.full(len(sigma), pulse)
    if len(sigma) > count:
        widths[count:] *= np.median(sigma[count:]) / np.median(sigma[:count])
    linear = marginal.t[kept, : null.design.rank] / widths[kept, None]
    log_det = marginal.log_det - null.design.log_det - 2 * np.log(widths[kept]).sum()
    log_det -= 2 * np.log(np.abs(np.diag(np.linalg.qr(linear, "r")))).sum()
    variance = max(null.chi2, 1e-12) / marginal.dof
    return float(-(marginal.dof * (np.log(2 * np.pi * variance) + 1) + log_det) / 2)
