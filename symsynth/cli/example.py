"""symsynth example"""

from __future__ import annotations

from pathlib import Path

import click

from symsynth.cli.options import json_option
from symsynth.cli.output import print_json, print_table
from symsynth.errors import InputError

_PACKAGE = Path(__file__).parents[1]


@click.command("example")
@click.argument("name", required=False)
@json_option
def command(name: str | None, as_json: bool) -> None:
    """List the shipped problems, or print the one called NAME."""
    examples = _examples()
    if name is None:
        listed = {key: _headline(path) for key, path in examples.items()}
        if as_json:
            print_json({"examples": [{"name": key, "description": text} for key, text in listed.items()]})
        else:
            print_table(listed.items())
        return
    path = examples.get(name.removesuffix(".yaml"))
    if path is None:
        import difflib

        nearest = difflib.get_close_matches(name, examples, n=1)
        hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(examples)}."
        raise InputError(f"there is no example called {name!r}. {hint}")
    if as_json:
        print_json({"name": path.stem, "description": _headline(path), "spec": path.read_text("utf-8")})
    else:
        click.echo(path.read_bytes(), nl=False)


def _examples() -> dict[str, Path]:
    # A wheel has them inside the package, and a checkout beside it.
    folder = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    return dict(sorted((path.stem, path) for path in folder.glob("*.yaml")))


def _headline(path: Path) -> str:
    first = path.read_text("utf-8").partition("\n")[0]
    return first.lstrip("# ") if first.startswith("#") else ""
