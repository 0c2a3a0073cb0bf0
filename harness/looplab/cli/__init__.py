"""The `looplab` command: one module per command, each importing its machinery when it runs."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from looplab.cli import (
    analyze,
    build_frr,
    compare,
    doctor,
    experiments,
    explore,
    list_scenarios,
    migrate,
    plan,
    report,
    run,
    schema,
    standing,
    sweep,
    verify,
)
from looplab.cli.common import Exit, complain
from looplab.model.collector import collect_rarely
from looplab.model.errors import LooplabError

_COMMANDS: dict[str, dict[str, Callable[..., object]]] = {
    "Catch loops": {
        "run": run.run,
        "compare": compare.compare,
        "analyze": analyze.analyze,
        "report": report.report,
        "explore": explore.explore,
        "sweep": sweep.sweep,
    },
    "Change routing safely": {
        "plan": plan.plan,
        "verify": verify.verify,
        "migrate": migrate.migrate,
        "experiments": experiments.experiments,
    },
    "Labs that stay up": {
        "up": standing.up,
        "status": standing.status,
        "exec": standing.execute,
        "shell": standing.shell,
        "step": standing.step,
        "capture": standing.capture,
        "mininet": standing.mininet,
        "down": standing.down,
    },
    "Set up": {
        "list": list_scenarios.list_scenarios,
        "doctor": doctor.doctor,
        "build-frr": build_frr.build_frr,
        "schema": schema.schema,
    },
}

app = typer.Typer(
    help="Catch routing loops and count-to-infinity on real Linux routers.",
    epilog="Exit status: 0 nothing found, 1 found, 2 bad input or missing tool, 3 inconclusive.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for _panel, _commands in _COMMANDS.items():
    for _name, _command in _commands.items():
        app.command(_name, rich_help_panel=_panel)(_command)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"looplab {version('looplab')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    collect_rarely()
    try:
        app(prog_name="looplab")
    except LooplabError as error:
        complain(str(error))
        sys.exit(Exit.BAD_INPUT)
