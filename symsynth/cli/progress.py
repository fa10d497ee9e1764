"""Progress on standard error: one live line on a terminal, an occasional plain line in a log."""

from __future__ import annotations

import contextlib
import os
import sys
import time

from symsynth.cli import output
from symsynth.cli.output import format_duration, format_size
from symsynth.pipeline.job import Reporter

LIVE_SECONDS = 0.1
# A log gets its lines at first this often, and then ever more rarely.
LOG_SECONDS = (5.0, 120.0)


class Progress(Reporter):
    def __init__(self, started: float, quiet: bool = False) -> None:
        self._started = started
        self._quiet = quiet
        self._live = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._next = 0.0 if self._live else LOG_SECONDS[0]
        self._on_screen = False

    def note(self, message: str) -> None:
        if not self._quiet:
            self.close()
            output.note(message)

    def warn(self, message: str) -> None:
        self.close()
        output.warn(message)

    def working(self, stage: str, task: str, fraction: float | None, memory: int) -> None:
        if self._due() or (self._live and fraction is None):
            self._show(f"{stage}: {task}" + ("" if fraction is None else f" {fraction:.0%}"), memory)

    def round_done(self, stage: str, kind: str, number: int, frontier: int, won: int, memory: int) -> None:
        if self._due():
            name = stage if kind == "value" else f"{stage} ({kind})"
            self._show(f"{name}: round {number:,}, frontier {frontier:,}, won {won:,}", memory)

    def close(self) -> None:
        """Take the live line off the screen."""
        if self._on_screen:
            self._write("\r\x1b[K")
            self._on_screen = False

    def _due(self) -> bool:
        return time.monotonic() - self._started >= self._next

    def _show(self, text: str, memory: int) -> None:
        if self._quiet:
            return
        seconds = time.monotonic() - self._started
        line = f"{text}, {format_size(memory)}, {format_duration(seconds)}"
        if self._live:
            with contextlib.suppress(OSError):
                line = line[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
            self._write(f"\r{line}\x1b[K")
            self._on_screen = True
            self._next = seconds + LIVE_SECONDS
        else:
            self._write(f"{line}\n")
            self._next = seconds + min(max(seconds / 4, LOG_SECONDS[0]), LOG_SECONDS[1])

    @staticmethod
    def _write(text: str) -> None:
        with contextlib.suppress(OSError):  # A closed terminal or a full log must not end the solve.
            sys.stderr.write(text)
            sys.stderr.flush()
