"""That a policy on the grid ends: it has no cycle, or else an escape and only cycles that gain.

Since the certificate holds, no cycle costs more than 0, and one that costs 0 is tight on every edge. Only
the cells that a cycle could visit are written out as edges.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from symsynth.control.verify import findings
from symsynth.control.verify.certificate import Rises
from symsynth.control.verify.claim import Claim
from symsynth.control.verify.cycles import edge_on_a_cycle, edge_on_a_cycle_without_gain
from symsynth.errors import SymsynthError
from symsynth.runtime.units import format_size
from symsynth.runtime.workers import Workers
from symsynth.spec.grid import Region
from symsynth.spec.problem import NO_INPUT

# At the peak, while the edges are sorted.
BYTES_PER_EDGE = 64
_CELLS_AT_ONCE = 1 << 14
# After this many steps of a search, it is quicker to take all the cells of the band.
_MAX_DEPTH = 256

Edges = tuple[np.ndarray, np.ndarray, np.ndarray]


def check_room(claim: Claim, edges: int, room: int) -> None:
    if edges * BYTES_PER_EDGE > room:
        raise SymsynthError(
            f"stage '{claim.stage}': to show that the policy cannot circle, verify must hold the moves that "
            f"do not lower the value, which need more than the {format_size(room)} left. Raise --ram-limit."
        )


def check_ending(claim: Claim, rises: Rises, workers: Workers, room: int) -> None:
    nodes, tails, heads, _ = _Band(claim, rises, workers, room).graph()
    if (edge := edge_on_a_cycle(len(nodes), tails, heads)) is not None:
        reason = findings.CIRCLES_FOR_FREE if claim.has_escape else findings.CIRCLES
        raise claim.violation("cycle", reason, *_cells(claim, nodes[[tails[edge], heads[edge]]]))


def check_unbounded(claim: Claim, workers: Workers, room: int) -> None:
    """The cells of value -inf lead only to each other, so every cycle among them must gain."""
    band = _Band(claim, Rises(np.zeros(0, np.int64), -np.inf, -np.inf), workers, room)
    nodes, tails, heads, costs = band.graph()
    if (edge := edge_on_a_cycle_without_gain(len(nodes), tails, heads, costs)) is not None:
        ends = _cells(claim, nodes[[tails[edge], heads[edge]]])
        raise claim.violation("unbounded", findings.NOT_UNBOUNDED, *ends)


def _cells(claim: Claim, numbers: np.ndarray) -> np.ndarray:
    return np.array(np.unravel_index(numbers, claim.model.grid.shape)).T


class _Band:
    """The policy's edges within a band of values: those that the rises lead to, or all if none is given."""

    def __init__(self, claim: Claim, rises: Rises, workers: Workers, room: int) -> None:
        self._claim, self._model, self._rises = claim, claim.model, rises
        self._workers, self._room = workers, room
        self._seen = np.zeros(self._model.grid.size // 8 + 1, np.uint8)

    def graph(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Flat cell numbers; then tails, heads and costs of edges, whose ends are places among those."""
        found: list[Edges] = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        frontier, count = self._unseen(self._rises.tails), 0
        # A search would compute the boxes again at each step if they cannot be kept.
        searching = len(frontier) > 0 and self._model.boxes_fit
        for depth in itertools.count():
            batches: Iterator[np.ndarray] = _batches(frontier)
            last = not searching or depth == _MAX_DEPTH
            if last:
                blocks = map(self._unseen, map(self._band_cells, self._model.blocks()))
                batches = itertools.chain(batches, itertools.chain.from_iterable(map(_batches, blocks)))
            known = len(found)
            for edges in itertools.chain.from_iterable(self._workers.map(self._edges, batches)):
                count += len(edges[0])
                check_room(self._claim, count, self._room)
                found.append(edges)
            if last or known == len(found):
                break
            frontier = np.concatenate([self._unseen(np.unique(heads)) for _, heads, _ in found[known:]])
        tails, heads, costs = map(np.concatenate, zip(*found))
        found.clear()
        order = np.argsort(tails, kind="stable")
        tails, heads, costs = tails[order], heads[order], costs[order]
        is_first = np.diff(tails, prepend=-1) != 0
        nodes, tails = np.append(tails[is_first], self._model.grid.size), np.cumsum(is_first) - 1
        # Heads with no edge of their own all become the last node.
        places = np.searchsorted(nodes, heads)
        places[nodes[places] != heads] = len(nodes) - 1
        return nodes, tails, places, costs

    def _unseen(self, numbers: np.ndarray) -> np.ndarray:
        byte, bit = numbers >> 3, (1 << (numbers & 7)).astype(np.uint8)
        new = self._seen[byte] & bit == 0
        np.bitwise_or.at(self._seen, byte, bit)
        return numbers[new]

    def _in_band(self, values: np.ndarray) -> np.ndarray:
        return (values >= self._rises.lowest) & (values <= self._rises.highest)

    def _band_cells(self, region: Region) -> np.ndarray:
        places = np.nonzero(self._in_band(self._claim.values(region)))
        return np.ravel_multi_index([k + cut.start for k, cut in zip(places, region)], self._model.grid.shape)

    def _edges(self, numbers: np.ndarray) -> list[Edges]:
        claim, model, found = self._claim, self._model, []
        cells = _cells(claim, numbers)
        inputs = model.look_up(claim.choices, cells, NO_INPUT)
        numbers, cells, inputs = numbers[inputs >= 0], cells[inputs >= 0], inputs[inputs >= 0]
        boxes, value = model.boxes_at(cells, inputs), model.look_up(claim.values, cells)
        for tail, heads in model.members(cells + boxes.lower[:, 0], cells + boxes.upper[:, 0]):
            later, costs = model.look_up(claim.values, heads), np.zeros(len(tail))
            keep = self._in_band(later)
            if claim.has_escape:
                costs = claim.step_costs(cells[tail], inputs[tail], heads)
                keep &= costs + later == value[tail]
            heads = np.ravel_multi_index(tuple(heads[keep].T), model.grid.shape)
            found.append((numbers[tail[keep]], heads, costs[keep]))
        return found


def _batches(numbers: np.ndarray) -> Iterator[np.ndarray]:
    return (numbers[start : start + _CELLS_AT_ONCE] for start in range(0, len(numbers), _CELLS_AT_ONCE))
