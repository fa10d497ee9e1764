"""What can be found wrong in seconds, before the long work begins."""

from __future__ import annotations

import contextlib
import importlib
from collections.abc import Sequence
from pathlib import Path

from symsynth.abstraction.plan import Plan
from symsynth.errors import SymsynthError
from symsynth.native import loader
from symsynth.pipeline.job import Job, StopRequested
from symsynth.runtime.atomic import check_writable
from symsynth.runtime.units import format_size
from symsynth.solver.game import memory_needed
from symsynth.spec.problem import GraphProblem, Problem
from symsynth.storage.checkpoint import checkpoint_path

# What loading the kernels adds to the resident size, and what the first use of HDF5 does.
LOADING_BYTES = 16_000_000


def check_output(output: Path, problem: Problem | GraphProblem, job: Job) -> None:
    """Collective."""
    inputs = [problem.source, *job.settings.abstractions]
    with job.ranks.together():
        if job.ranks.rank == 0:
            check_writable(output, inputs)
            check_writable(checkpoint_path(output), inputs)


def check_tables_fit(problem: Problem, plans: dict[str, Plan], job: Job) -> None:
    """Collective. One stage is in memory at a time."""
    needed = max(memory_needed(problem, stage, plans[stage.name], job.ranks.size) for stage in problem.stages)
    finest = max(problem.grid.axes, key=lambda axis: axis.cells)
    remedies = [
        f"use fewer cells, as with --set states.{finest.name}.cells={-(-finest.cells // 2)}",
        "spread the grid over more nodes with --mpi",
    ]
    check_memory(needed, f"The values, policy and frontier of {problem.grid.size:,} cells", remedies, job)


def check_memory(needed: int, purpose: str, remedies: Sequence[str], job: Job) -> None:
    """Collective. `needed` is per rank, on top of what the program itself takes."""
    importlib.import_module("llvmlite.binding")  # The largest part of the program, so it must be counted.
    program = job.budget.resident() + LOADING_BYTES + job.budget.reserve
    program, limit = max(
        job.ranks.gather_all((program, job.budget.limit)), key=lambda pair: pair[0] - pair[1]
    )
    if needed + program > limit:
        each = f" on each of {job.ranks.size} ranks" if job.ranks.size > 1 else ""
        whose = "a rank's share of the limit" if job.ranks.size > 1 else "the limit"
        if job.workers.threads > 2:
            remedies = [*remedies, "use fewer --threads"]
        ways_out = "; or ".join(["Raise --ram-limit if the machine allows", *remedies])
        raise SymsynthError(
            f"too little memory: this needs {format_size(1.01 * (needed + program))}{each}, but {whose} is "
            f"{format_size(limit)}. {purpose} take {format_size(needed)} and the program "
            f"{format_size(program)}. {ways_out}."
        )


def prepare_kernels(job: Job) -> None:
    """Collective."""

    def waiting() -> None:
        if job.interrupt.reason:
            raise StopRequested

    with contextlib.suppress(StopRequested):  # It is raised again below, on all ranks.
        loader.prepare(job.reporter.note, waiting)
    if job.poll().stop:
        raise StopRequested
