"""Whether a stored chain is of the posterior at hand."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..bridge.fingerprint import fingerprint as of_inputs
from ..bridge.timing import Timing
from ..priors import Prior
from .chain import Stored
from .priors import OrientationPrior
from .target import Target

#: How closely a chain of the first format must give its own log-posterior again.
_SAME = 0.05


def fingerprint(
    timing: Timing,
    seed: int,
    noise: str,
    events: bool,
    prior: OrientationPrior,
    priors: Sequence[Prior],
) -> str:
    """Of all that defines the posterior."""
    tilted = "" if prior == OrientationPrior() else f"{type(prior).__name__} {prior}"
    stated = "".join(sorted(map(str, priors)))
    return of_inputs(timing, f"{seed} {noise}", tilted + "no events" * (not events) + stated)


def began_under(stored: Stored | None, noise: str) -> str:
    """The noise of a stored chain, if that is of the first format, and otherwise `noise`."""
    return "par" if stored and stored.noise is None else noise


def continues(stored: Stored, target: Target) -> bool:
    """Whether a chain can go on toward a target.

    The first format's fingerprint left much out, so its last log-posteriors are found again.
    """
    if list(stored.names) != target.names:
        return False
    if stored.noise is not None:
        return True
    density, last = target.density, stored.chain.log_prob[-1]
    values = (stored.chain.values[-1] - target.epochs)[np.isfinite(last)]
    softs = density.folded(values[:, : len(density.names)][:, ~density.orbital])
    again = density.log_likelihoods(values) + np.array([density.log_prior(x) for x in softs])
    return bool(np.all(np.abs(again - last[np.isfinite(last)]) < _SAME))
