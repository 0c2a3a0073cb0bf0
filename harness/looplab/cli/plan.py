"""`looplab plan`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from looplab.cli.change_options import Network, takes_edits
from looplab.cli.common import Exit, Json, seconds_in
from looplab.cli.plan_outputs import Outputs, takes_outputs
from looplab.cli.progress import progress_bar
from looplab.formats.edits import Edits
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


@takes_edits
@takes_outputs
def plan(
    file: Network,
    algorithm: Algorithm = "optimal",
    merge: Merge = False,
    per_router: PerRouter = False,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    *,
    edits: Edits,
    outputs: Outputs,
) -> None:
    """Find an order in which routers can switch to new routes with no loop."""
    from looplab.formats.change import load_change
    from looplab.formats.plan_file import change_data, comparison_data, json_text, outcome_data
    from looplab.plan import OutOfTimeError, loop_risk
    from looplab.plan.planner import check_algorithm, try_each
    from looplab.report.plan_text import comparison_lines, outcome_lines, risk_lines

    names = check_algorithm(algorithm.lower())
    if len(names) > 1 and (outputs.runbook or outputs.csv):
        raise InputError("--runbook and --csv take one plan; choose one --algorithm")
    seconds = seconds_in("--time-limit", time_limit)
    outputs.check(file)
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
