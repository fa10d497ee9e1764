import pytest

from symsynth.errors import SymsynthError
from symsynth.native import loader
from symsynth.pipeline import preflight
from symsynth.pipeline.job import Job, Settings, StopRequested
from symsynth.spec.reader import parse_problem
from symsynth.synthesis import synthesize
from tests.problems import LINE


@pytest.mark.parametrize(("signal", "finishes"), [(None, True), ("SIGTERM", False)])
def test_only_a_signal_ends_the_compiler(signal, finishes, monkeypatch):
    job, finished = Job(Settings(threads=1)), []

    def prepare(announce, waiting, also):
        waiting()
        if signal:
            job.interrupt.request(signal)
        waiting()
        finished.append(True)

    monkeypatch.setattr(loader, "prepare", prepare)
    with job.interrupt.time_limit(0), pytest.raises(StopRequested):
        preflight.prepare_kernels(job)
    assert bool(finished) == finishes


@pytest.mark.parametrize(("cost", "kernels"), [("1", []), ("1e30", [preflight.DOUBLE_KERNEL])])
def test_double_precision_is_compiled_beforehand_where_it_is_needed(cost, kernels, tmp_path, monkeypatch):
    asked = []

    def prepare(announce, waiting, also):
        asked.extend(also)
        raise SymsynthError("enough")

    monkeypatch.setattr(loader, "prepare", prepare)
    with pytest.raises(SymsynthError, match="enough"):
        synthesize(parse_problem(LINE, overrides=[f"running_cost={cost}"]), tmp_path / "r.h5")
    assert asked == kernels
