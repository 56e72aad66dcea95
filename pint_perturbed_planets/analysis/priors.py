"""The priors that a user states: as text, or as PINT's own ``prior`` of a parameter."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, isfinite, log, tau
from typing import Any

import numpy as np
from pint.models.priors import UniformUnboundedRV
from pint.models.timing_model import TimingModel
from scipy import stats

from ..inference.arrays import Array
from ..timing.keywords import keyword, split

_FORMS = '"NAME normal MEAN SD", "NAME uniform LOW HIGH" or "NAME loguniform LOW HIGH"'
_KINDS = {"norm": "normal", "truncnorm": "truncated normal", "reciprocal": "loguniform"}
#: A prior holds nothing beyond this share in either tail.
_TAIL = 1e-9


@dataclass(frozen=True)
class Prior:
    """One of scipy's distributions for a parameter, in the par file's units.

    It is `given` by the user, and not a default. One that was `typed` must be put to use.
    """

    name: str
    kind: str
    numbers: tuple[float, ...]
    law: Any = field(repr=False, compare=False)
    given: bool = True
    typed: bool = False

    @classmethod
    def of(cls, name: str, kind: str, a: float, b: float) -> Prior:
        """A default."""
        laws = {"normal": stats.norm, "uniform": stats.uniform, "loguniform": stats.loguniform}
        return cls(name, kind, (a, b), laws[kind](a, b - a * (kind == "uniform")), given=False)

    def __str__(self) -> str:
        return " ".join(
            [self.name, self.kind, *(f"{x:.{15 if self.given else 4}g}" for x in self.numbers)]
        )

    @cached_property
    def median(self) -> float:
        """Its median."""
        return float(self.law.median())

    @property
    def ends(self) -> tuple[float, float]:
        """Where it starts and ends, but for far tails."""
        low, high = self.law.ppf([_TAIL, 1 - _TAIL])
        return float(low), float(high)

    def log_density(self, x: Array | float) -> Array:
        """At each value. The three usual kinds are spelt out, since scipy's checks are slow."""
        if self.kind not in ("normal", "uniform", "loguniform"):
            return np.asarray(self.law.logpdf(x))
        a, b = self.numbers
        if self.kind == "normal":
            return np.asarray(-(((x - a) / b) ** 2) / 2 - log(b * tau**0.5))
        height = 1 / (b - a) if self.kind == "uniform" else 1 / (np.maximum(x, a) * log(b / a))
        return np.where((a <= x) & (x <= b), np.log(height), -np.inf)

    def quantiles(self, shares: Array, low: float = -inf, high: float = inf) -> Array:
        """Those of the part between the values that are possible, or an error if none is."""
        if self.kind in ("uniform", "loguniform"):
            first, last = max(low, self.numbers[0]), min(high, self.numbers[1])
            if first < last and self.kind == "uniform":
                return np.asarray(first + (last - first) * shares)
            if first < last:
                return np.asarray(first * (last / first) ** shares)
        below, above = self.law.cdf([low, high])
        if not above - below > _TAIL:
            raise ValueError(
                f"The prior '{self}' leaves out the whole posterior: {self.name} must lie between "
                f"{low:.6g} and {high:.6g}, in the par file's units."
            )
        return np.asarray(self.law.ppf(below + (above - below) * shares))

    def as_dict(self) -> dict[str, Any]:
        """For JSON."""
        return {"name": self.name, "kind": self.kind, "parameters": list(self.numbers)} | {
            "given": self.given
        }


def _parsed(text: Any) -> Prior:
    words = str(text).replace("\N{MINUS SIGN}", "-").split()
    kind = words[-3].lower().replace("-", "") if words[3:] else ""
    if kind not in ("normal", "uniform", "loguniform"):
        raise ValueError(f"The prior '{text}' cannot be read. Give {_FORMS}.")
    try:
        a, b = (float(re.sub("(?i)d", "e", word)) for word in words[-2:])
    except ValueError:
        raise ValueError(
            f"The prior '{text}' must end in two numbers, with no units and no decimal comma."
        ) from None
    faults = {
        "its numbers must be finite": not (isfinite(a) and isfinite(b)),
        "its SD must be positive": kind == "normal" and b <= 0,
        "its LOW must be under its HIGH": kind != "normal" and a >= b,
        "its LOW must be positive": kind == "loguniform" and a <= 0,
    }
    if fault := next((said for said, is_so in faults.items() if is_so), None):
        raise ValueError(f"The prior '{text}' will not do: {fault}.")
    base, index = split(words[0].upper())
    name = " ".join([keyword(base, index) if index else base, *words[1:-3]])
    return replace(Prior.of(name, kind, a, b), given=True, typed=True)


def _own(parameter: Any) -> Prior | None:
    """A parameter's PINT ``prior``, unless it is the default."""
    law = getattr(getattr(parameter, "prior", None), "_rv", None)
    if law is None or isinstance(getattr(law, "dist", law), UniformUnboundedRV):
        return None
    name = parameter.name
    if getattr(parameter, "key", None):
        name = " ".join([parameter.prefix, parameter.key, *map(str, parameter.key_value)])
    kind = getattr(law, "dist", law).name
    if kind == "bounded_gaussian":  # which PINT does not normalise
        law, kind = stats.truncnorm(law.dist.a, law.dist.b, *law.args, **law.kwds), "truncnorm"
    numbers = (law.mean(), law.std()) if kind == "norm" else law.support()
    if kind not in ("norm", "uniform", "loguniform", "reciprocal"):
        numbers = law.ppf([0.025, 0.5, 0.975])
        kind = _KINDS.get(kind, kind) + ", with its 2.5, 50 and 97.5% points at"
    return Prior(name, _KINDS.get(kind, kind), tuple(map(float, numbers)), law)


def priors_of(model: TimingModel, texts: Iterable[str] | str = ()) -> list[Prior]:
    """Those of a model's parameters, and those of the `texts`, which take their place."""
    typed = list(map(_parsed, [texts] if isinstance(texts, str) else texts or ()))
    names = [x.name for x in typed]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{twice[0]} has two priors. Give it one.")
    own = filter(None, (_own(model[name]) for name in model.params))
    return [*typed, *(x for x in own if x.name not in names)]


def usable(priors: Sequence[Prior], names: Collection[str]) -> tuple[dict[str, Prior], list[str]]:
    """The prior of each of these parameters that has one, and a note on each that is left over.

    A keyword alone, such as ``EFAC``, stands for all its lines. A typed prior that is left over is
    an error.
    """
    found, notes = dict[str, Prior](), []
    for prior in sorted(priors, key=lambda x: len(x.name.split())):
        if own := [name for name in names if prior.name in (name, name.split()[0])]:
            found |= {name: replace(prior, name=name) for name in own}
        elif prior.typed:
            raise ValueError(
                f"The prior '{prior}' names no parameter that is sampled. These can have one: "
                f"{', '.join(names)}."
            )
        else:
            notes.append(f"PINT's prior on {prior.name} is not used, since that is not sampled.")
    return found, notes


def excluding(priors: Iterable[Prior], where: str = "") -> ValueError:
    """The error for priors under which the TOAs have no fit."""
    named = [f"'{x}'" for x in priors]
    which = f"prior {named[0]} leaves" if len(named) == 1 else f"priors {', '.join(named)} leave"
    return ValueError(
        f"The {which} out the whole posterior{where}. Check the values, which are in the par "
        "file's units."
    )
