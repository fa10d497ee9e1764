import threading
import time

import pytest

from symsynth.runtime.workers import LOOK_AHEAD, Workers


def test_run_uses_all_threads_at_once():
    barrier = threading.Barrier(3, timeout=30)
    with Workers(3) as workers:
        assert workers.run(lambda k: (barrier.wait(), k)[1]) == [0, 1, 2]


def test_map_keeps_the_order_and_looks_only_a_little_ahead():
    started = []
    with Workers(2) as workers:
        for item, answer in enumerate(workers.map(lambda k: (started.append(k), k * k)[1], range(100))):
            assert answer == item * item
            assert len(started) <= item + LOOK_AHEAD * 2
    assert len(started) == 100


def test_a_failure_waits_for_the_other_jobs():
    finished = []

    def job(k):
        if k == 0:
            raise ValueError("first")
        time.sleep(0.05)
        finished.append(k)

    with Workers(2) as workers:
        with pytest.raises(ValueError, match="first"):
            workers.run(job)
        assert finished == [1]


def test_a_job_may_use_its_own_pool():
    with Workers(1) as workers:
        assert workers.run(lambda _: list(workers.map(abs, [-1, -2]))) == [[1, 2]]
