"""The steps of a lab that can migrate: `converge` to the old routes, `wait` and `migrate`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from time import time

from looplab.lab.course import Course
from looplab.lab.routings import Routing, change_of, routing, stubs_of
from looplab.model.events import Baseline, MigrationBegan, MigrationEnded, StepBegan
from looplab.model.scenario import RIP_AND_OSPF, STATIC
from looplab.model.steps import Converge, Migrate, Step, Wait
from looplab.observe.flooding import flooding
from looplab.observe.messenger import Messenger, Tally
from looplab.observe.traffic import Traffic
from looplab.supervise.drain import drain, set_spf_delays
from looplab.supervise.goal import reach
from looplab.supervise.handover import live_course, retire_rip
from looplab.supervise.ospf import Ospf
from looplab.supervise.rig import Rig
from looplab.supervise.switching import Switching
from looplab_daemons.agent.kernel import static_route


class Migratory:
    def __init__(self, rig: Rig, converge_rip: Callable[[Converge], None]) -> None:
        self._rig, self._converge_rip = rig, converge_rip
        self._scenario = rig.blueprint.scenario

    def take(self, step: Step) -> None:
        """Whatever the first step is, the old routes come first."""
        rig = self._rig
        if rig.recorder.judge.baseline is None:
            converge = step if isinstance(step, Converge) else Converge()
            rig.recorder.log(StepBegan(rig.recorder.now(), str(converge)))
            self._converge(converge)
            rig.recorder.log(Baseline(rig.recorder.now()))
            self._traffic.sweep(everywhere=True)
            if step is converge:
                return
        rig.recorder.log(StepBegan(rig.recorder.now(), str(step)))
        if isinstance(step, Migrate):
            self._migrate(step)
            return
        if isinstance(step, Wait):
            rig.reactor.let_pass(step.seconds)
        self._traffic.sweep(everywhere=True)

    @cached_property
    def _traffic(self) -> Traffic:
        rig = self._rig
        return Traffic(rig.probes, rig.forwarding, rig.reactor, rig.patience, self._scenario.seed)

    def _converge(self, step: Converge) -> None:
        rig, ospf, kind = self._rig, Ospf(self._rig), self._scenario.daemon
        patience = 2 * rig.patience if step.limit is None else step.limit
        change, old = change_of(self._scenario)
        if kind == STATIC:
            self._install(old)
        else:
            ospf.synchronise(patience)
        if kind == RIP_AND_OSPF:
            self._converge_rip(step)
            new = routing(change, new=True)

            def lags(router: str) -> bool:
                return ospf.routes(router, new) != {
                    d: new[d][router] for d in new if router in new[d]
                }

            ospf.until_none(lags, "to find the shortest paths", patience)
        reach(rig, old, "the old routes", patience)

    def _install(self, old: Routing) -> None:
        rig = self._rig
        subnets = rig.blueprint.addresses.of_subnet
        networks = {
            destination: [subnets[stub][0].network_address for stub in stubs]
            for destination, stubs in stubs_of(self._scenario.topology).items()
        }
        for router, node in rig.network.nodes.items():
            requests = [
                static_route(network, (rig.gateway(router, hop) for hop in routes[router]))
                for destination, routes in old.items()
                if router in routes
                for network in networks[destination]
            ]
            for start in range(0, len(requests), 100):  # few enough for any route socket
                node.kernel.insist(requests[start : start + 100])
                rig.reactor.turn()

    def _migrate(self, step: Migrate) -> None:
        rig, course = self._rig, self._rig.blueprint.course(step)
        if course.cost_steps:
            patience = rig.patience + 2 * set_spf_delays(rig, course)
            with self._under_traffic(course, partial(flooding, rig.wire, time())):
                drain(rig, course, self._traffic, patience)
            return
        if self._scenario.daemon == RIP_AND_OSPF:
            course = live_course(rig, course)
        messenger = Messenger(rig.wire, rig.reactor, step, self._scenario.seed)
        switching = Switching(rig, course, self._traffic, messenger)
        with self._under_traffic(course, lambda: messenger.tally(switching.paused)):
            switching.run()
            if self._scenario.daemon == RIP_AND_OSPF:
                self._traffic.sweep()
                retire_rip(rig, course, switching.agents)
        switching.agents.kill(rig.blueprint.routers)

    @contextmanager
    def _under_traffic(self, course: Course, tally: Callable[[], Tally]) -> Iterator[None]:
        recorder, old, finished = self._rig.recorder, course.old, False
        began = MigrationBegan(
            recorder.now(),
            course.algorithm,
            course.method,
            controller=course.tree.controller if course.tree else None,
            steps=len(course.cost_steps or course.switches),
            switches=sum(v != old[d].get(n) for d in course.new for n, v in course.new[d].items()),
        )
        recorder.log(began)
        try:
            with self._traffic.flowing():
                yield
            self._traffic.sweep(everywhere=True)
            finished = True
        finally:
            recorder.log(MigrationEnded(recorder.now(), finished, *tally(), self._traffic.sampled))
