"""Tile models, and the frames in which the kernels make them and paint their boxes into a chunk.

A tile model gives the boxes of a tile of cells under one input. It is a record of doubles: the input, whether
it is an enclosure, the tile's first cell and extent on each active axis, and then a part per field. A part
says that the successor, in cells, lies within RADIUS of c + g s + s H s / 2, where s is the state counted in
cells from the middle of the tile, and inside its clamps. On a symmetric axis it counts from the own cell.
"""

from __future__ import annotations

from symsynth.abstraction.encoding import Layout
from symsynth.native.frame import F64, I32, I64, F64Rows, Frame, Raw
from symsynth.reach.flow import Flow

INPUT, ENCLOSED, TILE = range(3)
# A part. Offsets are clamped (the last cell of an axis has its own upper clamp), and so are cells.
CENTRE, RADIUS, LOW_OFFSET, HIGH_OFFSET, TOP_OFFSET, LOW_CELL, HIGH_CELL, GRADIENT = range(8)
# A job is a tile model's head, and then how to integrate it.
STEP, LONGEST_STEP, TOLERANCE, PARENT_ERROR, STALLS, JOB_WORDS = range(6)
JOB_CAPACITY = 2048
DRIFT_ROWS = 5
# A lane's progress with its job.
TIME, NOW_STEP, RETRIES, FAILURES, ATTEMPTS, STEPS_KEPT, LANE_WORDS = range(7)


class Canvas(Frame):
    """A chunk being painted. Per-axis figures are in cells."""

    layout: Layout
    data: Raw
    head_words: int
    part_words: int
    model_words: int
    half_cell: F64  # with the measurement error and the look-up's slack
    seam: I64  # cells at each end of a periodic axis that can have no enclosure
    shrink: float
    least: I32  # [input][field], and the next likewise: the range of the lower offsets
    most: I32
    widest: I64
    work: F64Rows


class Build(Frame):
    canvas: Canvas
    flow: Flow
    first_cell: I64
    extent: I64
    input_width: int
    inputs: F64
    sampling_time: float
    tolerance: float
    lower: F64
    measurement_error: F64  # in cells
    slack: F64
    # Scratch: a stack of jobs, and the rest per lane.
    jobs: F64
    job: F64
    model: F64
    progress: I64
    history: F64
    drift: F64Rows  # per axis: least and most since the start, the same for this piece, and the acceleration
