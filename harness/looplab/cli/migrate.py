"""`looplab migrate`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from looplab.cli.change_options import Network, takes_edits
from looplab.cli.common import (
    Backend,
    Exit,
    Json,
    Out,
    complain,
    print_json,
    seconds_in,
    status_line,
)
from looplab.cli.option_groups import option
from looplab.cli.plan import Merge
from looplab.cli.run import conclude
from looplab.formats.edits import Edits
from looplab.model.errors import InputError, UnsafeError

_mishap = partial(option, panel="Bad luck")

Algorithm = Annotated[
    str | None,
    option("--algorithm", "NAME", "Any of `plan`, or uncontrolled for a seeded random order."),
]
PlanPath = Annotated[Path | None, option("--plan", "PLAN", "Carry out this plan instead.")]
Force = Annotated[bool, option("--force", None, "Go ahead even if it can loop.")]
Kind = Annotated[
    str | None,
    option("--daemon", "KIND", "static, frr-ospf to drain a router, or frr-rip-ospf."),
]
Controller = Annotated[
    str | None, option("--controller", "ROUTER", "By default, the most central router.")
]
NoPause = Annotated[
    bool, option("--no-pause", None, "Do not keep messages waiting for probes between steps.")
]
Fail = Annotated[
    str | None, _mishap("--fail", "ROUTER", "This router really fails, and dlf repairs it.")
]
Delay = Annotated[str | None, _mishap("--delay", "TIME", "Every link's delay, as in 10ms.")]
Loss = Annotated[str | None, _mishap("--loss", "30%", "So many control packets are lost.")]
Duplicate = Annotated[str | None, _mishap("--duplicate", "10%", "So many arrive twice.")]
Reorder = Annotated[str | None, _mishap("--reorder", "10%", "So many arrive late.")]
Kill = Annotated[
    str | None, _mishap("--kill", "ROUTER", "Kill its agent, or the `controller`, half-way.")
]
Restart = Annotated[bool, _mishap("--restart", None, "Start the killed agent again.")]
SpfDelay = Annotated[
    list[str] | None, _mishap("--spf-delay", "ROUTER=TIME", "How long its ospfd waits to compute.")
]


@takes_edits
def migrate(
    file: Network,
    algorithm: Algorithm = None,
    plan: PlanPath = None,
    force: Force = False,
    merge: Merge = False,
    daemon: Kind = None,
    controller: Controller = None,
    no_pause: NoPause = False,
    backend: Backend = "netns",
    out: Out = None,
    as_json: Json = False,
    *,
    edits: Edits,
    fail: Fail = None,
    delay: Delay = None,
    loss: Loss = None,
    duplicate: Duplicate = None,
    reorder: Reorder = None,
    kill: Kill = None,
    restart: Restart = False,
    spf_delay: SpfDelay = None,
) -> None:
    """Carry out a migration in a lab, under traffic, and count what is lost."""
    from looplab.runner.migration import run_migration

    try:
        with status_line() as progress:
            result = run_migration(
                file,
                algorithm,
                out=out,
                edits=edits,
                plan=plan,
                daemon=daemon,
                delay=seconds_in("--delay", delay),
                backend=backend,
                progress=progress,
                force=force or None,
                merge=merge or None,
                controller=controller,
                pause=False if no_pause else None,
                fail=fail,
                loss=loss,
                duplicate=duplicate,
                reorder=reorder,
                kill=kill,
                restart=restart or None,
                spf_delay=dict(map(_spf_delay, spf_delay)) if spf_delay else None,
            )
    except UnsafeError as refusal:
        complain(f"refused: {refusal}")
        if as_json:
            print_json({"format": 1, "safe": False, "refused": str(refusal)})
        raise typer.Exit(Exit.FOUND) from None
    conclude(result, as_json)


def _spf_delay(text: str) -> tuple[str, str]:
    router, equals, time = text.rpartition("=")
    if not equals:
        raise InputError(f"--spf-delay {text}: write it as r1=500ms")
    return router, time
