import pytest

from symsynth.native import loader
from symsynth.pipeline import preflight
from symsynth.pipeline.job import Job, Reporter, Settings, StopRequested
from symsynth.spec.reader import parse_problem
from tests.problems import LINE


@pytest.mark.parametrize(("signal", "finishes"), [(None, True), ("SIGTERM", False)])
def test_only_a_signal_ends_the_compiler(signal, finishes, monkeypatch):
    job, finished = Job(Settings(threads=1)), []

    def prepare(announce, waiting):
        waiting()
        if signal:
            job.interrupt.request(signal)
        waiting()
        finished.append(True)

    monkeypatch.setattr(loader, "prepare", prepare)
    with job.interrupt.time_limit(0), pytest.raises(StopRequested):
        preflight.prepare_kernels(job)
    assert bool(finished) == finishes


@pytest.mark.parametrize(("cost", "notes"), [("1", 0), ("1e30", 1)])
def test_the_late_compile_for_double_precision_is_announced(cost, notes, monkeypatch):
    heard, reporter = [], Reporter()
    reporter.note = heard.append
    monkeypatch.setattr(loader, "is_compiled", lambda name: False)
    problem = parse_problem(LINE, overrides=[f"running_cost={cost}"])
    preflight.announce_double_precision(problem, Job(Settings(threads=1), reporter=reporter))
    assert len(heard) == notes
