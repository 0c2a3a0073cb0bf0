"""`looplab verify`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from looplab.cli.change_options import Network, takes_edits
from looplab.cli.common import Exit, Json, complain
from looplab.cli.plan_outputs import Outputs, takes_outputs
from looplab.cli.progress import progress_bar
from looplab.formats.edits import Edits

PlanPath = Annotated[
    Path, typer.Argument(metavar="PLAN", help="From `plan --json`, or your own: only `steps`.")
]


@takes_edits
@takes_outputs
def verify(
    file: Network,
    plan: PlanPath,
    as_json: Json = False,
    *,
    edits: Edits,
    outputs: Outputs,
) -> None:
    """Say that a plan is safe, or show the step, the routers and the loop that break it."""
    from looplab import plan as planning
    from looplab.formats.change import load_change
    from looplab.formats.plan_file import change_data, fault_data, json_text, read_plan
    from looplab.report.plan_text import risk_lines, verdict_line

    outputs.check(file, plan)
    written = read_plan(plan)
    if kept := [name for name in written.edits.given() if name not in edits.given()]:
        complain(f"taking from the plan: {', '.join('--' + n.replace('_', '-') for n in kept)}")
    edits = replace(written.edits, **edits.given())
    with progress_bar() as progress:
        change = load_change(file, edits, progress)
        written.check_names(change)
        fault = planning.verify(change, written.steps, progress=progress)
        risk = planning.loop_risk(change)
    if not fault:
        outputs.write(f"{file}, by {plan}", change, written.steps)
    if as_json:
        print(json_text(fault_data(fault) | change_data(change, edits, risk)))
    else:
        print(verdict_line(written.steps, fault), *risk_lines(change, risk), sep="\n")
    raise typer.Exit(Exit.FOUND if fault else Exit.DONE)
