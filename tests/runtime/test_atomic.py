import os
import signal
import subprocess
import sys

import pytest

from symsynth.errors import InputError, SymsynthError
from symsynth.runtime.atomic import check_writable, replacing


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError), replacing(path) as temporary:
        temporary.write_text("new")
        raise ZeroDivisionError
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["file"]


def test_links_and_permissions_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    with replacing(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o640


def test_what_a_killed_writer_left_is_removed_but_not_what_a_live_one_has(tmp_path):
    path = tmp_path / "file"
    killed = (
        "import os, sys; from symsynth.runtime.atomic import replacing\n"
        "with replacing(sys.argv[1]): os.kill(os.getpid(), 9)"
    )
    with replacing(path) as live:
        assert subprocess.run([sys.executable, "-c", killed, path]).returncode == -signal.SIGKILL
        assert len(os.listdir(tmp_path)) == 2
        check_writable(path)
        assert os.listdir(tmp_path) == [live.name]


def test_outputs_that_cannot_be_written(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in [
        ("no/such", "Create the folder"),
        (".", "folder"),
        ("pipe", "pipe"),
        ("x" * 300, "long"),
    ]:
        with pytest.raises(SymsynthError, match=cause):
            check_writable(tmp_path / name)


def test_an_output_may_not_be_an_input_under_another_name(tmp_path):
    (tmp_path / "input").write_text("precious")
    (tmp_path / "link").symlink_to(tmp_path / "input")
    with pytest.raises(InputError, match="overwrite"):
        check_writable(tmp_path / "link", [tmp_path / "input"])
