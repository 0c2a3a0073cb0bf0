"""The files that `plan` and `verify` can write for a safe plan."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from looplab.cli.option_groups import option, with_group
from looplab.model.errors import InputError

if TYPE_CHECKING:
    from looplab.plan import Change, Step


class Dialect(StrEnum):
    IP = "ip"
    FRR = "frr"


_option = partial(option, panel="Files")
_Runbook = Annotated[Path | None, _option("--runbook", None, "Write a Markdown runbook here.")]
_Commands = Annotated[Dialect, _option("--commands", None, "The runbook's commands.")]
_Addresses = Annotated[
    Path | None, _option("--addresses", None, "Your addresses for the runbook, not the lab's.")
]
_Csv = Annotated[Path | None, _option("--csv", None, "Write a row for each route that moves here.")]


@dataclass(frozen=True)
class Outputs:
    runbook: _Runbook = None
    commands: _Commands = Dialect.IP
    addresses: _Addresses = None
    csv: _Csv = None

    def check(self, *inputs: str | Path) -> None:
        """Refuse, before any work is done, what could not be written or would destroy an input."""
        if not self.runbook and (self.addresses or self.commands != Dialect.IP):
            raise InputError("--addresses and --commands are for a runbook; add --runbook FILE")
        taken = {os.path.realpath(path) for path in (*inputs, self.addresses) if path}
        for path in filter(None, (self.runbook, self.csv)):
            if os.path.realpath(path) in taken:
                raise InputError(f"{path}: this command already uses that file; name another")
            if not os.path.isdir(path.parent):
                raise InputError(f"{path}: cannot write it: there is no folder {path.parent}")
            if os.path.exists(path) and not os.path.isfile(path):
                raise InputError(f"{path}: cannot write it: not a plain file")
            taken.add(os.path.realpath(path))

    def write(
        self,
        title: str,
        change: "Change",
        steps: "Sequence[Step]",
        increments: Sequence[Mapping[str, float]] = (),
    ) -> None:
        from looplab.formats.saving import save

        if self.runbook:
            from looplab.formats.addressing import lab_addressing, read_addressing
            from looplab.report.runbook import runbook

            book = read_addressing(self.addresses) if self.addresses else lab_addressing(change)
            text = runbook(
                title, change, steps, book, commands=self.commands, increments=increments
            )
            save(self.runbook, text)
        if self.csv:
            from looplab.report.plan_text import plan_csv

            save(self.csv, plan_csv(change, steps))


takes_outputs = with_group("outputs", Outputs)
