"""Run under mpiexec by test_mpi.py. A failed assertion ends all ranks with an error."""

import numpy as np
import pytest

from symsynth.errors import InputError, SymsynthError
from symsynth.runtime import mpi

mpi.MESSAGE_BYTES, mpi.BATCH_BYTES = 1000, 2500  # So that small data takes the path of huge data.
ranks = mpi.connect()
rank, size = ranks.rank, ranks.size


def data_of(sender):
    return np.random.default_rng(sender).integers(0, 256, 1700 * sender, np.uint8)


def refuse(item):
    raise InputError("the sink is full")


with ranks.together():
    assert ranks.gather_all(rank) == list(range(size))
    assert ranks.gather_all(data_of(rank).tobytes()) == [data_of(k).tobytes() for k in range(size)]
    for shift in range(size):
        received = ranks.swap((rank + shift) % size, data_of(rank), (rank - shift) % size)
        assert np.array_equal(received, data_of((rank - shift) % size))
    received = ranks.swap(0 if rank == 2 else None, data_of(rank), 2 if rank == 0 else None)
    assert len(received) == (3400 if rank == 0 else 0)

    collected = []
    ranks.collect(((rank, k, bytes(900)) for k in range(5 * rank)), collected.append)
    assert sorted(collected) == [(r, k, bytes(900)) for r in range(size) for k in range(5 * r)] * (rank == 0)

    with pytest.raises(InputError, match="sink is full"), ranks.together():
        ranks.collect((bytes(100_000) for _ in range(3)), refuse)
    for failing in range(size):
        with pytest.raises(SymsynthError, match=f"rank {failing} failed"), ranks.together(), ranks.together():
            assert rank != failing
            ranks.swap((rank + 1) % size, data_of(rank), (rank - 1) % size)
    assert ranks.gather_all(-rank) == [-k for k in range(size)]
