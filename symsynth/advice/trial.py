"""Tests a remedy before it is offered, by solving the changed problem in memory, if that is quick."""

from __future__ import annotations

import contextlib
import time
from dataclasses import replace

import numpy as np

from symsynth.abstraction.plan import Plan, make_plan
from symsynth.abstraction.source import BoxSource
from symsynth.errors import SymsynthError
from symsynth.reach.algebra import ZERO
from symsynth.runtime.memory import Budget
from symsynth.runtime.ranks import Solo
from symsynth.runtime.workers import Workers
from symsynth.solver.game import GridGame, memory_needed
from symsynth.solver.prices import least_costs
from symsynth.spec.problem import CostCase, Problem, Stage

# Work is counted, not timed, so that a problem gets the same advice each time. A unit is about a second.
_WORK_IN_ALL, _WORK_EACH, _WORK_LEAST = 3.0, 1.5, 0.03
_BOXES_PER_UNIT, _PAIRS_PER_UNIT, _CELLS_PER_UNIT = 1e6, 1e8, 4e6
# For dynamics that are far slower to enclose than their size suggests.
_MOST_CPU_SECONDS = 8.0


class _TooSlow(Exception):
    pass


class Trials:
    def __init__(self, workers: Workers, budget: Budget) -> None:
        self._workers, self._budget = workers, budget
        self._work_left, self._deadline = _WORK_IN_ALL, time.process_time() + _MOST_CPU_SECONDS

    @property
    def cheap(self) -> bool:
        """Whether the trials so far have taken next to no time."""
        return self._work_left > 0.85 * _WORK_IN_ALL

    def wins(self, problem: Problem) -> bool | None:
        """Whether `solve` would find a controller. None if finding out would take too long."""
        cells = problem.grid.size * len(problem.stages)
        work = _WORK_LEAST + cells / _CELLS_PER_UNIT + cells * len(problem.inputs) / _PAIRS_PER_UNIT
        if work > min(_WORK_EACH, self._work_left):
            return None
        plans = [make_plan(problem, stage) for stage in problem.stages]
        boxes = sum(plan.box_count * (1 + plan.waypoints / 4) for plan in plans)
        # Wide cells cannot share a model of the flow, so the first boxes cost the most.
        work += (boxes + 5 * min(boxes, 40_000)) / _BOXES_PER_UNIT
        memory = max(memory_needed(problem, *pair) for pair in zip(problem.stages, plans))
        if work > min(_WORK_EACH, self._work_left) or 3 * memory > self._budget.room():
            return None
        self._work_left -= work
        try:
            return self._solve(replace(problem, stages=tuple(map(_free, problem.stages, plans))), plans)
        except (_TooSlow, SymsynthError):
            return None

    def _solve(self, problem: Problem, plans: list[Plan]) -> bool:
        region, ends = problem.grid.region, None
        for stage, plan in zip(problem.stages[::-1], plans[::-1]):
            source = BoxSource(plan, self._workers, self._budget)
            game = GridGame(problem, stage, source, self._workers, Solo(), self._watch)
            with contextlib.closing(game):
                if problem.stay is not None and stage is problem.stages[-1]:
                    self._converge(game, "hold", None)
                    ends = np.where(game.read("policy", region) >= 0, np.float32(0), np.float32(np.inf))
                self._converge(game, "escape", ends)
                ends, outcome = game.read("value", region).copy(), game.finish()
            if not outcome.won:
                return False
        if problem.start is not None:
            return bool(
                ends is not None and ends[tuple(problem.grid.locate(np.array(problem.start)))] < np.inf
            )
        return outcome.won > outcome.target or stage.target is None or outcome.won == problem.grid.size

    def _converge(self, game: GridGame, kind: str, ends: np.ndarray | None) -> None:
        game.begin(kind, None if ends is None else ends.__getitem__)
        never = np.zeros(1, np.int64)
        while game.step(never):
            self._watch()

    def _watch(self, *_: int) -> None:
        if time.process_time() > self._deadline:
            self._work_left = 0
            raise _TooSlow


def _free(stage: Stage, plan: Plan) -> Stage:
    """Finite costs do not change which cells win, and without them each cell settles at once."""
    of_inputs = all(kind == "input" for case in stage.running_cost for kind, _ in case.cost.uses)
    if of_inputs and np.isfinite(least_costs(plan, stage.running_cost)).all():
        return replace(stage, running_cost=(CostCase(None, ZERO),))
    return stage
