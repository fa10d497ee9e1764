"""One pass over the frontier, in place. Threads share it out task by task.

Invariant: if a cell can be improved through a successor that changed since the cell was last relaxed, then
its tile's key is at most that successor's value. A tile's key is reset before its cells are read, and
lowered after its successors are written, so threads need no lock and any order reaches the same values.
"""

from __future__ import annotations

import math

import numpy as np

from symsynth.abstraction.encoding_kernel import chunk_of, item_of
from symsynth.native.frame import LANES
from symsynth.native.ops import (
    Pointer,
    advance,
    as_item,
    atomic_add,
    atomic_min,
    atomic_swap,
    fence,
    inline,
    kernel,
    peek,
    pointer,
    stack,
)
from symsynth.native.vectors import (
    Vec,
    count_true,
    lane_numbers,
    largest,
    load,
    smaller,
    smallest,
    some,
    splat,
    store_where,
    where,
)
from symsynth.solver import frames
from symsynth.solver.boxes_kernel import best_by_boxes
from symsynth.solver.cells_kernel import (
    load_policy,
    place_of,
    repeat_row_start,
    step_within,
    store_policy,
    tile_index,
    tile_span,
    wrapped,
)
from symsynth.solver.follow_kernel import follow
from symsynth.solver.frames import BLOCKED, FAR, Sweep
from symsynth.solver.price_kernel import enter_cells
from symsynth.solver.rows_kernel import best_by_rows, list_boxes
from symsynth.spec.problem import NO_INPUT

# The boxes last looked up: the row they are for, their chunk and item, and whether they are listed.
_ROW, _CHUNK, _ITEM, _LISTED = range(4)


@kernel
def _wake(sweep: Sweep, tile: Pointer, low: Pointer, high: Pointer, key: float) -> None:
    """Lowers the keys of the tiles whose boxes may meet the cells low to high of this one."""
    tiles = sweep.tables.tiles
    last = tiles.layout.axes - 1
    back = advance(tiles.back, 2 * (last + 1) * tile_index(tiles, tile, tiles.layout.active))
    first, final, at = stack(np.int64, 8), stack(np.int64, 8), stack(np.int64, 8)
    for a in range(last + 1):
        first[a], final[a] = tile_span(tiles, a, low[a] + back[2 * a + 1], high[a] - back[2 * a])
        if back[2 * a] == FAR or final[a] < first[a]:
            return
        at[a] = first[a]
    fence()
    while True:
        row = tile_index(tiles, at, last) * tiles.count[last]
        if row >= 0:
            for index in range(first[last], final[last] + 1):
                place = row + (index if index < tiles.count[last] else index - tiles.count[last])
                if key < peek(sweep.keys, place):
                    atomic_min(sweep.keys, place, key)
        if not step_within(at, first, final, last):
            return


@inline
def _look_up_boxes(sweep: Sweep, cell: Pointer, by_rows: bool, boxes: Pointer) -> None:
    layout, row = sweep.tables.tiles.layout, 0
    for a in range(sweep.sliding):
        row = row * layout.cells[a] + cell[a]
    if row != boxes[_ROW]:
        boxes[_ROW], boxes[_CHUNK] = row, sweep.tables.chunks[chunk_of(layout, cell)]
        boxes[_ITEM], boxes[_LISTED] = item_of(layout, cell), -1
    if by_rows and boxes[_LISTED] < 0:
        boxes[_LISTED] = list_boxes(sweep, cell, pointer(boxes[_CHUNK], np.uint8), boxes[_ITEM])


@inline
def _relax(
    sweep: Sweep, cell: Pointer, place: int, lanes: Vec, key: float, near_cases: bool, boxes: Pointer
) -> Vec:
    """Gives the lanes whose value changed."""
    tables, prices, layout = sweep.tables, sweep.prices, sweep.tables.tiles.layout
    old = load(tables.values, place)
    if sweep.mode == frames.HOLD:
        lanes &= old == 0.0
        best = old + math.inf
    else:
        least = prices.least_anywhere if near_cases else prices.least_plain
        lanes &= (old > key + as_item(tables.values, least)) & (load_policy(tables, place) != BLOCKED)
        best = old
    if not some(lanes):
        return lanes
    by_rows = sweep.sliding < layout.axes and not near_cases and prices.ends[2] == prices.ends[0]
    _look_up_boxes(sweep, cell, by_rows, boxes)
    chunk = pointer(boxes[_CHUNK], np.uint8)
    if prices.ends[0]:
        enter_cells(sweep, cell)
    if by_rows and boxes[_LISTED]:
        best, choice = best_by_rows(sweep, cell, place, chunk, boxes[_ITEM], lanes, best)
    else:
        best, choice = best_by_boxes(sweep, cell, chunk, boxes[_ITEM], near_cases, lanes, best)
    changed = lanes & (best != old)
    # The policy changes only when the value strictly improves, or it could circle at no cost.
    chosen = lanes if sweep.mode == frames.HOLD else changed
    if some(chosen):
        store_policy(tables, place, chosen, where(best < math.inf, choice, NO_INPUT))
        store_where(tables.values, place, changed, best)
        sweep.tally[frames.COUNTED] += count_true(changed & ((old == math.inf) | (best == math.inf)))
    return changed


