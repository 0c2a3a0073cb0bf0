"""A stored run, sorted by subnet and by step."""

from bisect import bisect_right
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from looplab.detect.judge import UNFINISHED, Judge
from looplab.formats.run_folder import read_result
from looplab.formats.stored_run import replay_folder, verdict_of
from looplab.model import events
from looplab.model.errors import InputError
from looplab.model.result import Result


@dataclass
class Tally:
    """One step, and the probes that set out during it."""

    time: float
    step: str
    routes: int = 0
    sent: int = 0
    delivered: int = 0
    circled: int = 0


class Recording:
    def __init__(self, folder: Path, stored: Result | None = None) -> None:
        self.folder = folder
        self.tallies: list[Tally] = []
        self.routes: dict[str, list[events.RouteChanged]] = defaultdict(list)
        self.updates: dict[str, list[events.UpdateSent]] = defaultdict(list)
        self.arrivals: dict[int, float] = {}
        self.last_arrival: dict[int, float] = {}
        """By step. A `send` follows what was held on its hop."""
        self.faults: list[events.FaultMade] = []
        self.scripted: dict[tuple[int, str, str], set[str]] = defaultdict(set)
        """By step, sender and receiver: the subnets of which there was news."""
        self._ended = False
        self.until = self._last_change = 0.0
        self.judge: Judge | None = replay_folder(folder, self._take, outages=False)
        self.result = self._verdict(stored)

    def _take(self, event: events.Event) -> None:
        self.until = max(self.until, event.time)
        match event:
            case events.RouteChanged():
                self.routes[event.subnet].append(event)
                self._last_change = event.time
                if self.tallies:
                    self.tallies[-1].routes += 1
            case events.UpdateSent():
                for subnet in event.metrics:
                    self.updates[subnet].append(event)
                hop = len(self.tallies) - 1, event.sender, event.receiver
                self.scripted[hop].update(event.metrics)
            case events.UpdateArrived():
                self.arrivals[event.update] = event.time
                self.last_arrival[len(self.tallies) - 1] = event.time
            case events.ProbeEnded() if self.tallies:
                step = bisect_right(self.tallies, event.sent, key=lambda tally: tally.time)
                tally = self.tallies[max(step - 1, 0)]
                tally.sent += 1
                tally.delivered += event.delivered
                tally.circled += len(set(event.path)) < len(event.path)
            case events.StepBegan():
                self.tallies.append(Tally(event.time, event.step))
            case events.FaultMade():
                self.faults.append(event)
            case events.End():
                self._ended = True

    def _verdict(self, stored: Result | None) -> Result:
        """The stored one saves working out the outages again, if it is of these events."""
        with suppress(InputError):
            if self.judge and self._ended:
                stored = stored or read_result(self.folder)
                same = len(stored.loops) == len(self.judge.loops.found)
                if same and UNFINISHED not in stored.reasons:
                    return stored
        return verdict_of(self.folder, replay_folder(self.folder))

    @cached_property
    def since(self) -> float:
        """The cold start is left out, unless it looped or is all that happened."""
        baseline = self.judge.baseline if self.judge else None
        if baseline is None or any(loop.start < baseline for loop in self.result.loops):
            return 0.0
        eventful = self.faults or self._last_change > baseline
        return baseline if eventful else 0.0

    def rows(self) -> dict[str, int]:
        """How much there is to draw for each subnet."""
        subnets = self.judge.start.subnets if self.judge else ()
        return {s: len(self.routes[s]) + len(self.updates[s]) for s in subnets}
