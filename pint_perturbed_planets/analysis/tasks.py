"""Running independent fits, here or on an executor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, TypeVar

from tqdm import tqdm

Result = TypeVar("Result")


@dataclass(frozen=True)
class Runner:
    """Where work is done, and whether it shows a progress bar on standard error."""

    executor: Executor | None = None
    progress: bool = False

    def map(self, label: str, task: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
        """The task's result for each item, in order. The task must be picklable."""
        results = (self.executor.map if self.executor else map)(task, items)
        return list(tqdm(results, label, len(items), disable=not self.progress))
