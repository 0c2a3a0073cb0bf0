"""The one ordered log. Every event goes to the file, to the judge and to whoever listens."""

import time
from collections.abc import Callable

from looplab.detect.judge import Judge
from looplab.formats.event_log import event_line, route_lines
from looplab.formats.run_folder import EVENTS
from looplab.lab.blueprint import Blueprint
from looplab.model.events import Event, RouteFields, Start, Trouble


class Recorder:
    def __init__(self, blueprint: Blueprint) -> None:
        scenario = blueprint.scenario
        self._origin = time.monotonic()
        start = Start(
            time=0.0,
            name=scenario.name,
            epoch=time.time(),
            daemons={name: router.kind for name, router in blueprint.routers.items()},
            subnets={name: list(link.ends) for name, link in scenario.topology.subnets.items()},
            prefixes=blueprint.addresses.prefixes,
            infinity=scenario.infinity,
            stubs_only=scenario.stubs_only,
        )
        self.judge = Judge(start)
        self.before_routes: list[Callable[[list[RouteFields]], None]] = []
        self.on_routes: list[Callable[[list[RouteFields]], None]] = []
        """Told of route changes once the judge has taken them."""
        self._file = open(EVENTS, "wb", buffering=0)  # noqa: SIM115
        self._lines = [event_line(start)]
        self.flush()

    def now(self) -> float:
        return round(time.monotonic() - self._origin, 6)

    def log(self, event: Event) -> None:
        self._lines.append(event_line(event))
        self.judge.take(event)

    def log_routes(self, changes: list[RouteFields]) -> None:
        """Route changes come this way, and in batches, since there can be so many."""
        if not changes:
            return
        for listener in self.before_routes:
            listener(changes)
        self._lines.append(route_lines(changes))
        self.judge.take_routes(changes)
        for listener in self.on_routes:
            listener(changes)

    def trouble(self, reason: str) -> None:
        if reason not in self.judge.reasons:
            self.log(Trouble(self.now(), reason))

    def flush(self) -> None:
        """After a failed write nothing more is written, so the file has no gaps, only an end."""
        data, self._lines = "".join(self._lines).encode(), []
        try:
            while data and not self._file.closed:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._file.close()
            self.trouble(f"cannot write {EVENTS}: {error.strerror}")