@kernel
def _visit(sweep: Sweep, tile: Pointer, index: int, key: float, boxes: Pointer) -> None:
    tables, tiles, layout, mode = sweep.tables, sweep.tables.tiles, sweep.tables.tiles.layout, sweep.mode
    last = layout.axes - 1
    start, zero, final, at = stack(np.int64, 8), stack(np.int64, 8), stack(np.int64, 8), stack(np.int64, 8)
    cell, low, high = stack(np.int64, 8), stack(np.int64, 8), stack(np.int64, 8)
    for a in range(layout.axes):
        low[a] = start[a] = tile[a] * tiles.shape[a]
        high[a] = min(start[a] + tiles.shape[a], layout.cells[a]) - 1
        zero[a], at[a], final[a] = 0, 0, high[a] - low[a]
    if mode == frames.WAKE:
        _wake(sweep, tile, low, high, key)
        return
    for a in range(layout.axes):
        low[a], high[a] = FAR, -1
    final[last] //= LANES
    near_cases = sweep.prices.cases > 1 and sweep.prices.near_cases[index] != 0
    least = splat(as_item(tables.values, math.inf))
    while True:
        for a in range(layout.axes):
            cell[a] = start[a] + (final[a] - at[a] if sweep.backward >> a & 1 else at[a]) * (
                LANES if a == last else 1
            )
        place, lanes = place_of(tables, cell), lane_numbers() < layout.cells[last] - cell[last]
        if mode == frames.RELAX or mode == frames.HOLD:
            changed = _relax(sweep, cell, place, lanes, key, near_cases, boxes)
        elif mode == frames.SEED:
            changed = lanes & (load(tables.values, place) < math.inf)
        else:
            changed = follow(sweep, cell, place, lanes)
            sweep.tally[frames.COUNTED] += count_true(changed)
        if some(changed):
            repeat_row_start(layout, tables.values, place, cell[last])
            least = smaller(least, where(changed, load(tables.values, place), math.inf))
            for a in range(last):
                low[a], high[a] = min(low[a], cell[a]), max(high[a], cell[a])
            low[last] = min(low[last], cell[last] + smallest(where(changed, lane_numbers(), LANES)))
            high[last] = max(high[last], cell[last] + largest(where(changed, lane_numbers(), 0)))
        if not step_within(at, zero, final, layout.axes):
            break
    if high[last] >= 0:
        key = as_item(tables.values, 0.0) if mode == frames.HOLD else smallest(least)
        sweep.fresh[index] = min(sweep.fresh[index], key)
        if mode == frames.MARK:
            sweep.keys[index] = key
        else:
            _wake(sweep, tile, low, high, key)


@inline
def _has_boxes(sweep: Sweep, tile: Pointer) -> bool:
    tiles, cell, mode = sweep.tables.tiles, stack(np.int64, 8), sweep.mode
    if mode == frames.SEED or mode == frames.WAKE or mode == frames.MARK or mode == frames.SINK:
        return True
    for a in range(tiles.layout.active):
        cell[a] = tile[a] * tiles.shape[a]
    return sweep.tables.chunks[chunk_of(tiles.layout, cell)] != 0


@kernel
def sweep(sweep: Sweep) -> int:
    """A tile whose boxes are not at hand stays due."""
    tiles = sweep.tables.tiles
    axes, last = tiles.layout.axes, tiles.layout.axes - 1
    zero, final, at, tile = stack(np.int64, 8), stack(np.int64, 8), stack(np.int64, 8), stack(np.int64, 8)
    boxes, total = stack(np.int64, 4), 1
    boxes[_ROW] = -1
    for a in range(axes):
        zero[a], final[a] = 0, (tiles.count[a] if a else sweep.slices) - 1
        total *= final[a] + 1
    threshold, stride = as_item(sweep.due, sweep.threshold), -1 if sweep.backward >> last & 1 else 1
    while not peek(sweep.stop, 0):
        position = atomic_add(sweep.next_task, 0, sweep.task_size)
        left = min(sweep.task_size, total - position)
        if left <= 0:
            break
        for a in range(last, -1, -1):
            position, at[a] = position // (final[a] + 1), position % (final[a] + 1)
        while left > 0:
            index = 0
            for a in range(axes):
                tile[a] = (final[a] - at[a] if sweep.backward >> a & 1 else at[a]) + (
                    0 if a else sweep.first_slice
                )
                index = index * tiles.count[a] + tile[a]
            if axes > 1:
                tile[0] = wrapped(tile[0] + tiles.origin // tiles.shape[0], tiles.count[0])
            run = min(left, final[last] + 1 - at[last])
            for _ in range(run):
                if peek(sweep.due, index) <= threshold and _has_boxes(sweep, tile):
                    _visit(sweep, tile, index, atomic_swap(sweep.due, index, math.inf), boxes)
                    sweep.tally[frames.VISITED] += 1
                index += stride
                tile[last] += stride
            left -= run
            at[last] = 0
            step_within(at, zero, final, last)
    return 0
