"""The causes that lie in the size of the moves and of the boxes, against the cells and the target."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symsynth.advice.causes import Cause, of_edge
from symsynth.advice.estimates import ROUNDING
from symsynth.advice.evidence import Evidence, Side
from symsynth.advice.failure import Failure
from symsynth.advice.findings import counted, listed
from symsynth.advice.resolution import driven_axes, factor_for

# Every edge has some stalled cells. A side counts if it is a fair part of the edge, and most of it stalls.
_FAIR_PART, _MOST = 0.04, 0.6


def stalls(failure: Failure, evidence: Evidence, offsets: np.ndarray | None) -> list[Cause]:
    """At most one cause of each kind for an axis. `offsets` lead from the origin to the winning set."""
    named: list[tuple[bool, Cause]] = []
    for side in evidence.sides():
        if len(side.push) >= _FAIR_PART * len(evidence.edge):
            needed = not failure.won or (offsets is not None and offsets[side.axis] * side.direction > 0)
            where = of_edge(failure, int(side.stalled.sum()), len(side.push))
            if cause := (needed and _too_weak(failure, side)) or _stall(failure, side, where):
                named.append((bool(needed), cause))
    keys = [(cause.kind, cause.axes) for _, cause in named]
    found: dict[tuple[str, tuple[int, ...]], Cause] = {}
    for key, (needed, cause) in sorted(zip(keys, named), key=lambda entry: not entry[1][0]):
        # Many plants are weak in one direction that they never need.
        if needed or cause.kind == "too_coarse" or keys.count(key) > 1 or not found:
            found.setdefault(key, cause)
    if found:
        return list(found.values())
    if failure.start is not None and offsets is not None and _held(evidence):
        return _held_at_start(failure, evidence, offsets)
    return _faint_inputs(failure, evidence) if failure.stuck or not failure.won else []


def _held_at_start(failure: Failure, evidence: Evidence, offsets: np.ndarray) -> list[Cause]:
    sides = [
        evidence.side(k, np.sign(offsets[k]), np.zeros(1, int)) for k in np.flatnonzero(offsets).tolist()
    ]
    if causes := [cause for side in sides if (cause := _stall(failure, side, "the start's cell"))]:
        return causes
    moving = np.flatnonzero(np.abs(evidence.moves.centre[0]).max(axis=0) > ROUNDING).tolist()
    message = (
        "under every input the state can be held in the start's cell: the grid is too coarse "
        f"on {listed(failure.problem.grid.names[k] for k in moving)}, or the sample too short."
    )
    return [Cause("too_coarse", message, tuple(moving))] if moving else []


def _faint_inputs(failure: Failure, evidence: Evidence) -> list[Cause]:
    authority, boxes = evidence.moves.authority, evidence.boxes
    k = max(driven_axes(failure.stage.dynamics), key=authority.__getitem__, default=None)
    if k is None or not ROUNDING < authority[k] < 1 or not boxes.available.any():
        return []
    width = int(np.median(boxes.width[boxes.available, k]))
    message = (
        f"the axis '{failure.problem.grid.names[k]}' is too coarse, or the sample too short: "
        f"the inputs shift a move by only ±{authority[k]:.2g} cells, and the boxes are {width} wide."
    )
    factor = factor_for(authority[k])
    return [Cause("too_coarse", message, (k,), {k: factor}, ample=2 * factor)] if width > 1 else []


def _held(evidence: Evidence) -> bool:
    available = evidence.boxes.available[0]
    return bool(evidence.needed and available.any() and evidence.boxes.covers_own[0, available].all())


def _way(side: Side) -> str:
    return "up" if side.direction > 0 else "down"


def _too_weak(failure: Failure, side: Side) -> Cause | None:
    k, axis = side.axis, failure.problem.grid.axes[side.axis]
    # An axis that the inputs do not drive may well be steered through another.
    dynamics = failure.stage.dynamics
    steered = k not in driven_axes(dynamics) and dynamics.equations[k].indices("state") - {k}
    lost = side.push < 0 if failure.holding else side.push <= 0
    if steered or axis.periodic or not lost.all() or not np.isfinite(side.push).all():
        return None
    where = of_edge(failure, len(side.push), len(side.push))
    return Cause("weak_inputs", f"no input moves '{axis.name}' {_way(side)}, as is needed, in {where}.", (k,))


def _stall(failure: Failure, side: Side, where: str) -> Cause | None:
    k, name = side.axis, failure.problem.grid.names[side.axis]
    pushed = side.push > 0
    stalled = pushed & side.stalled
    if not stalled.any() or stalled.sum() < _MOST * pushed.sum():
        return None
    push, noise, sensor, rounding = (
        float(np.median(figure[stalled])) for figure in (side.push, side.noise, side.sensor, side.rounding)
    )
    move = f"moves it {_way(side)} by {push:.2g} cells a sample"
    dynamics = failure.stage.dynamics
    if noise >= push * (1 - ROUNDING) and dynamics.disturbance[k]:
        message = (
            f"the disturbance outweighs the inputs on '{name}': the best input {move}, and the disturbance "
            f"can take back {noise:.2g} (in {where})."
        )
        return Cause("disturbance", message, (k,), {k: noise / push})
    if noise + sensor >= push > noise and dynamics.measurement_error[k]:
        message = (
            f"the measurement error outweighs the inputs on '{name}': the best input {move}, and the error "
            f"can hide {sensor:.2g} (in {where})."
        )
        return Cause("measurement_error", message, (k,), {k: sensor / (push - noise)})
    net = push - noise - sensor
    if net < 0.01 * push or (net > 1.05 and not failure.holding):
        return None  # What smears this axis comes from another.
    if noise + sensor > 0.05 * push:
        move += f" ({net:.2g} against disturbance and sensor error)"
    effect = "every box reaches outward" if failure.holding else "the state can be held in its cell"
    message = (
        f"the axis '{name}' is too coarse, or the sample too short: the best input {move}, "
        f"so {effect} (in {where})."
    )
    # Beside a target the speed that drives an axis is often near 0, which says little about the cells.
    factor = factor_for(net / max(rounding, 1.0))
    if k in driven_axes(dynamics):
        return Cause("too_coarse", message, (k,), {k: factor}, ample=1.5 * factor)
    return Cause("too_coarse", message, (k,), {k: 1.5}, ample=factor)


def narrow_goal(failure: Failure, evidence: Evidence) -> Iterator[Cause]:
    boxes, moves, rows = evidence.boxes, evidence.moves, evidence.on_edge
    if (failure.won and not failure.stuck) or not failure.goal.cells:
        return
    extent = np.array([len(np.unique(column)) for column in failure.goal.examples.T], float)
    extent[[k not in failure.goal_axes for k in range(len(extent))]] = np.inf
    extent[extent > len(failure.goal.examples) / 8] = np.inf  # Too long to judge from the examples.
    usable = boxes.available[rows]
    if not failure.holding:
        usable = usable & ((boxes.lower != 0) | (boxes.upper != 0))[rows].any(axis=-1)
    widths = boxes.width[rows][usable]
    if not len(widths) or np.mean((widths <= extent).all(axis=1)) > 0.05:
        return
    too_wide = (widths > extent).mean(axis=0)
    for k in np.flatnonzero(too_wide >= min(0.5, too_wide.max())).tolist():
        width = int(np.median(widths[widths[:, k] > extent[k], k]))
        uncertain = float(np.median(2 * (moves.noise + moves.sensor)[rows, :, k]))
        message = (
            f"{failure.goal_name} is narrower than the boxes that must land in it: on "
            f"'{failure.problem.grid.names[k]}' it has {counted(int(extent[k]), 'whole cell')}, "
            f"and they span {width}."
        )
        if uncertain >= 0.5:
            message += f" Disturbance and sensor error alone spread the state over {uncertain:.2g}."
        room = extent[k] - uncertain
        factor = max(2.0, (width - uncertain + 1) / room) if room > 0.1 * extent[k] else 2.0
        yield Cause("narrow_target", message, (k,), {k: float(np.ceil(factor))})
