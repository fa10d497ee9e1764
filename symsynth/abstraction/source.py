"""Chunks of boxes from one source with three levels: the cache, an abstraction file, recomputation.

The cache takes what the memory budget leaves. It gives up boxes before tile models, which are far smaller
and make recomputing a chunk about as cheap as using it once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from symsynth.abstraction.chunks import ChunkBuilder, TileModels, returnable_zeros, unenclosed
from symsynth.abstraction.plan import Plan
from symsynth.runtime.memory import Budget, release_freed_memory
from symsynth.runtime.workers import Workers

# The cache can always hold this many chunks.
LEAST_CHUNKS = 4


@dataclass
class ChunkStats:
    """Counts of chunks, except `unenclosed`, which counts boxes."""

    computed: int = 0
    cached: int = 0  # the most at one time
    dropped: int = 0
    read: int = 0
    recomputed: int = 0
    unenclosed: int = 0


class BoxSource:
    """`addresses[k]` is where chunk k lies, or 0. `promised` bytes of the budget are spoken for."""

    def __init__(
        self,
        plan: Plan,
        workers: Workers,
        budget: Budget,
        stored: Callable[[int], bytes | None] | None = None,
    ) -> None:
        self.plan, self.stats, self.promised = plan, ChunkStats(), 0
        self.addresses = np.zeros(plan.chunk_count, np.int64)
        self._workers, self._budget, self._stored = workers, budget, stored
        self._builder = ChunkBuilder(plan)
        self.layout = self._builder.layout
        self._chunks: dict[int, np.ndarray] = {}
        self._models: dict[int, TileModels] = {}
        self._seen = np.zeros(plan.chunk_count, bool)
        self._largest = plan.chunk_bytes

    def holds(self, chunks: range) -> bool:
        return len(self._chunks) == len(chunks)

    def provide(
        self,
        wanted: Sequence[int],
        urgency: Callable[[], np.ndarray] | None = None,
        visit: Callable[[int], None] | None = None,
    ) -> Iterator[None]:
        """Yields each time that more of the wanted chunks are at hand, until each has been once.

        To make room it drops the chunks with the highest `urgency()[k]`, or else the latest. `visit(k)`
        runs on a worker as chunk k arrives.
        """
        missing = [k for k in wanted if k not in self._chunks]
        if len(missing) < len(wanted):
            yield
        while missing:
            count = self._make_room(len(missing), urgency)
            batch, missing = missing[:count], missing[count:]
            for k, (data, models, was_read) in zip(
                batch, self._workers.map(lambda k: self._get(k, visit), batch)
            ):
                self._keep(k, data, models, was_read)
            yield

    def trim(self, urgency: Callable[[], np.ndarray] | None = None) -> None:
        """Drops chunks if the process has passed its threshold."""
        self._make_room(0, urgency)

    def clear(self) -> None:
        self.addresses[:] = 0
        self._chunks.clear()
        self._models.clear()
        release_freed_memory()

    def _room(self) -> int:
        return self._budget.room() - self.promised

    def _make_room(self, count: int, urgency: Callable[[], np.ndarray] | None) -> int:
        """Gives how many of `count` more chunks fit."""
        size = self._largest * 3 // 2  # with its tile models
        room = self._room()
        if room >= count * size:
            return count
        # Half the cache at a time, so that the other half can stay useful.
        count = min(count, max(LEAST_CHUNKS, (room // size + len(self._chunks)) // 2))
        victims = list(self._chunks)
        if urgency and victims:
            victims = np.array(victims)[np.argsort(urgency()[victims], kind="stable")].tolist()
        while victims and room < count * size:
            k = victims.pop()
            self.addresses[k] = 0
            room += self._chunks.pop(k).nbytes
            self.stats.dropped += 1
        if room < count * size and self._models:
            while self._models and room < count * size:
                room += self._models.popitem()[1].records.nbytes
            release_freed_memory()
        return min(count, max(1, room // size))

    def _get(self, k: int, visit: Callable[[int], None] | None) -> tuple[np.ndarray, TileModels | None, bool]:
        stored = self._stored(k) if self._stored else None
        if stored is None:
            data, models = self._builder.build_with_models(k, self._models.get(k))
        else:
            data, models = returnable_zeros(len(stored)), None
            data[:] = np.frombuffer(stored, np.uint8)
        # Kept from here on, so that the address never outlives the bytes.
        self._chunks[k], self.addresses[k] = data, data.ctypes.data
        if visit:
            visit(k)
        return data, models, stored is not None

    def _keep(self, k: int, data: np.ndarray, models: TileModels | None, was_read: bool) -> None:
        stats, again = self.stats, bool(self._seen[k])
        stats.read += was_read
        stats.computed += not was_read and not again
        stats.recomputed += not was_read and again
        stats.unenclosed += 0 if again else unenclosed(data)
        stats.cached = max(stats.cached, len(self._chunks))
        self._seen[k], self._largest = True, max(self._largest, data.nbytes)
        if models:
            self._models[k] = models
