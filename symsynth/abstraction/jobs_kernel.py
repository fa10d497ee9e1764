"""Jobs, each a tile under one input: how good a job's model is, and how to refine it.

Nothing here bears on whether a box holds, only on how tight it is.
"""

from __future__ import annotations

import math

from symsynth.abstraction import canvas as parts
from symsynth.abstraction.canvas import Build
from symsynth.abstraction.model_kernel import (
    half_tile,
    job_of,
)
from symsynth.native.ops import Pointer, advance, kernel
from symsynth.reach.tape import VARIES, WORDS

# Time counts in ticks, so that steps add up exactly. A proof may need one tick; accuracy stops sooner.
TICKS = 1 << 16
FINEST_FOR_ACCURACY, _FINEST_FOR_KINKS = TICKS >> 8, TICKS >> 4
# In cells: the least error allowed for during a step, and the most that a tolerance is eased to.
MARGIN, LOOSEST = 0.02, 0.1


@kernel
def copy(source: Pointer, target: Pointer, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@kernel
def excess_error(build: Build, lane: int) -> float:
    """In cells: how much wider the worst axis is than it need be. A disturbance hides some of it."""
    flow, worst = build.flow, 0.0
    for i in range(flow.axes):
        excess = flow.next_excess[i, lane] - 0.02 * (flow.next_radius[i, lane] - flow.next_excess[i, lane])
        worst = max(worst, excess / flow.cell_width[i]) if excess == excess else math.inf
    return worst


@kernel
def _worst_axis(build: Build, lane: int) -> int:
    """Where to refine: the axis to halve, `active` for time, or -1 if neither would help."""
    flow, ranges, job = build.flow, build.flow.taylor.ranges, job_of(build, lane)
    best, best_score, cell_score, time_score = -1, -1.0, 0.0, 0.0
    for j in range(flow.active):
        bend = 0.0
        for i in range(flow.axes):
            at = 2 * flow.jacobian_at[i * flow.active + j]
            bend += (ranges[at + 1, lane] - ranges[at, lane]) / flow.cell_width[i]
        bend = (bend * flow.cell_width[j] if bend < 1e100 else 1e100) + 1e-100
        score = bend * half_tile(build, job, j)
        if job[parts.TILE + flow.active + j] > 1.0 and score > best_score:
            best, best_score = j, score
        speed = max(-ranges[2 * flow.drift_at[j], lane], ranges[2 * flow.drift_at[j] + 1, lane])
        if speed == speed:
            time_score = max(time_score, bend * 0.5 * speed * flow.duration[0, lane] / flow.cell_width[j])
        cell_score = max(cell_score, score)
    step = build.progress[lane * parts.LANE_WORDS + parts.NOW_STEP]
    if (
        not flow.is_map
        and step > _FINEST_FOR_KINKS
        and time_score > (cell_score if best < 0 else 2.0 * best_score)
    ):
        return flow.active
    return best


@kernel
def is_one_cell(build: Build, lane: int) -> bool:
    job, cells = job_of(build, lane), 1.0
    for j in range(build.flow.active):
        cells *= job[parts.TILE + build.flow.active + j]
    return cells == 1.0


@kernel
def is_hopeless(build: Build, lane: int) -> bool:
    """Whether a part of the dynamics is undefined at the start that no axis left to split enters."""
    flow, job, wide = build.flow, job_of(build, lane), 0
    for j in range(flow.active):
        wide |= (job[parts.TILE + flow.active + j] > 1.0) << flow.order[j]
    for k in range(flow.taylor.size):
        low = flow.taylor.ranges[2 * k, lane]
        if low != low and not flow.taylor.code.instructions[WORDS * k + VARIES] & wide:
            return True
    return False


@kernel
def can_refine(build: Build, lane: int) -> bool:
    if is_one_cell(build, lane) and excess_error(build, lane) <= MARGIN:
        return False
    return _worst_axis(build, lane) >= 0


@kernel
def refine(build: Build, lane: int, waiting: int) -> int:
    """Puts finer jobs in place of a lane's job, and gives the new height of the stack."""
    job, active = job_of(build, lane), build.flow.active
    words = build.canvas.head_words + parts.JOB_WORDS
    options, progress = (
        advance(job, build.canvas.head_words),
        advance(build.progress, lane * parts.LANE_WORDS),
    )
    error = excess_error(build, lane) * TICKS / max(progress[parts.TIME], progress[parts.NOW_STEP])
    # Where refining keeps failing to help, ask for less.
    options[parts.STALLS] = options[parts.STALLS] + 1.0 if error > 0.8 * options[parts.PARENT_ERROR] else 0.0
    if options[parts.STALLS] > active:
        options[parts.TOLERANCE] = min(2.0 * options[parts.TOLERANCE], LOOSEST)
    options[parts.PARENT_ERROR] = error
    options[parts.STEP] = min(options[parts.LONGEST_STEP], max(progress[parts.NOW_STEP], _FINEST_FOR_KINKS))
    axis = _worst_axis(build, lane)
    if axis == active:
        options[parts.STEP] = options[parts.LONGEST_STEP] = progress[parts.NOW_STEP] // 2
    else:
        extent = job[parts.TILE + active + axis]
        half = 1.0
        while 2.0 * half < extent:
            half *= 2.0
        job[parts.TILE + active + axis] = half
        copy(job, advance(build.jobs, waiting * words), words)
        waiting += 1
        job[parts.TILE + axis] += half
        job[parts.TILE + active + axis] = extent - half
    copy(job, advance(build.jobs, waiting * words), words)
    return waiting + 1


@kernel
def whole_chunk(build: Build, input_index: int, job: Pointer) -> None:
    active, options = build.flow.active, advance(job, build.canvas.head_words)
    job[parts.INPUT] = input_index
    for j in range(active):
        job[parts.TILE + j], job[parts.TILE + active + j] = build.first_cell[j], build.extent[j]
    options[parts.STEP] = options[parts.LONGEST_STEP] = TICKS // max(build.canvas.layout.waypoints, 1)
    options[parts.TOLERANCE], options[parts.PARENT_ERROR], options[parts.STALLS] = (
        build.tolerance,
        math.inf,
        0.0,
    )
