"""Covers a chunk with tile models, splitting tiles and steps until each model is tight.

Each lane integrates one job, a tile under one input, and takes another when it is done. The choices made
here decide how tight a box is, never whether it holds: a step counts only once `_is_proved`.
"""

from __future__ import annotations

import math

import numpy as np

from symsynth.abstraction import canvas as parts
from symsynth.abstraction.canvas import DRIFT_ROWS, Build
from symsynth.abstraction.jobs_kernel import (
    FINEST_FOR_ACCURACY,
    LOOSEST,
    MARGIN,
    TICKS,
    can_refine,
    copy,
    excess_error,
    is_hopeless,
    is_one_cell,
    refine,
    whole_chunk,
)
from symsynth.abstraction.model_kernel import (
    LEAST,
    MOST,
    begin_piece,
    half_tile,
    job_of,
    note_drift,
    write_box,
)
from symsynth.abstraction.paint_kernel import paint
from symsynth.native.frame import LANES
from symsynth.native.ops import advance, kernel, stack
from symsynth.reach.error_kernel import tighten
from symsynth.reach.flow import HISTORY
from symsynth.reach.flow_kernel import attempt_step, bound_start, take_step

_MOST_ATTEMPTS = 20_000
# A state this many grid spans away before the sample ends is taken to blow up.
_ASTRAY = 100.0
_BUSY, _ENCLOSED, _UNENCLOSED, _REFINE = range(4)


@kernel
def _set_step(build: Build, lane: int, ticks: int) -> None:
    flow = build.flow
    build.progress[lane * parts.LANE_WORDS + parts.NOW_STEP] = ticks
    build.progress[lane * parts.LANE_WORDS + parts.RETRIES] = 0
    flow.duration[0, lane] = duration = build.sampling_time * (ticks / TICKS)
    for i in range(flow.axes):
        guess = 1.25 * flow.radius[i, lane] + 2.0 * duration * flow.disturbance[i]
        flow.allowance[i, lane] = guess + MARGIN * flow.cell_width[i]


@kernel
def _begin(build: Build, lane: int) -> None:
    flow, terms, job = build.flow, build.flow.taylor.terms, job_of(build, lane)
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
    give_up = _UNENCLOSED if is_one_cell(build, lane) else _REFINE
    if flow.is_map:
        return give_up
    defined = flow.stays_defined[0, lane] != 0.0
    if defined and flow.stiffness[0, lane] <= 1.0:
        if give_up == _REFINE and excess_error(build, lane) > LOOSEST:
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
    options = advance(job_of(build, lane), build.canvas.head_words)
    step, tolerance = progress[parts.NOW_STEP], options[parts.TOLERANCE]
    progress[parts.ATTEMPTS] += 1
    if progress[parts.ATTEMPTS] > _MOST_ATTEMPTS:
        return _UNENCLOSED
    if flow.starts_defined[0, lane] == 0.0:
        hopeless = is_one_cell(build, lane) or (progress[parts.TIME] == 0 and is_hopeless(build, lane))
        return _UNENCLOSED if hopeless else _REFINE
    haste = 0.0
    for i in range(flow.axes):
        haste = max(haste, flow.time_defect[i, lane] * build.sampling_time / flow.cell_width[i] / tolerance)
    if haste > 0.5 and step > FINEST_FOR_ACCURACY:
        _set_step(build, lane, step // 2)
        return _BUSY
    if not _is_proved(build, lane):
        return _recover(build, lane)

    take_step(flow, lane)
    note_drift(build, lane)
    progress[parts.TIME] = time = progress[parts.TIME] + step
    piece = TICKS // max(waypoints, 1)
    if not flow.is_map:
        _remember(build, lane, time % piece == 0)
    ends = time == TICKS
    if _is_off_grid(build, lane, 0.0 if ends else _ASTRAY):
        if not ends:
            return _UNENCLOSED
    elif excess_error(build, lane) > tolerance and can_refine(build, lane):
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
                    copy(advance(build.jobs, waiting * words), job_of(build, lane), words)
                else:
                    whole_chunk(build, next_input, job_of(build, lane))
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
                waiting = refine(build, lane, waiting)
                continue
            model = advance(build.model, lane * canvas.model_words)
            copy(job_of(build, lane), model, canvas.head_words)
            model[parts.ENCLOSED] = 1.0 if verdict == _ENCLOSED else 0.0
            paint(canvas, model)
            models += 1
