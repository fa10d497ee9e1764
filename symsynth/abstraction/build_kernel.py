"""Covers a chunk with tile models, splitting tiles and steps until each model is tight.

Each lane integrates one job, a tile under one input, and takes another when it is done. The choices made
here decide how tight a box is, never whether it holds: a step counts only once `_is_proved`.
"""

from __future__ import annotations

import math

import numpy as np

from symsynth.abstraction import canvas as parts
from symsynth.abstraction.canvas import Build
from symsynth.abstraction.model_kernel import (
    DRIFT_ROWS,
    LEAST,
    MOST,
    begin_piece,
    half_tile,
    note_drift,
    write_box,
)
from symsynth.abstraction.paint_kernel import paint
from symsynth.native.frame import LANES
from symsynth.native.ops import Pointer, advance, inline, kernel, stack
from symsynth.reach.error_kernel import tighten
from symsynth.reach.flow import HISTORY
from symsynth.reach.flow_kernel import attempt_step, bound_start, take_step
from symsynth.reach.tape import VARIES, WORDS

# Time counts in ticks, so that steps add up exactly. A proof may need one tick; accuracy stops sooner.
_TICKS = 1 << 16
_FINEST_FOR_ACCURACY, _FINEST_FOR_KINKS = _TICKS >> 8, _TICKS >> 4
_MOST_ATTEMPTS = 20_000
# In cells: the least error allowed for during a step, and the most that a tolerance is eased to.
_MARGIN, _LOOSEST = 0.02, 0.1
# A state this many grid spans away before the sample ends is taken to blow up.
_ASTRAY = 100.0
_BUSY, _ENCLOSED, _UNENCLOSED, _REFINE = range(4)


@inline
def _job(build: Build, lane: int) -> Pointer:
    return advance(build.job, lane * (build.canvas.head_words + parts.JOB_WORDS))


