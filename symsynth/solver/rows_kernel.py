"""The symmetric path: all cells along the sliding axes share their boxes.

A box becomes a list of distances in the value table, so its maximum is a run of plain vector loads. An input
is dropped as soon as no lane can gain from it, and the loads that showed this move to the front of its list.
"""

from __future__ import annotations

import math

import numpy as np

from symsynth.abstraction.encoding_kernel import read_one
from symsynth.native.ops import Pointer, advance, as_item, inline, kernel
from symsynth.native.vectors import Vec, lane_numbers, larger, load, some, splat, where
from symsynth.solver.boxes_kernel import clear_path
from symsynth.solver.cells_kernel import held_index, sum_up
from symsynth.solver.frames import FAR, LENGTH, LIST, OFFSETS, RECORD_WORDS, Sweep
from symsynth.solver.price_kernel import case_cost

_GROUP = 4


@kernel
def list_boxes(sweep: Sweep, cell: Pointer, chunk: Pointer, item: int) -> bool:
    """False if the lists do not fit."""
    tables, tiles, layout = sweep.tables, sweep.tables.tiles, sweep.tables.tiles.layout
    hull, used = advance(sweep.boxes, layout.inputs * RECORD_WORDS), 0
    for a in range(layout.axes):
        hull[OFFSETS + 2 * a], hull[OFFSETS + 2 * a + 1] = FAR, -FAR
    for u in range(layout.inputs):
        record, volume = advance(sweep.boxes, u * RECORD_WORDS), 1
        for a in range(layout.axes):
            low, width = read_one(layout, chunk, item, u * layout.fields + a)
            record[OFFSETS + 2 * a], record[OFFSETS + 2 * a + 1] = low, low + width - 1
            volume = min(volume * width, FAR)
        record[LIST], record[LENGTH] = used if volume else -1, (volume + _GROUP - 1) // _GROUP * _GROUP
        if used + record[LENGTH] > sweep.offset_capacity:
            return False
        if volume == 0:
            continue
        distances, count = advance(sweep.offsets, used), 1
        used += record[LENGTH]
        distances[0] = 0
        for a in range(layout.axes - 1, -1, -1):
            low, high = record[OFFSETS + 2 * a], record[OFFSETS + 2 * a + 1]
            hull[OFFSETS + 2 * a] = min(hull[OFFSETS + 2 * a], low)
            hull[OFFSETS + 2 * a + 1] = max(hull[OFFSETS + 2 * a + 1], high)
            for offset in range(high, low - 1, -1):
                apart = offset
                if a < sweep.sliding:
                    apart = held_index(tiles, a, cell[a] + offset) - held_index(tiles, a, cell[a])
                for k in range(count):
                    distances[(offset - low) * count + k] = distances[k] + apart * tables.stride[a]
            count *= high - low + 1
        for k in range(volume, record[LENGTH]):
            distances[k] = distances[volume - 1]
        # Opposite corners first.
        distances[1], distances[volume - 1] = distances[volume - 1], distances[1]
        distances[3], distances[volume // 2] = distances[volume // 2], distances[3]
    return True


@inline
def _on_grid(sweep: Sweep, cell: Pointer, record: Pointer) -> Vec:
    layout = sweep.tables.tiles.layout
    last, inside = layout.axes - 1, True
    for a in range(sweep.sliding, last):
        low, high = cell[a] + record[OFFSETS + 2 * a], cell[a] + record[OFFSETS + 2 * a + 1]
        inside &= (low >= 0) & (high < layout.cells[a])
    low, high = cell[last] + record[OFFSETS + 2 * last], cell[last] + record[OFFSETS + 2 * last + 1]
    return (lane_numbers() >= -low) & (lane_numbers() < layout.cells[last] - high) & inside


@inline
def best_by_rows(
    sweep: Sweep, cell: Pointer, place: int, chunk: Pointer, item: int, open_lanes: Vec, best: Vec
) -> tuple[Vec, Vec]:
    """In the open lanes: the least of `best` and each input's worst case, and the input that gives it."""
    prices, layout = sweep.prices, sweep.tables.tiles.layout
    values, choice = advance(sweep.tables.values, place), splat(np.int32(0))
    near_edge = some(~_on_grid(sweep, cell, advance(sweep.boxes, layout.inputs * RECORD_WORDS)))
    for turn in range(layout.inputs):
        u = sweep.order[turn]
        record = advance(sweep.boxes, u * RECORD_WORDS)
        if record[LIST] < 0:
            continue
        lanes = open_lanes
        if near_edge:
            lanes &= _on_grid(sweep, cell, record)
            if not some(lanes):
                continue
        cost, distances = case_cost(sweep, prices.cases - 1, u), advance(sweep.offsets, record[LIST])
        most, k = splat(as_item(values, -math.inf)), 0
        while True:
            group = advance(distances, k)
            pair = larger(load(values, group[0]), load(values, group[1]))
            most = larger(most, larger(pair, larger(load(values, group[2]), load(values, group[3]))))
            lanes &= most + cost < best
            k += _GROUP
            if not some(lanes) or k == record[LENGTH]:
                break
        if not some(lanes):
            if k > _GROUP:
                for j in range(_GROUP):
                    group[j], distances[j] = distances[j], group[j]
            continue
        total = sum_up(prices, most, cost)
        lanes &= total < best
        if layout.waypoints and some(lanes):
            lanes = clear_path(sweep, cell, chunk, item, u, lanes)
        best, choice = where(lanes, total, best), where(lanes, u, choice)
        sweep.order[turn], sweep.order[turn // 2] = sweep.order[turn // 2], u
    return best, choice
