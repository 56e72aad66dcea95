"""What ties a term of the noise to its lines in a par file."""

from __future__ import annotations

from typing import Any

import astropy.units as u
from pint.models.timing_model import TimingModel


class Label:
    """`parameters` are those of the term that the model has now."""

    parameters: tuple[str, ...] = ()

    def names(self) -> list[str]:
        """What each of the term's values is called."""
        raise NotImplementedError

    def units(self) -> list[u.Unit]:
        """Those of the term's sizes."""
        return [u.one] * len(self.names())

    def quoted(self) -> list[u.Unit]:
        """Those of a par file."""
        return self.units()

    def write(self, model: TimingModel, term: Any) -> list[str]:
        """Put the term into a model, and name the parameters that hold it, its values first."""
        raise NotImplementedError

    def name(self, term: Any) -> str:
        """The term in a few words."""
        return self.names()[0]

    def describe(self, term: Any) -> str:
        """The term in plain words."""
        raise NotImplementedError
