"""A condition `left <= right`, in interval arithmetic. Where it may be undefined, nothing is proved."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from symsynth.abstraction.shapes.pieces import Pieces, Ruler, Span, Verdict
from symsynth.reach.interval import Enclosure
from symsynth.spec.expr import Evaluator, Expr, postorder
from symsynth.spec.grid import FACE_TOLERANCE
from symsynth.spec.sets import AtMost

Spans = dict[int, Span]
# A smaller block is not worth cropping.
_CROP_FROM = 4096


class Condition:
    def __init__(self, rulers: Sequence[Ruler], condition: AtMost) -> None:
        sides = [condition.left, condition.right]
        self._rulers = rulers
        self._enclose, self._evaluate = Enclosure(sides), Evaluator(sides)
        self._overestimates = _repeats_a_state(sides)
        self.axes = tuple(sorted(condition.left.indices("state") | condition.right.indices("state")))

    def judge(self, pieces: Pieces) -> Verdict:
        shape = pieces.shape_on(self.axes)
        crop = pieces.is_block and len(self.axes) > 1 and np.prod(shape) >= _CROP_FROM
        verdicts = []
        for sides in itertools.product(*(_wrapped(self._rulers[k], pieces.spans[k]) for k in self.axes)):
            spans = dict(zip(self.axes, sides))
            verdicts.append(self._judge_cropped(spans, shape) if crop else self._judge(spans, shape))
        return Verdict(*(functools.reduce(np.logical_and, answers) for answers in zip(*verdicts)))

    def _judge_cropped(self, spans: Spans, shape: tuple[int, ...]) -> Verdict:
        """Most sets are small, and whole slices of the block can be ruled out at once."""
        hull = {k: (np.asarray(lower.min()), np.asarray(upper.max())) for k, (lower, upper) in spans.items()}
        block = [slice(None)] * len(shape)
        for k in self.axes:
            near = np.flatnonzero(~self._outside({**hull, k: spans[k]}))
            block[k] = slice(near[0], near[-1] + 1) if len(near) else slice(0, 0)
        verdict = Verdict(*(np.full(shape, answer) for answer in (False, True, False, True)))
        kept = {k: (slice(None),) * k + (block[k],) for k in self.axes}
        spans = {k: (lower[kept[k]], upper[kept[k]]) for k, (lower, upper) in spans.items()}
        for whole, part in zip(verdict, self._judge(spans, verdict.inside[tuple(block)].shape)):
            whole[tuple(block)] = part
        return verdict

    def _judge(self, spans: Spans, shape: tuple[int, ...]) -> Verdict:
        core = self._states({k: self._rulers[k].core(span) for k, span in spans.items()})
        left, right = self._enclose(state=core)
        inside, outside = np.asarray(left[1] <= right[0]), self._outside(spans)
        if not self._overestimates:
            return Verdict(inside, outside, inside, outside)
        maybe_inside, maybe_outside = inside.copy(), outside.copy()
        undecided = np.nonzero(~(inside | outside))
        ends = [[np.broadcast_to(end, shape)[undecided] for end in core[k]] for k in self.axes]
        all_in = all_out = np.asarray(True)
        for corner in itertools.product(*ends):
            low, high = self._evaluate(state=dict(zip(self.axes, corner)))
            all_in, all_out = all_in & (low <= high), all_out & (low > high)
        maybe_inside[undecided], maybe_outside[undecided] = all_in, all_out
        return Verdict(inside, outside, maybe_inside, maybe_outside)

    def _outside(self, spans: Spans) -> np.ndarray:
        reach = {k: self._rulers[k].reach(span) for k, span in spans.items()}
        left, right = self._enclose(state=self._states(reach))
        outside, undefined = left[0] > right[1], np.isnan(left[0]) | np.isnan(right[0])
        if undefined.any():
            # The tolerance alone may have left the domain, as with sqrt(x) on a range that starts at 0.
            plain = {k: (lower, np.minimum(upper, reach[k][1])) for k, (lower, upper) in spans.items()}
            left, right = self._enclose(state=self._states(plain))
            outside = outside | (undefined & (left[0] > right[1]))
        return np.asarray(outside)

    def _states(self, spans: Spans) -> Spans:
        rulers = self._rulers
        return {k: (rulers[k].to_states(low), rulers[k].to_states(high)) for k, (low, high) in spans.items()}


def _wrapped(ruler: Ruler, span: Span) -> list[Span]:
    """The span inside the range of a periodic axis: in two parts if it crosses the seam anywhere."""
    if not (ruler.axis.periodic and ruler.margin):
        return [span]
    period = ruler.axis.cells
    turn = np.floor((span[0] + FACE_TOLERANCE) / period) * period
    lower, upper = span[0] - turn, span[1] - turn
    crosses = upper > period + 2 * FACE_TOLERANCE
    before = lower, np.minimum(upper, period)
    after = np.where(crosses, 0.0, lower), np.minimum(np.where(crosses, upper - period, upper), period)
    return [before, after] if crosses.any() else [before]


def _repeats_a_state(roots: Sequence[Expr]) -> bool:
    """Interval arithmetic is exact for an expression in which each variable occurs once."""
    operands = [*roots, *(arg for step in postorder(roots) for arg in step.args)]
    varying = [operand for operand in operands if operand.uses]
    return len(set(varying)) < len(varying)
