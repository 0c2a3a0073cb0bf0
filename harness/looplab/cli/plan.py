"""`looplab plan`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from looplab.cli import change_options as what
from looplab.cli.common import Exit, Json
from looplab.cli.plan_outputs import AddressFile, Commands, Csv, Dialect, Outputs, Runbook
from looplab.cli.progress import progress_bar
from looplab.model.errors import InputError

if TYPE_CHECKING:
    from looplab.plan import Change, Plan

Algorithm = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="optimal, rth, rth-p, rth-d, chs, sch-p, ach, dps, dlf, gba, agba or all.",
    ),
]
Merge = Annotated[bool, typer.Option("--merge", help="Let destinations share steps.")]
PerRouter = Annotated[
    bool, typer.Option("--per-router", help="Each router switches all destinations at once.")
]
TimeLimit = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Stop optimal's search after 30s, say, with the best so far."
    ),
]


def plan(
    file: what.Network,
    algorithm: Algorithm = "optimal",
    merge: Merge = False,
    per_router: PerRouter = False,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    remove: what.Remove = None,
    add: what.Add = None,
    remove_link: what.RemoveLink = None,
    add_link: what.AddLink = None,
    set_weight: what.SetWeight = None,
    weights: what.Weights = None,
    seed: what.Seed = 0,
    ecmp: what.Ecmp = False,
    destination: what.Destination = None,
    runbook: Runbook = None,
    commands: Commands = Dialect.IP,
    addresses: AddressFile = None,
    csv: Csv = None,
) -> None:
    """Find an order in which routers can switch to new routes with no loop."""
    from looplab.formats.change import load_change
    from looplab.formats.edits import Edits
    from looplab.formats.plan_file import change_data, comparison_data, json_text, outcome_data
    from looplab.plan import OutOfTimeError, loop_risk
    from looplab.plan.planner import check_algorithm, try_each
    from looplab.report.plan_text import comparison_lines, outcome_lines, risk_lines

    names = check_algorithm(algorithm.lower())
    if len(names) > 1 and (runbook or csv):
        raise InputError("--runbook and --csv take one plan; choose one --algorithm")
    seconds = _seconds(time_limit)
    outputs = Outputs(runbook, commands, addresses, csv)
    outputs.check(file)
    edits = Edits(
        remove=remove or (),
        add=add or (),
        remove_link=remove_link or (),
        add_link=add_link or (),
        set_weight=set_weight or (),
        weights=weights,
        seed=seed,
        ecmp=ecmp,
        destination=destination or (),
    )
    with progress_bar() as progress:
        change = load_change(file, edits, progress)
        outcomes = try_each(
            change, names, merge=merge, per_router=per_router, time_limit=seconds, progress=progress
        )
        risk = loop_risk(change)
    lines: Iterable[str]
    status = Exit.DONE
    if len(names) > 1:
        data, lines = comparison_data(outcomes), comparison_lines(outcomes)
    else:
        ((name, outcome),) = outcomes.items()
        if isinstance(outcome, InputError):
            raise outcome
        if isinstance(outcome, Exception):
            status = Exit.INCONCLUSIVE if isinstance(outcome, OutOfTimeError) else Exit.FOUND
        else:
            _write(outputs, file, change, outcome)
        data, lines = outcome_data(name, outcome), outcome_lines(change, outcome)
    if as_json:
        print(json_text(data | change_data(change, edits, risk)))
    else:
        print(*lines, *risk_lines(change, risk), sep="\n")
    raise typer.Exit(status)


def _write(outputs: Outputs, file: str, change: "Change", plan: "Plan") -> None:
    """Only AGBA's increments are sure to be safe, so only they go into a runbook."""
    increments = plan.increments if plan.algorithm == "agba" else ()
    outputs.write(f"{file}, by {plan.algorithm}", change, plan.steps, increments)


def _seconds(text: str | None) -> float | None:
    if text is None:
        return None
    from looplab.formats.schema import parse_seconds

    try:
        return parse_seconds(text)
    except ValueError as error:
        raise InputError(f"--time-limit: {error}") from None
