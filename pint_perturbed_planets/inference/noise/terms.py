"""A noise model, and what each of its terms must say about the covariance."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Array, Mask, Rows

Self = TypeVar("Self", bound="Term")


@dataclass
class Covariance:
    """diag(scale × variance), blocks of rows that move together, and bases with their variances."""

    variance: Array
    scale: Array
    blocks: list[tuple[csr_array, float]] = field(default_factory=list)
    bases: list[tuple[Array, Array]] = field(default_factory=list)

    @property
    def white(self) -> Array:
        """The variance that each row has to itself."""
        return self.scale * self.variance


class OfRows(NamedTuple):
    """A change in the variance of some rows."""

    rows: Rows
    change: Array


class OfBlocks(NamedTuple):
    """A change in the variance that each block's rows share."""

    blocks: csr_array
    change: float


class OfBasis(NamedTuple):
    """A change in the logarithm of each variance of a basis."""

    basis: Array
    change: Array


Slope = OfRows | OfBlocks | OfBasis
#: Multiplies a vector by the inverse covariance of the white noise.
Precision = Callable[[Array], Array]


class Family(NamedTuple):
    """A basis, and some `shapes` of its variances, each of which may have any level.

    Terms of one `kind` move together.
    """

    kind: object
    basis: Array
    shapes: Sequence[Array]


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
        Whether it goes back to `stated` unless the data demand otherwise.
    """

    label: Any
    values: tuple[float, ...]
    stated: tuple[float, ...]
    free: tuple[bool, ...]
    optional: bool = False

    #: The bounds of the values, and the fall in deviance that earns the term its place.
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

    def offered(self: Self) -> Self:
        """The term as an optional one, or wholly free if any of it is."""
        return self.released() if any(self.free) else replace(self, optional=bool(self.values))

    @property
    def present(self) -> bool:
        """Whether it changes the covariance at all."""
        return any(self.values)

    @property
    def fitted(self) -> bool:
        """Whether it is fitted, or would be if the data asked for it."""
        return self.optional or any(self.free)

    @property
    def rescales(self) -> Rows:
        """The rows whose errors it multiplies."""
        return np.zeros(0, dtype=np.intp)

    @property
    def achromatic_basis(self) -> Array | None:
        """Its basis, if it is correlated in time and the same at every radio frequency."""
        return None

    def add_to(self, covariance: Covariance) -> None:
        """Put the term into a covariance."""
        raise NotImplementedError

    def slopes(self, covariance: Covariance) -> Sequence[Slope]:
        """The derivative of the covariance along each value."""
        return ()

    def reach(self) -> float:
        """The longest step of a value over which its slope is any guide."""
        return 1.0

    def vanished(self: Self) -> Self:
        """The term with no variance, if it has a `family` or `starts`."""
        return self

    def family(self) -> Family | None:
        """The forms in which a fit of it could take up a periodic signal, if it could."""
        return None

    def starts(self: Self, precision: Precision) -> list[Self]:
        """Values to fit from, for a term on one basis that has no slope while it is faint."""
        return []

    def extended(self: Self, precision: Precision) -> Self:
        """The term on a basis that holds all of it that stands above the white noise."""
        return self

    def shortened(self: Self) -> Self:
        """The term without its slowest mode, if that is slower than the span."""
        return self

    def differs_from(self, stated: Term) -> bool:
        """Whether it is no longer as it came."""
        return self.values != self.stated or (any(self.free) and self.present)

    def sizes(self, values: Sequence[float] | Array | None = None) -> Array:
        """Its values, or others, as people quote them."""
        return np.array(self.values if values is None else values, dtype=float)

    def of_sizes(self, sizes: Array) -> Array:
        """The reverse of `sizes`."""
        return sizes

    def at(self: Self, values: Sequence[float] | Array) -> Self:
        """The term with other values."""
        return replace(self, values=tuple(map(float, values)))

    def released(self: Self, free: bool = True) -> Self:
        """The term with all its values free, or with none."""
        return replace(self, free=(free,) * len(self.values))


@dataclass(frozen=True, eq=False)
class Noise:
    """The errors as given, the terms, and which rows count."""

    sigma: Array
    terms: tuple[Term, ...]
    kept: Mask

    def covariance(self) -> Covariance:
        """The sum of the terms."""
        result = Covariance(self.sigma**2, np.ones(len(self.sigma)))
        for term in self.terms:
            if term.present:
                term.add_to(result)
        return result

    @property
    def is_fitted(self) -> bool:
        """Whether any term changes with the model."""
        return any(term.fitted for term in self.terms)

    def having(self, index: int, term: Term) -> Noise:
        """The model with one term replaced."""
        return replace(self, terms=(*self.terms[:index], term, *self.terms[index + 1 :]))

    def free(self) -> Iterator[tuple[int, int]]:
        """The term and the place in it of each value that is fitted."""
        for i, term in enumerate(self.terms):
            if np.isfinite(term.values).all():
                yield from ((i, k) for k, free in enumerate(term.free) if free)

    def vector(self, what: str = "values") -> Array:
        """The free `values`, or their `low` or `high` bounds."""
        return np.array([getattr(self.terms[i], what)[k] for i, k in self.free()])

    def at(self, vector: Array) -> Noise:
        """The reverse of `vector`."""
        values = [list(term.values) for term in self.terms]
        for (i, k), x in zip(self.free(), vector, strict=True):
            values[i][k] = x
        return replace(self, terms=tuple(t.at(x) for t, x in zip(self.terms, values, strict=True)))

    def sizes(self, what: str = "values") -> Array:
        """The `vector`, as people quote it."""
        terms = self.terms
        return np.array([terms[i].sizes(getattr(terms[i], what))[k] for i, k in self.free()])

    def allows(self, sizes: Array) -> Mask:
        """Whether `sizes`, or each row of them, lie within their bounds."""
        return np.all((sizes >= self.sizes("low")) & (sizes <= self.sizes("high")), axis=-1)

    def sized(self, sizes: Array) -> Noise:
        """The reverse of `sizes`."""
        own = {i: self.terms[i].sizes() for i, _ in self.free()}
        for (i, k), size in zip(self.free(), sizes, strict=True):
            own[i][k] = size
        return self.at(np.array([self.terms[i].of_sizes(own[i])[k] for i, k in self.free()]))

    def draw(self, rng: np.random.Generator) -> Array:
        """One realisation."""
        parts = self.covariance()
        result = np.sqrt(parts.white) * rng.standard_normal(len(self.sigma))
        for blocks, variance in parts.blocks:
            result += np.sqrt(variance) * (blocks.T @ rng.standard_normal(blocks.shape[0]))
        for basis, variances in parts.bases:
            result += basis @ (np.sqrt(variances) * rng.standard_normal(len(variances)))
        return result
