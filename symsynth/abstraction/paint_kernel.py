"""From a tile model to its cells' boxes, a vector of cells at a time."""

from __future__ import annotations

import numpy as np

from symsynth.abstraction import canvas as parts
from symsynth.abstraction.canvas import Canvas
from symsynth.abstraction.encoding_kernel import item_of
from symsynth.native.ops import Pointer, advance, inline, kernel, pointer, stack
from symsynth.native.vectors import (
    Vec,
    convert,
    count_true,
    floor,
    lane_numbers,
    larger,
    largest,
    load,
    multiply_add,
    smaller,
    smallest,
    some,
    splat,
    store,
    where,
)

_FAR = 2**30


@inline
def _reach(canvas: Canvas, part: Pointer, position: Pointer) -> tuple[Vec, Vec]:
    """The range of the part's quadratic over each cell. RADIUS already holds its cross terms."""
    active = canvas.layout.active
    gradient, hessian = advance(part, parts.GRADIENT), advance(part, parts.GRADIENT + active)
    centre = splat(part[parts.CENTRE])
    below = above = splat(part[parts.RADIUS])
    for j in range(active):
        slope = splat(gradient[j])
        for k in range(active):
            slope = multiply_add(position[k], hessian[j * active + k], slope)
        centre = multiply_add(position[j], 0.5 * (slope + gradient[j]), centre)
        half = canvas.half_cell[j]
        swing, bend = abs(slope) * half, 0.5 * hessian[j * active + j] * half * half
        # A parabola peaks at an end of the cell, or else by at most half its swing.
        above += larger(swing + bend, 0.5 * swing)
        below += larger(swing - bend, 0.5 * swing)
    trim = 0.5 * canvas.shrink * (below + above)
    return centre - below + trim, centre + above - trim


@inline
def _blend(items: Pointer, at: int, lanes: Vec, value: Vec) -> None:
    store(items, at, where(lanes, convert(value, items), load(items, at)))


@inline
def _write(canvas: Canvas, at: int, lanes: Vec, value: Vec) -> None:
    items, size = advance(canvas.data, canvas.layout.items_at), canvas.data[0]
    if size == 1:
        _blend(items, at, lanes, value)
    elif size == 2:
        _blend(pointer(items, np.uint16), at, lanes, value)
    else:
        _blend(pointer(items, np.int32), at, lanes, value)


@kernel
def _paint_vector(canvas: Canvas, model: Pointer, cell: Pointer, count: int) -> None:
    """Paints `count` cells along the last active axis. The chunk starts out all unavailable."""
    layout, active = canvas.layout, canvas.layout.active
    index, position, boxes = canvas.work, advance(canvas.work, 8), advance(canvas.work, 16)
    lanes = lane_numbers() < count
    usable = lanes & (model[parts.ENCLOSED] != 0.0)
    for j in range(active):
        index[j] = convert(lane_numbers(), np.float64) * (1.0 if j == active - 1 else 0.0) + cell[j]
        position[j] = index[j] + (0.5 - model[parts.TILE + j] - 0.5 * model[parts.TILE + active + j])
        usable &= (index[j] >= canvas.seam[j]) & (index[j] < layout.cells[j] - canvas.seam[j])
    pointer(canvas.data, np.int64)[1] += count - count_true(usable)
    if not some(usable):
        return

    a = 0
    for field in range(layout.fields):
        part = advance(model, canvas.head_words + field * canvas.part_words)
        cells = layout.cells[a]
        own = index[a] if a < active else splat(0.0)
        low, high = _reach(canvas, part, position)
        low = larger(larger(floor(low), part[parts.LOW_CELL]) - own, part[parts.LOW_OFFSET])
        most = where(own == cells - 1, part[parts.TOP_OFFSET], part[parts.HIGH_OFFSET])
        high = smaller(smaller(floor(high), part[parts.HIGH_CELL]) - own, most)
        if layout.periodic[a]:
            whole = ~((high - low < cells - 1) & (abs(low) < _FAR))
            low, high = where(whole, 0.0, low), where(whole, cells - 1.0, high)
        elif a < active:
            usable &= (own + low >= 0.0) & (own + high < cells)
        else:
            usable &= (low > -cells) & (high < cells) & (high - low < cells)
        boxes[2 * field], boxes[2 * field + 1] = low, larger(high - low, 0.0) + 1.0
        a = a + 1 if a + 1 < layout.axes else 0
    if not some(usable):
        return

    first_field = int(model[parts.INPUT]) * layout.fields
    item, widest = item_of(layout, cell), splat(np.int32(0))
    for field in range(layout.fields):
        low = convert(where(usable, boxes[2 * field], 0.0), np.int32)
        width = convert(where(usable, boxes[2 * field + 1], 0.0), np.int32)
        k = first_field + field
        canvas.least[k] = min(canvas.least[k], smallest(where(usable, low, _FAR)))
        canvas.most[k] = max(canvas.most[k], largest(where(usable, low, -_FAR)))
        widest = larger(widest, width)
        _write(canvas, item + 2 * k * layout.group, usable, low)
        _write(canvas, item + (2 * k + 1) * layout.group, usable, width)
    canvas.widest[0] = max(canvas.widest[0], largest(widest))


@kernel
def paint(canvas: Canvas, model: Pointer) -> None:
    layout, active = canvas.layout, canvas.layout.active
    cell, stop = stack(np.int64, 8), stack(np.int64, 8)
    cell[0], stop[0] = 0, 1
    for j in range(active):
        cell[j] = int(model[parts.TILE + j])
        stop[j] = cell[j] + int(model[parts.TILE + active + j])
    last = j = max(active - 1, 0)
    while j >= 0:
        count = min(stop[last] - cell[last], layout.group - cell[last] % layout.group)
        _paint_vector(canvas, model, cell, count)
        cell[last] += count
        j = last
        while j >= 0 and cell[j] >= stop[j]:
            cell[j] = int(model[parts.TILE + j])
            j -= 1
            if j >= 0:
                cell[j] += 1
