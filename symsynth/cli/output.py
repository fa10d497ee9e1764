"""Text out: answers on standard output, everything else on standard error."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import click

from symsynth.runtime.jsontext import to_json
from symsynth.runtime.units import format_duration, format_size

__all__ = ["format_duration", "format_size", "note", "print_json", "print_table", "warn"]

# Set in the context's `meta` by --json, and cleared once the one object is out.
JSON_OWED = "symsynth.json_owed"


def print_json(answer: dict[str, Any]) -> None:
    click.echo(to_json(answer))
    if context := click.get_current_context(silent=True):
        context.meta[JSON_OWED] = False


def print_table(rows: Iterable[tuple[str, str]]) -> None:
    """Labels in one column and their text in the next."""
    listed = list(rows)
    width = max((len(label) for label, _ in listed), default=0)
    for label, text in listed:
        click.echo(f"{label:<{width}}  {text}".rstrip())


def note(message: str) -> None:
    click.echo(message, err=True)


def warn(message: str) -> None:
    note(f"warning: {message}")
