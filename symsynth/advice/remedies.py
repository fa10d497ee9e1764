"""Climbs the ladders of changes until a trial wins, or until trials become too dear."""

from __future__ import annotations

from collections.abc import Sequence

from symsynth.abstraction.plan import make_plan
from symsynth.advice.edits import Edit, Editor
from symsynth.advice.findings import Remedy
from symsynth.advice.ladders import Ladder
from symsynth.advice.trial import Trials
from symsynth.runtime.units import format_size
from symsynth.solver.game import memory_needed
from symsynth.spec.problem import Problem

_MOST_REMEDIES = 2


class Search:
    """`won`, `untried` and `lost` go by the ladder's name."""

    def __init__(self, editor: Editor, trials: Trials, memory_limit: int) -> None:
        self._editor, self._trials, self._memory_limit = editor, trials, memory_limit
        self._order: list[str] = []
        self._seen: set[Edit] = set()
        self._too_large: set[str] = set()
        self.won: dict[str, Remedy] = {}
        self.untried: dict[str, Remedy] = {}
        self.lost: dict[str, str] = {}

    def climb(self, ladders: Sequence[Ladder]) -> None:
        """A rung of each in turn, with the first ladder one ahead."""
        self._order += [ladder.name for ladder in ladders]
        steps = [
            (height + (rank > 0), rank, height)
            for rank, each in enumerate(ladders)
            for height in range(len(each.rungs))
        ]
        for _, rank, height in sorted(steps):
            ladder = ladders[rank]
            if ladder.name in self.won or ladder.name in self.untried:
                continue
            # After a win, what is preferred to it is still worth a trial, and a runner-up if that is cheap.
            beaten = any(other.name in self.won for other in ladders[:rank])
            if not beaten or (rank == 1 and self._trials.cheap):
                self._try(ladder, ladder.rungs[height])

    def best(self) -> dict[str, Remedy]:
        found = self.won or self.untried
        names = sorted(found, key=lambda name: (name in self._too_large, self._order.index(name)))
        return {name: found[name] for name in names[:_MOST_REMEDIES]}

    def _try(self, ladder: Ladder, edit: Edit) -> None:
        edited = None if edit in self._seen else self._editor.apply(edit)
        self._seen.add(edit)
        if edited is None:
            return
        effect, ratio = ladder.effect, edited.grid.size / self._editor.problem.grid.size
        notes = [f"{edited.grid.size:,} cells, {ratio:,.1f} times as many"] if ratio > 1 else []
        verdict = self._trials.wins(edited)
        if verdict:
            self.won[ladder.name] = Remedy(
                edit, f"{effect} ({'; '.join([*notes, 'it won a trial solve'])})", True
            )
        elif verdict is None:
            if (memory := _memory(edited)) > self._memory_limit:
                self._too_large.add(ladder.name)
                notes.append(f"it needs {format_size(memory)} of memory")
            self.untried[ladder.name] = Remedy(edit, f"{effect} ({'; '.join([*notes, 'not tested'])})")
        else:
            self.lost[ladder.name] = effect.partition(",")[0]


def _memory(problem: Problem) -> int:
    stage = problem.stages[0]
    return memory_needed(problem, stage, make_plan(problem, stage))
