"""A recorded run in the numbers that a page's script draws."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from looplab.detect.metrics import Curves
from looplab.formats.daemon_log import Refusal, read_refusals
from looplab.model import events
from looplab.model.addresses import Addresses
from looplab.report.page import Message, Picture, Refused, Scene
from looplab.report.recording import Recording


class RunDrawing:
    def __init__(self, run: Recording) -> None:
        self._run, self._judge = run, run.judge
        start = run.judge.start if run.judge else None
        self._routers = {name: n for n, name in enumerate(start.daemons if start else ())}
        self._subnets = {name: n for n, name in enumerate(start.subnets if start else ())}

    def picture(self, title: str, destinations: list[str]) -> Picture:
        subnets = self._judge.start.subnets if self._judge else {}
        numbers = {"router": self._routers, "subnet": self._subnets}
        return Picture(
            title=title,
            plan=False,
            plain_rip=not any("rmti" in kind for kind in self._run.result.daemons.values()),
            since=self._run.since,
            until=self._run.until,
            infinity=self._judge.start.infinity if self._judge else 0,
            routers=list(self._routers),
            subnets=[(name, [self._routers[r] for r in ends]) for name, ends in subnets.items()],
            steps=[(tally.time, tally.step) for tally in self._run.tallies],
            faults=[(f.time, f.action, f.kind, numbers[f.kind][f.name]) for f in self._run.faults],
            scenes=[self._scene(name) for name in destinations if name in subnets],
        )

    @cached_property
    def _curves(self) -> Curves:
        """Static routes have no metric."""
        speaks_rip = self._run.result.updates or any(self._run.updates.values())
        return self._judge.curves() if self._judge and speaks_rip else {}

    def _scene(self, subnet: str) -> Scene:
        assert self._judge
        routers, since, changes = self._routers, self._run.since, self._run.routes[subnet]
        initial = {change.router: change for change in changes if change.time <= since}
        lasting = self._judge.loops.open.get(subnet, [])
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
                for loop in self._judge.loops.found
                if loop.destination == subnet
            ],
            curves=list(self._curves.get(subnet, {}).values()),
            updates=messages,
            refusals=sorted(self._refused(subnet, messages), key=lambda refusal: refusal[0]),
        )

    def _refused(self, subnet: str, messages: list[Message]) -> Iterator[Refused]:
        """A refusal with a coarse time is moved to the arrival of the offer that it names."""
        assert self._judge
        arrivals = defaultdict(list)
        for _, arrived, sender, receiver, metric in messages:
            if arrived is not None and metric is not None:
                arrivals[sender, receiver, metric + 1].append(arrived)
        prefix = self._judge.start.prefixes.get(subnet, "")
        for refusal, router, neighbour in self._refusals.get(prefix, ()):
            offers = [] if neighbour is None else arrivals[neighbour, router, refusal.metric]
            near = (t for t in offers if 0 <= t - refusal.time < refusal.slack)
            if (time := next(near, refusal.time)) >= self._run.since:
                yield min(time, self._run.until), router, neighbour, refusal.metric, refusal.reason

    def _known(self, change: events.RouteChanged) -> list[tuple[str, str]]:
        hops = change.via or ()
        return [hop for hop in hops if hop.router in self._routers and hop.link in self._subnets]

    def _messages(self, subnet: str) -> list[Message]:
        routers = self._routers
        messages: list[Message] = [
            (
                update.time,
                self._run.arrivals.get(update.update) if update.in_flight else update.time,
                routers[update.sender],
                routers[update.receiver],
                update.metrics[subnet],
            )
            for update in self._run.updates[subnet]
            if update.time >= self._run.since
        ]
        # The log leaves out what a receiver has heard before, but a stale repeat starts most loops.
        for step, time, sender, receiver in self._sends:
            if subnet not in self._run.scripted.get((step, sender, receiver), ()):
                messages.append((time, time, routers[sender], routers[receiver], None))
        return messages

    @cached_property
    def _sends(self) -> list[tuple[int, float, str, str]]:
        """The `send` steps that were completed."""
        sends = []
        for step, tally in enumerate(self._run.tallies):
            completed = step + 1 < len(self._run.tallies) or not self._run.result.reasons
            if completed and tally.step.startswith("send: ") and tally.time >= self._run.since:
                sender, _, rest = tally.step.removeprefix("send: ").partition(" -> ")
                receiver = rest if rest in self._routers else rest.rpartition(" via ")[0]
                if sender in self._routers and receiver in self._routers:
                    time = self._run.last_arrival.get(step, tally.time) + 1e-6
                    sends.append((step, round(time, 6), sender, receiver))
        return sends

    @cached_property
    def _refusals(self) -> dict[str, list[tuple[Refusal, int, int | None]]]:
        """By prefix, with the router and the neighbour."""
        assert self._judge
        ports = Addresses(self._judge.forwarding.network.topology).ports
        owners = {port.address: self._routers[port.router] for port in ports}
        found = defaultdict(list)
        for router, number in self._routers.items():
            for refusal in read_refusals(self._run.folder, router, self._judge.start.epoch):
                found[refusal.prefix].append((refusal, number, owners.get(refusal.neighbour)))
        return found
