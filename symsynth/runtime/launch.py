"""What mpiexec or srun told this process, read without starting MPI."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import NamedTuple

# The innermost launcher comes first. SLURM_NTASKS is no sign of a launch: a batch script has it too.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


class Launch(NamedTuple):
    rank: int
    tasks: int


def launch(environ: Mapping[str, str] = os.environ) -> Launch:
    for names in _VARIABLES:
        rank, tasks = (environ.get(name, "") for name in names)
        if rank.isdecimal() and tasks.isdecimal():
            return Launch(int(rank), int(tasks))
    return Launch(0, 1)
