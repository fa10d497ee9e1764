"""Turns causes into changes to try. Each kind of change is a ladder of ever larger steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from symsynth.advice.causes import Cause
from symsynth.advice.edits import Edit, Editor
from symsynth.advice.estimates import Moves
from symsynth.advice.failure import Failure
from symsynth.advice.resolution import balanced, wanted_factors
from symsynth.spec.problem import Stage
from symsynth.spec.sets import Box

# The ladders for each kind of cause, in the order of preference.
_FOR_CAUSE = {
    "too_coarse": ("finer", "longer", "longer_finer"),
    "narrow_target": ("finer", "roomier", "shorter", "calmer"),
    "disturbance": ("calmer", "stronger"),
    "measurement_error": ("longer", "sharper"),
    "weak_inputs": ("stronger",),
    "leaves_grid": ("wider", "stronger", "shorter"),
    "leaves_stay": ("stronger", "shorter", "roomier"),
    "no_enclosure": ("shorter", "finer"),
    "hits_obstacle": ("shorter", "stronger"),
    "target_in_obstacle": ("finer", "roomier"),
    "target_outside_kernel": ("finer", "stronger"),
    "no_hand_over": ("free_end",),
}
GUESSES = ("finer", "calmer", "finite", "shorter", "longer", "more_inputs", "stronger", "sharper")
_BOUNDS = ("disturbance", "measurement_error")


@dataclass(frozen=True)
class Ladder:
    name: str
    effect: str
    rungs: list[Edit]


def ladders_for(causes: Sequence[Cause]) -> list[str]:
    names = []
    for cause in causes:
        if cause.factors and cause.kind not in _BOUNDS:
            names.append("finer")
        names += _FOR_CAUSE.get(cause.kind, ())
    return list(dict.fromkeys(names))


def make_ladders(
    failure: Failure, editor: Editor, causes: Sequence[Cause], usual: Callable[[Stage], Moves]
) -> dict[str, Ladder]:
    moves, factors = usual(failure.stage), _refinement(failure, causes, usual)
    moving = (moves.longest + moves.disturbance > 0) | (factors > 1)

    def finer(scale: float) -> Edit:
        return editor.finer(np.where(moving, factors * scale, 1))

    def resampled(stretch: float, scale: float = 1) -> Edit:
        edit = editor.sample(stretch)
        return edit and edit + editor.finer(np.where(moving, scale, 1))

    def excess(key: str) -> dict[int, float]:
        return {k: ratio for cause in causes if cause.kind == key for k, ratio in cause.factors.items()}

    def calmer(key: str) -> list[Edit]:
        first = 0.5 / max(excess(key).values(), default=1.0)
        some = [editor.calmer(key, first * scale, excess(key) or None) for scale in (1, 0.4)]
        return [*some, some[1] and some[1] + finer(2), editor.calmer(key, 0)]

    stretch = max(1.5, factors.max(), 2 * max(excess("measurement_error").values(), default=0))
    ends = [(cause.axes[0], cause.side) for cause in causes if cause.side]
    margins = [np.ceil((moves.image + 1) * scale) for scale in (0.5, 1, 2)]
    ladders = [
        Ladder("finer", "a finer grid", [finer(scale) for scale in (1, 1.5, 2, 3, 4, 8)]),
        Ladder("longer", "a longer sample", [resampled(stretch), resampled(1.5 * stretch)]),
        Ladder("longer_finer", "a longer sample on a finer grid", [resampled(stretch, n) for n in (2, 4)]),
        Ladder("shorter", "a shorter sample", [resampled(1 / n, m) for n in (2, 4, 10) for m in (1, n)]),
        Ladder("calmer", "a smaller disturbance, if the plant allows", calmer("disturbance")),
        Ladder("sharper", "a smaller measurement error, if the sensor allows", calmer("measurement_error")),
        Ladder("stronger", "stronger inputs, if the plant allows", [editor.stronger(n) for n in (2, 4, 8)]),
        Ladder("more_inputs", "more input points", [editor.more_inputs(n) for n in (2, 4)]),
        Ladder("wider", "a wider range", [editor.wider(*end, n) for end in ends for n in (0.5, 1.5, 4)]),
        Ladder(
            "roomier",
            f"a wider `{failure.key}`",
            [editor.roomier(failure.stage, failure.key, cells) for cells in margins],
        ),
        Ladder("finite", "a running cost that is finite everywhere", [editor.plain_costs()]),
        Ladder("free_end", "no terminal cost", [("terminal_cost=0",)]),
    ]
    return {ladder.name: ladder for ladder in ladders}


def _refinement(failure: Failure, causes: Sequence[Cause], usual: Callable[[Stage], Moves]) -> np.ndarray:
    """Stages before the failed one have had no chance to fail yet, so their needs count too."""
    problem = failure.problem
    factors = np.ones(len(problem.grid.axes))
    blamed = {k for cause in causes if cause.kind == "too_coarse" for k in cause.axes}
    for cause in causes:
        if cause.kind not in _BOUNDS:
            for k, factor in cause.factors.items():
                factors[k] = max(factors[k], factor)
    if blamed or not (factors > 1).any():
        for stage in problem.stages[: problem.stages.index(failure.stage) + 1][-4:]:
            axes = failure.census.axes(stage.target or Box(()))
            factors = np.maximum(factors, wanted_factors(stage.dynamics, usual(stage), axes, blamed))
    return balanced(factors, usual(failure.stage))
