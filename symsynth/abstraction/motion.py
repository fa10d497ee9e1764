"""A rough, unproved picture of how the plant moves. It steers layout and advice, never a result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symsynth.spec.expr import Evaluator
from symsynth.spec.grid import Grid
from symsynth.spec.problem import Dynamics

_STATES, _INPUTS = 96, 64


@dataclass(frozen=True)
class Motion:
    """Typical figures for one sample, in cells, per axis in the file's order."""

    reach: np.ndarray  # the longest move that the inputs allow
    spread: np.ndarray  # between the moves of different inputs
    shear: np.ndarray  # [i, j]: how the move on axis i changes from one cell to the next on axis j


def _typical(figures: np.ndarray) -> np.ndarray:
    """The mean over the states on the last axis, coarse enough to be the same on every machine."""
    mantissa, exponent = np.frexp(figures.mean(axis=-1))
    return np.ldexp(np.round(mantissa * 64) / 64, exponent)


def sample_states(grid: Grid) -> list[np.ndarray]:
    """An even spread that follows the names, so that it does not depend on the order of the states."""
    strides = dict(zip(sorted(grid.names), np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])))
    return [a.lower + a.span * (np.arange(1, _STATES + 1) * strides[a.name] % 1) for a in grid.axes]


def sample_inputs(inputs: np.ndarray) -> np.ndarray:
    return inputs[np.linspace(0, len(inputs) - 1, min(len(inputs), _INPUTS)).astype(int)]


def estimate_motion(grid: Grid, inputs: np.ndarray, dynamics: Dynamics) -> Motion:
    axes, states, chosen = grid.axes, sample_states(grid), sample_inputs(inputs)
    evaluate = Evaluator(dynamics.equations)

    def moves(at: list[np.ndarray]) -> np.ndarray:
        found = np.empty((len(axes), len(chosen), _STATES))
        for k, (axis, value) in enumerate(zip(axes, evaluate(state=at, input=chosen.T[..., None]))):
            move = value - at[k] if dynamics.is_map else value * dynamics.sampling_time
            found[k] = np.clip(np.nan_to_num(move / axis.width), -axis.cells, axis.cells)
        return found

    with np.errstate(all="ignore"):
        base = moves(states)
        shifted = [moves([x + a.width * (a is axis) for x, a in zip(states, axes)]) for axis in axes]
    return Motion(
        reach=_typical(np.abs(base).max(axis=1)),
        spread=_typical(np.ptp(base, axis=1)),
        shear=_typical(np.stack([np.abs(other - base).mean(axis=1) for other in shifted], axis=1)),
    )
