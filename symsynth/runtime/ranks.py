"""The processes that share one solve.

All operations are collective: every rank calls them, from its main thread, in the same order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol, TypeVar

import numpy as np

Item = TypeVar("Item")


class Ranks(Protocol):
    rank: int
    size: int

    def gather_all(self, item: Item) -> list[Item]:
        """Every rank's item, in rank order."""

    def swap(self, send_to: int | None, data: np.ndarray, receive_from: int | None) -> np.ndarray:
        """Send bytes (uint8, any length) to one rank and take bytes from one. None sits out that half."""

    def collect(self, items: Iterable[Item], sink: Callable[[Item], None]) -> None:
        """Stream every rank's items to the first rank's `sink`, in any order."""

    def together(self) -> AbstractContextManager[None]:
        """A block that all ranks leave at once. If it fails on one, it raises the same error on all."""


class Solo:
    """A process on its own."""

    rank = 0
    size = 1

    def gather_all(self, item: Item) -> list[Item]:
        return [item]

    def swap(self, send_to: int | None, data: np.ndarray, receive_from: int | None) -> np.ndarray:
        return np.empty(0, np.uint8) if receive_from is None else data

    def collect(self, items: Iterable[Item], sink: Callable[[Item], None]) -> None:
        for item in items:
            sink(item)

    def together(self) -> AbstractContextManager[None]:
        return nullcontext()
