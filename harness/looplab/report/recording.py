"""A stored run, sorted by subnet and by step for drawing."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from looplab.detect.judge import UNFINISHED, Judge
from looplab.detect.metrics import Curves
from looplab.formats.daemon_log import Refusal, read_refusals
from looplab.formats.run_folder import read_result
from looplab.formats.stored_run import replay_folder, verdict_of
from looplab.model import events
from looplab.model.addresses import Addresses
from looplab.model.errors import InputError
from looplab.model.result import Result
from looplab.report.page import Message, Picture, Refused, Scene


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
        self._folder = folder
        self.tallies: list[Tally] = []
        self._routes: dict[str, list[events.RouteChanged]] = defaultdict(list)
        self._updates: dict[str, list[events.UpdateSent]] = defaultdict(list)
        self._arrivals: dict[int, float] = {}
        self._last_arrival: dict[int, float] = {}
        """By step. A `send` follows what was held on its hop."""
        self._faults: list[events.FaultMade] = []
        self._scripted: dict[tuple[int, str, str], set[str]] = defaultdict(set)
        """By step, sender and receiver: the subnets of which there was news."""
        self._ended = False
        self.until = self._last_change = 0.0
        self.judge: Judge | None = replay_folder(folder, self._take, outages=False)
        self.result = self._verdict(stored)

    def _take(self, event: events.Event) -> None:
        self.until = max(self.until, event.time)
        match event:
            case events.RouteChanged():
                self._routes[event.subnet].append(event)
                self._last_change = event.time
                if self.tallies:
                    self.tallies[-1].routes += 1
            case events.UpdateSent():
                for subnet in event.metrics:
                    self._updates[subnet].append(event)
                hop = len(self.tallies) - 1, event.sender, event.receiver
                self._scripted[hop].update(event.metrics)
            case events.UpdateArrived():
                self._arrivals[event.update] = event.time
                self._last_arrival[len(self.tallies) - 1] = event.time
            case events.ProbeEnded() if self.tallies:
                step = bisect_right(self.tallies, event.sent, key=lambda tally: tally.time)
                tally = self.tallies[max(step - 1, 0)]
                tally.sent += 1
                tally.delivered += event.delivered
                tally.circled += len(set(event.path)) < len(event.path)
            case events.StepBegan():
                self.tallies.append(Tally(event.time, event.step))
            case events.FaultMade():
                self._faults.append(event)
            case events.End():
                self._ended = True

    def _verdict(self, stored: Result | None) -> Result:
        """The stored one saves working out the outages again, if it is of these events."""
        with suppress(InputError):
            if self.judge and self._ended:
                stored = stored or read_result(self._folder)
                same = len(stored.loops) == len(self.judge.loops.found)
                if same and UNFINISHED not in stored.reasons:
                    return stored
        return verdict_of(self._folder, replay_folder(self._folder))

    @cached_property
    def since(self) -> float:
        """The cold start is left out, unless it looped or is all that happened."""
        baseline = self.judge.baseline if self.judge else None
        if baseline is None or any(loop.start < baseline for loop in self.result.loops):
            return 0.0
        eventful = self._faults or self._last_change > baseline
        return baseline if eventful else 0.0

    def rows(self) -> dict[str, int]:
        """How much there is to draw for each subnet."""
        subnets = self.judge.start.subnets if self.judge else ()
        return {s: len(self._routes[s]) + len(self._updates[s]) for s in subnets}

    def picture(self, title: str, destinations: list[str]) -> Picture:
        subnets = self.judge.start.subnets if self.judge else {}
        numbers = {"router": self._routers, "subnet": self._subnets}
        return Picture(
            title=title,
            plan=False,
            plain_rip=not any("rmti" in kind for kind in self.result.daemons.values()),
            since=self.since,
            until=self.until,
            infinity=self.judge.start.infinity if self.judge else 0,
            routers=list(self._routers),
            subnets=[(name, [self._routers[r] for r in ends]) for name, ends in subnets.items()],
            steps=[(tally.time, tally.step) for tally in self.tallies],
            faults=[(f.time, f.action, f.kind, numbers[f.kind][f.name]) for f in self._faults],
            scenes=[self._scene(name) for name in destinations if name in subnets],
        )

    @cached_property
    def _routers(self) -> dict[str, int]:
        return {name: n for n, name in enumerate(self.judge.start.daemons if self.judge else ())}

    @cached_property
    def _subnets(self) -> dict[str, int]:
        return {name: n for n, name in enumerate(self.judge.start.subnets if self.judge else ())}

    @cached_property
    def _curves(self) -> Curves:
        """Static routes have no metric."""
        speaks_rip = self.result.updates or any(self._updates.values())
        return self.judge.curves() if self.judge and speaks_rip else {}

    def _scene(self, subnet: str) -> Scene:
        assert self.judge
        routers, since, changes = self._routers, self.since, self._routes[subnet]
        initial = {change.router: change for change in changes if change.time <= since}
        lasting = self.judge.loops.open.get(subnet, [])
        messages = sorted(self._messages(subnet), key=lambda message: message[0])
        return Scene(
            name=subnet,
            routes=[
                (
                    max(change.time, since),
                    routers[change.router],
                    None
                    if change.via is None
                    else [(routers[r], self._subnets[link]) for r, link in self._known(change)],
                )
                for change in (*initial.values(), *(c for c in changes if c.time > since))
            ],
            loops=[
                (
                    loop.start,
                    None if loop in lasting else loop.end,
                    [*map(routers.__getitem__, loop.routers)],
                )
                for loop in self.judge.loops.found
                if loop.destination == subnet
            ],
            curves=list(self._curves.get(subnet, {}).values()),
            updates=messages,
            refusals=sorted(self._refused(subnet, messages), key=lambda refusal: refusal[0]),
        )

    def _refused(self, subnet: str, messages: list[Message]) -> Iterator[Refused]:
        """A refusal with a coarse time is moved to the arrival of the offer that it names."""
        assert self.judge
        arrivals = defaultdict(list)
        for _, arrived, sender, receiver, metric in messages:
            if arrived is not None and metric is not None:
                arrivals[sender, receiver, metric + 1].append(arrived)
        prefix = self.judge.start.prefixes.get(subnet, "")
        for refusal, router, neighbour in self._refusals.get(prefix, ()):
            offers = [] if neighbour is None else arrivals[neighbour, router, refusal.metric]
            near = (t for t in offers if 0 <= t - refusal.time < refusal.slack)
            if (time := next(near, refusal.time)) >= self.since:
                yield min(time, self.until), router, neighbour, refusal.metric, refusal.reason

    def _known(self, change: events.RouteChanged) -> list[tuple[str, str]]:
        hops = change.via or ()
        return [hop for hop in hops if hop.router in self._routers and hop.link in self._subnets]

    def _messages(self, subnet: str) -> list[Message]:
        routers = self._routers
        messages: list[Message] = [
            (
                update.time,
                self._arrivals.get(update.update) if update.in_flight else update.time,
                routers[update.sender],
                routers[update.receiver],
                update.metrics[subnet],
            )
            for update in self._updates[subnet]
            if update.time >= self.since
        ]
        # The log leaves out what a receiver has heard before, but a stale repeat starts most loops.
        for step, time, sender, receiver in self._sends:
            if subnet not in self._scripted.get((step, sender, receiver), ()):
                messages.append((time, time, routers[sender], routers[receiver], None))
        return messages

    @cached_property
    def _sends(self) -> list[tuple[int, float, str, str]]:
        """The `send` steps that were completed."""
        sends = []
        for step, tally in enumerate(self.tallies):
            completed = step + 1 < len(self.tallies) or not self.result.reasons
            if completed and tally.step.startswith("send: ") and tally.time >= self.since:
                sender, _, rest = tally.step.removeprefix("send: ").partition(" -> ")
                receiver = rest if rest in self._routers else rest.rpartition(" via ")[0]
                if sender in self._routers and receiver in self._routers:
                    time = self._last_arrival.get(step, tally.time) + 1e-6
                    sends.append((step, round(time, 6), sender, receiver))
        return sends

    @cached_property
    def _refusals(self) -> dict[str, list[tuple[Refusal, int, int | None]]]:
        """By prefix, with the router and the neighbour."""
        assert self.judge
        ports = Addresses(self.judge.forwarding.network.topology).ports
        owners = {port.address: self._routers[port.router] for port in ports}
        found = defaultdict(list)
        for router, number in self._routers.items():
            for refusal in read_refusals(self._folder, router, self.judge.start.epoch):
                found[refusal.prefix].append((refusal, number, owners.get(refusal.neighbour)))
        return found
