"""Starting a lab. The caller's own process never enters the box."""

import os
import socket
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Self

from looplab.detect.judge import UNFINISHED
from looplab.formats.run_folder import RESULT, SCENARIO, new_folder, result_text
from looplab.formats.saving import write_whole
from looplab.model.errors import InputError, SetupError
from looplab.model.result import Result
from looplab.model.scenario import Scenario
from looplab.model.steps import Step
from looplab.runner import protocol
from looplab.runner.connection import Connection, GoneError, python

INTERRUPTED = "the run was interrupted"

_LOG = "supervisor.log"
_DIED = f"the supervisor died; see {_LOG}"
_GRACE = 60
"""Seconds that an interrupted lab gets to write its result."""


class Box:
    """One lab. It is gone after `finish`, and, if `owned`, in any case when this process ends."""

    def __init__(
        self,
        scenario: Scenario,
        out: Path | None = None,
        backend: str = "netns",
        *,
        scripted: bool | None = None,
        owned: bool = True,
        report: bool = True,
    ) -> None:
        from looplab.formats.scenario_writer import dump_scenario  # which the box does without

        check_bootable(scenario, backend)
        self.scenario, self._report = scenario, report
        self.folder = new_folder(out, scenario.name).absolute()
        self.stuck: str | None = None
        """Why no further step can be taken."""
        self._result: Result | None = None
        daemons = {router: scenario.daemon_of(router) for router in scenario.topology.routers}
        self._partial = Result(scenario.name, "inconclusive", [UNFINISHED], daemons)
        try:
            write_whole(self.folder / SCENARIO, dump_scenario(scenario))
            write_whole(self.folder / RESULT, result_text(self._partial))
            self.connection, self._keeper = _start_keeper(self.folder, owned)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot start the run: {error.strerror}") from None
        scripted = scenario.scripted if scripted is None else scripted
        try:
            self._attempt(protocol.Order(scenario, backend, scripted))
        except BaseException:
            self.finish(INTERRUPTED)
            raise

    def step(self, step: Step) -> None:
        """Take a step, unless the lab is `stuck`."""
        if not self.stuck:
            self._attempt(("step", step))

    def result(self) -> Result:
        """The verdict so far."""
        try:
            return self._result or self._located(self.connection.result())
        except GoneError:
            return self.finish()

    def finish(self, reason: str = "") -> Result:
        """End the lab. With a `reason`, the run is inconclusive."""
        if self._result is None:
            try:
                result = self.connection.finish(reason, _GRACE if reason else None)
            finally:
                self._keeper.terminate()
                self._keeper.wait()
            self._result = self._located(result or replace(self._partial, reasons=[_DIED]))
            if self._report and not reason:
                leave_report(self.folder, result)
        return self._result

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.finish(INTERRUPTED if error else "")

    def _attempt(self, request: object) -> None:
        try:
            self.stuck = self.connection.call(request)
        except GoneError:
            self.stuck = _DIED

    def _located(self, result: Result) -> Result:
        return replace(result, folder=str(self.folder))


def leave_report(folder: Path, result: Result | None = None) -> None:
    """The verdict stands without it, so a failure is only mentioned."""
    from looplab.report.html import REPORT, write_page
    from looplab.report.run_page import run_page

    try:
        write_page(run_page([folder], (), result), folder / REPORT)
    except InputError as error:
        print(f"looplab: no report: {error}", file=sys.stderr)


def check_bootable(scenario: Scenario, backend: str) -> None:
    """Raise whatever can be found wrong without booting."""
    if sys.platform != "linux":
        raise SetupError("labs need Linux; elsewhere, run `vagrant up` in looplab's folder")
    from looplab.lab.backends import check_backend
    from looplab.lab.blueprint import Blueprint
    from looplab.lab.limits import check_limits

    check_backend(backend)
    check_limits(scenario)
    Blueprint(scenario)


def _start_keeper(folder: Path, owned: bool) -> tuple[Connection, "subprocess.Popen[bytes]"]:
    ours, theirs = socket.socketpair()
    owner = os.pidfd_open(os.getpid())
    shared = [theirs.fileno(), owner][: 1 + owned]
    try:
        with (folder / _LOG).open("wb") as log:
            keeper = subprocess.Popen(
                python("looplab.keeper", [str(descriptor) for descriptor in shared]),
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=shared,
                start_new_session=True,  # Ctrl-C is for the client, which ends the run in order
            )
    finally:
        theirs.close()
        os.close(owner)
    return Connection(ours), keeper


def run_scenario(
    scenario: Scenario,
    out: Path | None = None,
    backend: str = "netns",
    progress: Callable[[str], None] = lambda _: None,
    *,
    report: bool = True,
) -> Result:
    """Boot, take every step, judge and tear down."""
    progress(f"booting {len(scenario.topology.routers)} routers")
    with Box(scenario, out, backend, report=report) as box:
        for number, step in enumerate(scenario.steps, start=1):
            progress(f"step {number} of {len(scenario.steps)}, {step}")
            box.step(step)
        progress("judging")
    return box.finish()