@kernel
def _copy(source: Pointer, target: Pointer, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@kernel
def _set_step(build: Build, lane: int, ticks: int) -> None:
    flow = build.flow
    build.progress[lane * parts.LANE_WORDS + parts.NOW_STEP] = ticks
    build.progress[lane * parts.LANE_WORDS + parts.RETRIES] = 0
    flow.duration[0, lane] = duration = build.sampling_time * (ticks / _TICKS)
    for i in range(flow.axes):
        guess = 1.25 * flow.radius[i, lane] + 2.0 * duration * flow.disturbance[i]
        flow.allowance[i, lane] = guess + _MARGIN * flow.cell_width[i]


@kernel
def _begin(build: Build, lane: int) -> None:
    flow, terms, job = build.flow, build.flow.taylor.terms, _job(build, lane)
    for k in range(parts.LANE_WORDS):
        build.progress[lane * parts.LANE_WORDS + k] = 0
    for k in range(build.input_width):
        value = build.inputs[int(job[parts.INPUT]) * build.input_width + k]
        flow.taylor.ranges[2 * flow.input_at[k], lane] = flow.taylor.ranges[
            2 * flow.input_at[k] + 1, lane
        ] = value
    for k in range(flow.axes * terms.count):
        flow.start[k, lane] = 0.0
    for i in range(flow.axes):
        flow.radius[i, lane] = flow.excess[i, lane] = 0.0
        build.drift[DRIFT_ROWS * i + LEAST, lane], build.drift[DRIFT_ROWS * i + MOST, lane] = (
            math.inf,
            -math.inf,
        )
    for j in range(flow.active):
        middle = job[parts.TILE + j] + 0.5 * job[parts.TILE + flow.active + j]
        flow.start[j * terms.count, lane] = build.lower[j] + middle * flow.cell_width[j]
        flow.start[j * terms.count + terms.linear[j], lane] = half_tile(build, job, j) * flow.cell_width[j]
    begin_piece(build, lane)
    _set_step(build, lane, int(job[build.canvas.head_words + parts.STEP]))


@kernel
def _error(build: Build, lane: int) -> float:
    """In cells: how much wider the worst axis is than it need be. A disturbance hides some of it."""
    flow, worst = build.flow, 0.0
    for i in range(flow.axes):
        excess = flow.next_excess[i, lane] - 0.02 * (flow.next_radius[i, lane] - flow.next_excess[i, lane])
        worst = max(worst, excess / flow.cell_width[i]) if excess == excess else math.inf
    return worst


@kernel
def _is_off_grid(build: Build, lane: int, spans: float) -> bool:
    flow, terms, layout = build.flow, build.flow.taylor.terms, build.canvas.layout
    for i in range(flow.active):
        half = 0.5 * layout.cells[i] * flow.cell_width[i]
        away = abs(flow.start[i * terms.count, lane] - build.lower[i] - half) - flow.radius[i, lane]
        for k in range(1, terms.up_to[2]):
            away -= abs(flow.start[i * terms.count + k, lane])
        if away > half * (1.0 + 2.0 * spans) and not layout.periodic[i]:
            return True
    return False


@kernel
def _worst_axis(build: Build, lane: int) -> int:
    """Where to refine: the axis to halve, `active` for time, or -1 if neither would help."""
    flow, ranges, job = build.flow, build.flow.taylor.ranges, _job(build, lane)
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
def _is_one_cell(build: Build, lane: int) -> bool:
    job, cells = _job(build, lane), 1.0
    for j in range(build.flow.active):
        cells *= job[parts.TILE + build.flow.active + j]
    return cells == 1.0


@kernel
def _is_hopeless(build: Build, lane: int) -> bool:
    """Whether a part of the dynamics is undefined at the start that no axis left to split enters."""
    flow, job, wide = build.flow, _job(build, lane), 0
    for j in range(flow.active):
        wide |= (job[parts.TILE + flow.active + j] > 1.0) << flow.order[j]
    for k in range(flow.taylor.size):
        low = flow.taylor.ranges[2 * k, lane]
        if low != low and not flow.taylor.code.instructions[WORDS * k + VARIES] & wide:
            return True
    return False


@kernel
def _can_refine(build: Build, lane: int) -> bool:
    if _is_one_cell(build, lane) and _error(build, lane) <= _MARGIN:
        return False
    return _worst_axis(build, lane) >= 0


@kernel
def _is_proved(build: Build, lane: int) -> bool:
    flow = build.flow
    proved = flow.stays_defined[0, lane] != 0.0 and flow.stiffness[0, lane] <= 1.0
    for i in range(flow.axes):
        proved = proved and flow.next_radius[i, lane] < 1e300
    for j in range(flow.active):
        proved = proved and flow.tube[j, lane] < flow.allowance[j, lane]
    return proved


@kernel
def _recover(build: Build, lane: int) -> int:
    """After a step that proved nothing: allow for more error, shorten the step, or split the tile."""
    flow, progress = build.flow, advance(build.progress, lane * parts.LANE_WORDS)
    give_up = _UNENCLOSED if _is_one_cell(build, lane) else _REFINE
    if flow.is_map:
        return give_up
    defined = flow.stays_defined[0, lane] != 0.0
    if defined and flow.stiffness[0, lane] <= 1.0:
        if give_up == _REFINE and _error(build, lane) > _LOOSEST:
            return _REFINE
        if progress[parts.RETRIES] < 2:
            progress[parts.RETRIES] += 1
            for i in range(flow.axes):
                flow.allowance[i, lane] = max(flow.allowance[i, lane], 1.5 * flow.tube[i, lane])
            return _BUSY
    if not (defined and flow.stiffness[0, lane] > 1.0):
        progress[parts.FAILURES] += 1
    if progress[parts.NOW_STEP] == 1 or (give_up == _REFINE and progress[parts.FAILURES] > 2):
        return give_up
    _set_step(build, lane, progress[parts.NOW_STEP] // 2)
    return _BUSY


@kernel
def _remember(build: Build, lane: int, at_stop: bool) -> None:
    flow, axes = build.flow, build.flow.axes
    progress = advance(build.progress, lane * parts.LANE_WORDS)
    history = advance(build.history, lane * HISTORY * axes * (axes + 1))
    entry = advance(history, progress[parts.STEPS_KEPT] * axes * (axes + 1))
    for k in range(axes * axes):
        entry[k] = flow.transition[k, lane]
    for i in range(axes):
        entry[axes * axes + i] = flow.fresh_error[i, lane]
    progress[parts.STEPS_KEPT] = steps = progress[parts.STEPS_KEPT] + 1
    if steps > 2 and (at_stop or steps % 4 == 0):
        tighten(flow, lane, history, steps)
    if steps == HISTORY:
        progress[parts.STEPS_KEPT] = 1
        for i in range(axes):
            history[axes * axes + i] = flow.radius[i, lane]


@kernel
def _judge(build: Build, lane: int) -> int:
    """Takes or rejects the step that a lane attempted, and says what is to become of its job."""
    flow, waypoints = build.flow, build.canvas.layout.waypoints
    progress = advance(build.progress, lane * parts.LANE_WORDS)
    options = advance(_job(build, lane), build.canvas.head_words)
    step, tolerance = progress[parts.NOW_STEP], options[parts.TOLERANCE]
    progress[parts.ATTEMPTS] += 1
    if progress[parts.ATTEMPTS] > _MOST_ATTEMPTS:
        return _UNENCLOSED
    if flow.starts_defined[0, lane] == 0.0:
        hopeless = _is_one_cell(build, lane) or (progress[parts.TIME] == 0 and _is_hopeless(build, lane))
        return _UNENCLOSED if hopeless else _REFINE
    haste = 0.0
    for i in range(flow.axes):
        haste = max(haste, flow.time_defect[i, lane] * build.sampling_time / flow.cell_width[i] / tolerance)
    if haste > 0.5 and step > _FINEST_FOR_ACCURACY:
        _set_step(build, lane, step // 2)
        return _BUSY
    if not _is_proved(build, lane):
        return _recover(build, lane)

    take_step(flow, lane)
    note_drift(build, lane)
    progress[parts.TIME] = time = progress[parts.TIME] + step
    piece = _TICKS // max(waypoints, 1)
    if not flow.is_map:
        _remember(build, lane, time % piece == 0)
    ends = time == _TICKS
    if _is_off_grid(build, lane, 0.0 if ends else _ASTRAY):
        if not ends:
            return _UNENCLOSED
    elif _error(build, lane) > tolerance and _can_refine(build, lane):
        return _REFINE
    if waypoints and time % piece == 0:
        write_box(build, lane, time // piece)
        begin_piece(build, lane)
    if ends:
        write_box(build, lane, 0)
        return _ENCLOSED
    # A longer step may prove too stiff, and is then tried only now and again.
    calm = haste < 0.01 and time % ((2 if flow.stiffness[0, lane] < 0.45 else 16) * step) == 0
    _set_step(build, lane, 2 * step if calm and step < options[parts.LONGEST_STEP] else step)
    return _BUSY


@kernel
def _refine(build: Build, lane: int, waiting: int) -> int:
    """Puts finer jobs in place of a lane's job, and gives the new height of the stack."""
    job, active = _job(build, lane), build.flow.active
    words = build.canvas.head_words + parts.JOB_WORDS
    options, progress = (
        advance(job, build.canvas.head_words),
        advance(build.progress, lane * parts.LANE_WORDS),
    )
    error = _error(build, lane) * _TICKS / max(progress[parts.TIME], progress[parts.NOW_STEP])
    # Where refining keeps failing to help, ask for less.
    options[parts.STALLS] = options[parts.STALLS] + 1.0 if error > 0.8 * options[parts.PARENT_ERROR] else 0.0
    if options[parts.STALLS] > active:
        options[parts.TOLERANCE] = min(2.0 * options[parts.TOLERANCE], _LOOSEST)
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
        _copy(job, advance(build.jobs, waiting * words), words)
        waiting += 1
        job[parts.TILE + axis] += half
        job[parts.TILE + active + axis] = extent - half
    _copy(job, advance(build.jobs, waiting * words), words)
    return waiting + 1


@kernel
def _whole_chunk(build: Build, input_index: int, job: Pointer) -> None:
    active, options = build.flow.active, advance(job, build.canvas.head_words)
    job[parts.INPUT] = input_index
    for j in range(active):
        job[parts.TILE + j], job[parts.TILE + active + j] = build.first_cell[j], build.extent[j]
    options[parts.STEP] = options[parts.LONGEST_STEP] = _TICKS // max(build.canvas.layout.waypoints, 1)
    options[parts.TOLERANCE], options[parts.PARENT_ERROR], options[parts.STALLS] = (
        build.tolerance,
        math.inf,
        0.0,
    )


@kernel
def build(build: Build) -> int:
    """Paints the chunk, and gives the number of tile models that it took."""
    canvas = build.canvas
    words = canvas.head_words + parts.JOB_WORDS
    busy = stack(np.int64, LANES)
    for lane in range(LANES):
        busy[lane] = 0
    waiting = next_input = models = 0
    while True:
        working = 0
        for lane in range(LANES):
            if not busy[lane] and (waiting or next_input < canvas.layout.inputs):
                if waiting:
                    waiting -= 1
                    _copy(advance(build.jobs, waiting * words), _job(build, lane), words)
                else:
                    _whole_chunk(build, next_input, _job(build, lane))
                    next_input += 1
                _begin(build, lane)
                busy[lane] = 1
            working += busy[lane]
        if not working:
            return models
        # Lanes that cannot even start are dealt with first, so that they do not sit out a whole step.
        bound_start(build.flow)
        stuck = False
        for lane in range(LANES):
            stuck |= busy[lane] != 0 and build.flow.starts_defined[0, lane] == 0.0
        attempt_step(build.flow, stuck)
        for lane in range(LANES):
            tried = busy[lane] and not (stuck and build.flow.starts_defined[0, lane] != 0.0)
            verdict = _judge(build, lane) if tried else _BUSY
            if verdict == _BUSY:
                continue
            busy[lane] = 0
            if verdict == _REFINE and waiting + 2 <= parts.JOB_CAPACITY:
                waiting = _refine(build, lane, waiting)
                continue
            model = advance(build.model, lane * canvas.model_words)
            _copy(_job(build, lane), model, canvas.head_words)
            model[parts.ENCLOSED] = 1.0 if verdict == _ENCLOSED else 0.0
            paint(canvas, model)
            models += 1
