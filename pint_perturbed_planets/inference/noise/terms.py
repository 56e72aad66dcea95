"""A noise model, and what each of its terms must say about the covariance."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite, log
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..arrays import Array, Mask, Rows
from ..solvers.covariance import Covariance, Slope
from ..solvers.white import White

Self = TypeVar("Self", bound="Term")


@dataclass(frozen=True, eq=False, kw_only=True)
class Term:
    """One term, with values in coordinates that suit the optimiser.

    Attributes
    ----------
    label
        Whatever its maker needs to know it again.
    stated
        The values that it came with. A new term comes with those that make it vanish.
    free
        Which values are fitted.
    optional
        Whether it stays as `stated` unless the data outweigh its `price`.
    """

    label: Any
    values: tuple[float, ...]
    stated: tuple[float, ...]
    free: tuple[bool, ...]
    optional: bool = False

    #: The prior: flat between these bounds, with odds against the term of exp(price/2) to one.
    low: ClassVar[tuple[float, ...]] = ()
    high: ClassVar[tuple[float, ...]] = ()
    price: ClassVar[float] = 5.0

    @classmethod
    def given(
        cls: type[Self],
        label: Any,
        values: Sequence[float] | Array,
        frozen: Sequence[bool],
        **more: Any,
    ) -> Self:
        """A term that a model states."""
        stated, free = tuple(map(float, values)), tuple(not flag for flag in frozen)
        return cls(label=label, values=stated, stated=stated, free=free, **more)

    @classmethod
    def new(cls: type[Self], label: Any, nothing: Sequence[float], **more: Any) -> Self:
        """An optional term, at the values that make it vanish."""
        return cls.given(label, nothing, [True] * len(nothing), optional=True, **more)

    def afresh(self: Self) -> Self:
        """The term as ``auto`` takes it: optional, and with nothing left of its values."""
        nothing = (0.0,) * len(self.values)
        return replace(self, values=nothing, stated=nothing, optional=True).released(False)

    @property
    def present(self) -> bool:
        """Whether it changes the covariance at all."""
        return any(self.values)

    @property
    def movable(self) -> bool:
        """Whether its values have slopes to follow. If not, it needs one of its `starts`."""
        return bool(self.values) and isfinite(self.values[0])

    @property
    def markov(self) -> bool:
        """Whether it is a process, which a par file cannot hold as it is."""
        return False

    def on_basis(self: Self, white: White) -> Self:
        """What a par file can hold of a process."""
        return self

    @property
    def in_use(self) -> bool:
        """Whether it is optional, and pays its price."""
        return self.optional and any(self.free) and self.movable and self.values != self.stated

    @property
    def fitted(self) -> bool:
        """Whether it is fitted, or would be if the data asked for it."""
        return self.optional or any(self.free)

    @property
    def rescales(self) -> Rows:
        """The rows whose errors it multiplies."""
        return np.zeros(0, dtype=np.intp)

    @property
    def kind(self) -> object:
        """Terms of one kind are `scaled` together. It is None for one that cannot be."""
        return None

    def add_to(self, covariance: Covariance) -> None:
        """Put the term into a covariance."""
        raise NotImplementedError

    def slopes(self, covariance: Covariance) -> Iterable[tuple[int, Slope]]:
        """The derivatives of the covariance, each with the place of its value."""
        return ()

    def reach(self) -> float:
        """The longest step of a value over which its slope is any guide."""
        return 1.0

    def scaled(self: Self, factor: float) -> Self:
        """The term with its standard deviation multiplied, if it has a `kind`."""
        return self

    def starts(self: Self, white: White) -> list[Self]:
        """Values to fit from, for a term that has no slope while it is faint."""
        return []

    def differs_from(self, stated: Term) -> bool:
        """Whether it is no longer as it came."""
        return self.values != self.stated or (any(self.free) and self.present)

    def at_bounds(self) -> list[int]:
        """The places of the free values that have ended at a bound of their prior."""
        ends = enumerate(zip(self.values, self.low, self.high, self.free, strict=True))
        return [k for k, (x, low, high, free) in ends if free and min(x - low, high - x) < 1e-6]

    def sizes(self, values: Sequence[float] | Array | None = None) -> Array:
        """Its values, or others, as people quote them."""
        return np.array(self.values if values is None else values, dtype=float)

    def of_sizes(self, sizes: Array) -> Array:
        """The reverse of `sizes`."""
        return sizes

    def at(self: Self, values: Sequence[float] | Array) -> Self:
        """The term with other values. This is `replace`, but several times quicker."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), values=tuple(map(float, values)))
        return twin

    def released(self: Self, free: bool = True) -> Self:
        """The term with all its values free, or with none."""
        return replace(self, free=(free,) * len(self.values))

    def withdrawn(self: Self) -> Self:
        """The term as it was stated, and held there."""
        return self.at(self.stated).released(False)


