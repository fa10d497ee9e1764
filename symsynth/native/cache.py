"""Where compiled kernels are kept: the first folder that can be written, even on a read-only install."""

from __future__ import annotations

import contextlib
import fcntl
import os
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path


def _folders() -> Iterator[Path]:
    chosen = os.environ.get("SYMSYNTH_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        yield Path(chosen) / "symsynth-kernels"
    else:
        yield Path(__file__).parent / "__pycache__" / "kernels"
        yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "symsynth"
    private = Path(os.environ.get("TMPDIR") or "/tmp") / f"symsynth-{os.getuid()}"
    with contextlib.suppress(OSError):
        private.mkdir(mode=0o700, exist_ok=True)
        # Anyone can create this name, and what lies in it is run.
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield private


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(4, "little")


def fetch(key: str) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            stored = (folder / key).read_bytes()
            if stored[4:] and stored[:4] == _checksum(stored[4:]):
                return stored[4:]
    return None


def keep(key: str, code: bytes) -> None:
    """With no folder to write to, the next command compiles again."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            temporary = folder / f"{key}.{os.urandom(8).hex()}"
            temporary.write_bytes(_checksum(code) + code)
            temporary.replace(folder / key)
            return


@contextlib.contextmanager
def one_at_a_time(waiting: Callable[[], None]) -> Iterator[None]:
    """Lets one of many processes compile. Where locks do not work, all do, which is only slower."""
    with contextlib.ExitStack() as held:
        for folder in _folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                lock = held.enter_context(open(folder / "lock", "w"))
                while not _acquire(lock.fileno()):
                    waiting()
                    time.sleep(0.1)
                break
        yield


def _acquire(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
