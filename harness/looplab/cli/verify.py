"""`looplab verify`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from looplab.cli import change_options as what
from looplab.cli.common import Exit, Json, complain
from looplab.cli.plan_outputs import AddressFile, Commands, Csv, Dialect, Outputs, Runbook
from looplab.cli.progress import progress_bar

PlanPath = Annotated[
    Path, typer.Argument(metavar="PLAN", help="From `plan --json`, or your own: only `steps`.")
]


def verify(
    file: what.Network,
    plan: PlanPath,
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
    """Say that a plan is safe, or show the step, the routers and the loop that break it."""
    from looplab import plan as planning
    from looplab.formats.change import load_change
    from looplab.formats.edits import Edits
    from looplab.formats.plan_file import change_data, fault_data, json_text, read_plan
    from looplab.report.plan_text import risk_lines, verdict_line

    outputs = Outputs(runbook, commands, addresses, csv)
    outputs.check(file, plan)
    written = read_plan(plan)
    asked = Edits(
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
    if kept := [name for name in written.edits.given() if name not in asked.given()]:
        complain(f"taking from the plan: {', '.join('--' + n.replace('_', '-') for n in kept)}")
    edits = replace(written.edits, **asked.given())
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
