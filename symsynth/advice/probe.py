"""The proved boxes of chosen cells, computed one cell at a time so that the cost is bounded."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from symsynth.abstraction.chunks import ChunkBuilder, read_boxes, unenclosed
from symsynth.abstraction.plan import Plan

_MOST_CELLS, _MOST_BOXES, _MOST_CPU_SECONDS = 160, 6000, 2.0


@dataclass(frozen=True)
class Probe:
    """Inclusive offsets in cells, shaped (cells, inputs, axes). Only `available` boxes have any."""

    lower: np.ndarray
    upper: np.ndarray
    available: np.ndarray  # (cells, inputs): enclosed, and on the grid
    unenclosed: np.ndarray  # (cells,): how many inputs have no enclosure

    @property
    def width(self) -> np.ndarray:
        return self.upper - self.lower + 1

    @property
    def covers_own(self) -> np.ndarray:
        """Per axis: whether the box overlaps the cell that it starts from."""
        return (self.lower <= 0) & (self.upper >= 0)


def probe(plan: Plan, cells: np.ndarray) -> Probe:
    """For the first few of `cells`, of which there must be one."""
    grid = plan.grid
    plan = replace(plan, chunk=tuple(n if same else 1 for n, same in zip(grid.shape, plan.symmetric)))
    builder, deadline = ChunkBuilder(plan), time.process_time() + _MOST_CPU_SECONDS
    found, known = [], {}
    for cell in cells[: min(_MOST_CELLS, max(8, _MOST_BOXES // len(plan.inputs)))].tolist():
        (index,) = plan.chunks_of(tuple(slice(i, i + 1) for i in cell))
        if index not in known:
            data = builder.build(index)
            boxes, own = read_boxes(plan, index, data), (0,) * len(cell)
            known[index] = boxes.lower[own], boxes.upper[own], boxes.available[own], unenclosed(data)
        found.append(known[index])
        if time.process_time() > deadline:
            break
    lower, upper, available, missing = map(np.array, zip(*found))
    own_cell, periodic = cells[: len(found), None, None], np.array([axis.periodic for axis in grid.axes])
    on_grid = periodic | ((own_cell + lower >= 0) & (own_cell + upper < grid.shape))
    lower, upper = lower[:, :, 0], upper[:, :, 0]
    turns = np.where(periodic, np.round((lower + upper) / 2 / grid.shape), 0).astype(np.int64) * grid.shape
    return Probe(lower - turns, upper - turns, available & on_grid.all(axis=(2, 3)), missing)