@dataclass(frozen=True, eq=False)
class Noise:
    """The errors as given, the terms, which rows count, and the terms that are `held` for now."""

    sigma: Array
    terms: tuple[Term, ...]
    kept: Mask
    held: frozenset[int] = frozenset()

    def covariance(self) -> Covariance:
        """The sum of the terms."""
        result = Covariance(self.sigma**2, np.ones(len(self.sigma)))
        for term in self.terms:
            if term.present:
                term.add_to(result)
        return result

    def white(self) -> White:
        """The solver of the part that has no memory."""
        return White(self.covariance(), self.kept)

    @property
    def is_fitted(self) -> bool:
        """Whether any term changes with the model."""
        return any(term.fitted for term in self.terms)

    @property
    def price(self) -> float:
        """-2 ln of the prior of the optional terms in use.

        N optional terms give N chances to fit by luck, so the odds are N to one against any.
        """
        optional = [term for term in self.terms if term.optional]
        used = [term.price for term in optional if term.in_use]
        return sum(used) + 2 * log(len(optional)) if used else 0.0

    def reach(self) -> Array:
        """That of each free value. It is the unit in which a step is large or small."""
        return np.array([self.terms[i].reach() for i, _ in self.free])

    def having(self, index: int, term: Term) -> Noise:
        """The model with one term replaced."""
        terms = (*self.terms[:index], term, *self.terms[index + 1 :])
        return Noise(self.sigma, terms, self.kept, self.held)

    def with_each(self, change: Callable[[Term], Term]) -> Noise:
        """The model with every term changed."""
        return Noise(self.sigma, tuple(map(change, self.terms)), self.kept, self.held)

    def holding_all_but(self, indices: Iterable[int]) -> Noise:
        """The model in which only these terms are fitted."""
        return replace(self, held=frozenset(range(len(self.terms))).difference(indices))

    def let_go(self) -> Noise:
        """The model with no term held."""
        return replace(self, held=frozenset())

    @cached_property
    def free(self) -> list[tuple[int, int]]:
        """The term and the place in it of each value that is fitted."""
        terms = ((i, x) for i, x in enumerate(self.terms) if x.movable and i not in self.held)
        return [(i, k) for i, term in terms for k, free in enumerate(term.free) if free]

    def slopes(self, covariance: Covariance) -> tuple[list[int], list[Slope]]:
        """The derivatives along the free values, in order, and the value that each is of."""
        places = {place: n for n, place in enumerate(self.free)}
        found = [
            (places[i, k], slope)
            for i in dict.fromkeys(i for i, _ in self.free)
            for k, slope in self.terms[i].slopes(covariance)
            if (i, k) in places
        ]
        return [n for n, _ in found], [slope for _, slope in found]

    def vector(self, what: str = "values") -> Array:
        """The free `values`, or their `low` or `high` bounds."""
        return np.array([getattr(self.terms[i], what)[k] for i, k in self.free])

    def at(self, vector: Array) -> Noise:
        """The reverse of `vector`."""
        terms, values = list(self.terms), {i: list(self.terms[i].values) for i, _ in self.free}
        for (i, k), x in zip(self.free, vector.tolist(), strict=True):
            values[i][k] = x
        for i, own in values.items():
            terms[i] = terms[i].at(own)
        twin = Noise(self.sigma, tuple(terms), self.kept, self.held)
        vars(twin)["free"] = self.free
        return twin

    def sizes(self, what: str = "values") -> Array:
        """The `vector`, as people quote it."""
        terms = self.terms
        return np.array([terms[i].sizes(getattr(terms[i], what))[k] for i, k in self.free])

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        return self.sizes("low"), self.sizes("high")

    def allows(self, sizes: Array) -> Mask:
        """Whether `sizes`, or each row of them, lie within their bounds."""
        return np.all((sizes >= self._bounds[0]) & (sizes <= self._bounds[1]), axis=-1)

    def sized(self, sizes: Array) -> Noise:
        """The reverse of `sizes`."""
        own = {i: self.terms[i].sizes() for i, _ in self.free}
        for (i, k), size in zip(self.free, sizes, strict=True):
            own[i][k] = size
        return self.at(np.array([self.terms[i].of_sizes(own[i])[k] for i, k in self.free]))

    def draw(self, rng: np.random.Generator) -> Array:
        """One realisation, of noise that has no Markov process."""
        parts = self.covariance()
        result = np.sqrt(parts.white) * rng.standard_normal(len(self.sigma))
        for (rows, starts), variance in parts.blocks:
            shared = np.sqrt(variance) * rng.standard_normal(len(starts) - 1)
            result[rows] += shared.repeat(np.diff(starts))
        for basis, variances in parts.bases:
            result += basis @ (np.sqrt(variances) * rng.standard_normal(len(variances)))
        return result
