"""Events in, verdict out."""

from collections.abc import Iterable
from copy import copy

from looplab.detect.forwarding import Forwarding
from looplab.detect.loops import Loops
from looplab.detect.metrics import Curves, Metrics
from looplab.detect.migration import MigrationTally
from looplab.detect.outages import Outages
from looplab.model import events
from looplab.model.events import Event, Start
from looplab.model.result import Result, StepTime, Verdict
from looplab.model.scenario import MIGRATION_KINDS, OSPF, STATIC
from looplab.model.steps import Fault
from looplab.model.surviving import Surviving
from looplab.model.topology import Link, Topology

MAX_REASONS = 20
UNFINISHED = "the run is partial: it was stopped before its end"


class Judge:
    def __init__(self, start: Start, *, outages: bool = True) -> None:
        """Outages take most of the time, and the verdict does not depend on them."""
        self.start = start
        self._wants_outages = outages
        subnets = [Link(name, tuple(ends)) for name, ends in start.subnets.items()]
        topology = Topology(
            tuple(start.daemons),
            links=tuple(link for link in subnets if len(link.ends) > 1),
            stubs=tuple(link for link in subnets if len(link.ends) == 1),
        )
        kinds = set(start.daemons.values())
        infinity = len(topology.routers) + 1 if kinds <= {STATIC, OSPF} else start.infinity
        self.forwarding = Forwarding(Surviving(topology, infinity))
        self._migratory = kinds <= set(MIGRATION_KINDS)
        """Then only stubs are routed, there are no RIP metrics, and the boot is not judged."""
        only_stubs = self._migratory or start.stubs_only
        self._unrouted = {link.name for link in topology.links if only_stubs}
        for name in self._unrouted:
            del self.forwarding.routes[name], self.forwarding.onward[name]
        self._migration = MigrationTally()
        self.loops = Loops(self.forwarding)
        self.reasons: list[str] = []
        self.baseline: float | None = None
        self._metrics = Metrics(self.forwarding)
        self._outages: Outages | None = None
        self._cold = True
        """Metrics only fall in a cold start, so its updates are neither logged nor traced."""
        self._steps: list[StepTime] = []
        self._probes = {"sent": 0, "delivered": 0}
        self._time = 0.0
        self._end: events.End | None = None

    def take(self, event: Event) -> None:
        if isinstance(event, events.RouteChanged):
            self.take_routes((event,))
            return
        self._time = time = event.time
        if self._migratory:
            self._migration.take(event)
        match event:
            case events.UpdateSent() | events.UpdateArrived() if self._migratory:
                pass
            case events.UpdateSent():
                self._cold = False
                self._metrics.sent(event)
            case events.UpdateArrived():
                self._metrics.arrived(event)
            case events.ProbeEnded():
                self._probe(event)
            case events.Settled():
                self._metrics.settled(event)
            case events.FaultMade():
                self._fault(event)
            case events.StepBegan():
                self._end_step()
                self._steps.append(StepTime(event.step, time, time))
            case events.Baseline():
                self._cold, self.baseline = False, time
                self._metrics.begin_again()
                self._outages = Outages(self.forwarding, time) if self._wants_outages else None
            case events.Trouble():
                self._doubt(event.reason)
            case events.End():
                self._end = event

    def take_routes(self, changes: Iterable[events.RouteFields]) -> None:
        change, migratory, outages = self.forwarding.change, self._migratory, self._outages
        traced = not (self._cold or migratory)
        judged = self.baseline is not None or not migratory
        for fields in changes:
            time, router, subnet, via, priority = fields
            self._time = time
            if migratory:
                self._migration.take(events.RouteChanged(*fields))
            if subnet in self._unrouted:
                continue
            history = self._metrics.history(subnet) if traced else None
            if change(subnet, router, via) and judged:
                self.loops.review(subnet, router, time)
            if outages:
                outages.review(subnet, router, time)
            if history:
                history.route_changed(router, via, priority, time)

    def curves(self) -> Curves:
        return {} if self.baseline is None else self._metrics.curves(self.baseline)

    def result(self, *, running: bool = False) -> Result:
        """The verdict on all events so far. Whatever still goes on ends at the last of them."""
        episodes = self._metrics.episodes.values()
        for lasting in (self.loops, *episodes, self._outages):
            if lasting:
                lasting.extend_to(self._time)
        self._end_step()
        counting = sorted((each for one in episodes for each in one.found), key=lambda c: c.start)
        reasons = self.reasons + ([] if self._end or running else [UNFINISHED])
        verdict: Verdict = "looped" if self.loops.found or counting else "clean"
        outages = [
            copy(outage)
            for outage in (self._outages.found if self._outages else ())
            if outage.end > outage.start
            and not (self._migratory and outage.start == self.baseline)  # it has no old route
        ]
        return Result(
            name=self.start.name,
            verdict="inconclusive" if reasons else verdict,
            reasons=reasons,
            daemons=self.start.daemons,
            loops=[copy(loop) for loop in self.loops.found],
            count_to_infinity=[copy(episode) for episode in counting],
            outages=outages,
            metrics={
                subnet: {router: [m for _, m in curve] for router, curve in curves.items()}
                for subnet, curves in self.curves().items()
            },
            routes=self._metrics.tables(),
            probes=self._probes | {"skipped": self._end.probes_skipped if self._end else 0},
            updates=self._end.updates if self._end else 0,
            steps=[copy(step) for step in self._steps],
            seconds={
                "boot": self._steps[0].start if self._steps else self._time,
                "total": self._time,
            },
            migration=self._migration.result(self.loops.found, outages),
        )

    def _fault(self, event: events.FaultMade) -> None:
        self._cold = False
        for subnet, router in self.forwarding.suffer(Fault(*event[1:])):
            self.loops.review(subnet, router, event.time)
            if self._outages:
                self._outages.review(subnet, router, event.time)
        if self._outages:
            self._outages.review_reach(event.time)

    def _probe(self, probe: events.ProbeEnded) -> None:
        self._probes["sent"] += 1
        self._probes["delivered"] += probe.delivered
        if not self.loops.explain(probe):
            self._doubt(f"probes for {probe.destination} circled, but the tables showed no loop")

    def _doubt(self, reason: str) -> None:
        if reason not in self.reasons and len(self.reasons) < MAX_REASONS:
            self.reasons.append(reason)

    def _end_step(self) -> None:
        if self._steps:
            self._steps[-1].end = self._time
