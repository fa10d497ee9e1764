"""What the kernels need to enclose one sample of a plant's motion over a tile of cells.

A step guesses a polynomial path P(t, x) by Picard iteration, then proves how far the plant can be from it:
Taylor models bound the defect P' - f(P), and the error e = x - P obeys e' = A e + (small terms), with A the
signed Jacobian over the tile's own tube. Axes are in memory order; the first `active` enter the dynamics.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symsynth.native.frame import F64, I64, F64Rows, Frame, rows
from symsynth.reach.algebra import derivatives, displacement, for_taylor_models
from symsynth.reach.tape import Tape
from symsynth.reach.taylor import Models, monomials, new_models
from symsynth.spec.expr import Expr, const, variable
from symsynth.spec.problem import Dynamics

# Steps whose transition matrices are kept, so that errors pass through them with their signs.
HISTORY = 48


def drifts(dynamics: Dynamics) -> list[Expr | None]:
    """Per axis, the motion per unit of time, or per sample for a map that is written as `x + motion`."""
    if not dynamics.is_map:
        return list(dynamics.equations)
    return [displacement(equation, axis) for axis, equation in enumerate(dynamics.equations)]


class Flow(Frame):
    """One thread's workspace. Each lane follows a tile of its own, under an input of its own."""

    axes: int
    active: int
    is_map: bool
    tape_size: int
    taylor: Models
    order: I64  # the number that each axis has on the tape
    # Registers: per active axis, per input name, per axis twice, and per pair of axis and active axis.
    state_at: I64
    input_at: I64
    equation_at: I64
    drift_at: I64
    jacobian_at: I64
    disturbance: F64
    cell_width: F64
    # No state starts outside these; they keep a map's square root defined in the first cell.
    least_state: F64
    most_state: F64

    # Given. The state lies within `radius` of the model `start`; a symmetric axis counts from 0.
    start: F64Rows
    radius: F64Rows
    excess: F64Rows  # the part of the radius that the disturbance does not explain
    allowance: F64Rows  # a guess at the largest error during the step
    duration: F64Rows
    # Found. They hold if the equations are defined, `stiffness` <= 1 and `tube` < `allowance`.
    path: F64Rows
    end: F64Rows
    next_radius: F64Rows
    next_excess: F64Rows
    tube: F64Rows
    transition: F64Rows
    fresh_error: F64Rows  # next_radius = |transition| radius + fresh_error
    time_defect: F64Rows  # the part of the defect that a shorter step would remove
    stiffness: F64Rows
    starts_defined: F64Rows
    stays_defined: F64Rows
    # Scratch.
    defect: F64Rows
    slope: F64Rows  # duration times the middle of A
    slope_radius: F64Rows
    work: F64Rows


class FlowProgram:
    """The dynamics and their Jacobian on one tape, shared by all threads."""

    def __init__(self, dynamics: Dynamics, order: Sequence[int], active: int, input_count: int) -> None:
        self._dynamics, self._order, self._active = dynamics, list(order), active
        motion = [const(math.nan) if drift is None else drift for drift in drifts(dynamics)]
        own = [dynamics.equations[a] if k < active else motion[a] for k, a in enumerate(order)]
        equations = for_taylor_models(own)
        drift = [motion[axis] for axis in order] if dynamics.is_map else equations
        columns = [derivatives(equations, axis) for axis in order[:active]]
        jacobian = [column[row] for row in range(len(order)) for column in columns]
        states = [variable("state", axis) for axis in order[:active]]
        inputs = [variable("input", index) for index in range(input_count)]
        self._tape = Tape([*states, *inputs, *equations], [*drift, *jacobian])
        self._registers = [
            self._tape.registers(each) for each in (states, inputs, equations, drift, jacobian)
        ]

    def new_flow(self, cell_width: np.ndarray, least_state: np.ndarray, most_state: np.ndarray) -> Flow:
        axes, tape = len(self._order), self._tape
        terms = monomials(self._active, not self._dynamics.is_map)
        state_at, input_at, equation_at, drift_at, jacobian_at = self._registers
        return Flow(
            axes=axes, active=self._active, is_map=self._dynamics.is_map, tape_size=tape.size,
            taylor=new_models(terms, tape.code, tape.ends[0], rows(2 * tape.size)),
            order=np.array(self._order), state_at=state_at, input_at=input_at, equation_at=equation_at,
            drift_at=drift_at, jacobian_at=jacobian_at,
            disturbance=np.array(self._dynamics.disturbance, float)[self._order],
            cell_width=cell_width, least_state=least_state, most_state=most_state,
            start=rows(axes * terms.count), path=rows(axes * terms.count), end=rows(axes * terms.count),
            radius=rows(axes), excess=rows(axes), allowance=rows(axes), duration=rows(1),
            next_radius=rows(axes), next_excess=rows(axes), tube=rows(axes), fresh_error=rows(axes),
            transition=rows(axes * axes), time_defect=rows(axes), stiffness=rows(1),
            starts_defined=rows(1), stays_defined=rows(1), defect=rows(axes),
            slope=rows(axes * axes), slope_radius=rows(axes * axes), work=rows(8 * axes),
        )  # fmt: skip
