"""What all commands share: options, exit statuses, and the two output streams."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Annotated

import typer

from looplab.model.errors import InputError


class Exit(IntEnum):
    DONE = 0
    FOUND = 1
    BAD_INPUT = 2
    INCONCLUSIVE = 3


EXIT_FOR_VERDICT = {"clean": Exit.DONE, "looped": Exit.FOUND, "inconclusive": Exit.INCONCLUSIVE}


def _scenario_names() -> list[str]:
    return sorted(path.stem for path in Path(__file__).parents[1].glob("topologies/*.yaml"))


def daemon_kinds() -> list[str]:
    from looplab.model.scenario import DAEMON_KINDS

    return list(DAEMON_KINDS)


FILE = typer.Argument(
    metavar="FILE",
    help="A path, a bundled scenario, zoo:NAME or sndlib:NAME.",
    autocompletion=_scenario_names,
)
File = Annotated[str, FILE]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Daemon = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="The daemon for routers that have no setting of their own.",
        autocompletion=daemon_kinds,
    ),
]
Backend = Annotated[str, typer.Option(metavar="netns|mininet", help="What makes the routers.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new or empty folder; by default, one in looplab-runs."),
]


def seconds_in(option: str, text: str | None) -> float | None:
    if text is None:
        return None
    from looplab.formats.schema import parse_seconds

    try:
        return parse_seconds(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def print_json(document: object) -> None:
    print(json.dumps(document, indent=1))


def complain(message: str) -> None:
    for line in message.splitlines():
        print(f"looplab: {line}", file=sys.stderr)


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """One line of progress on a terminal, which is wiped at the end. A pipe gets none."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("") as status:
        yield lambda message: status.update(Text(message))
