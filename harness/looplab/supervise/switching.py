"""The agents at work, from their start until the kernels hold the new routes."""

from time import monotonic

from looplab.lab.course import Course
from looplab.lab.reactor import StuckError
from looplab.model.events import RouteFields, StepBegan
from looplab.model.steps import Fault
from looplab.model.wording import some
from looplab.observe.messenger import Messenger
from looplab.observe.traffic import Traffic
from looplab.supervise.agents import Agents
from looplab.supervise.faults import make_fault
from looplab.supervise.goal import Goal
from looplab.supervise.rig import Rig

_QUIET_RETRIES = 10
"""How long the others get to do what they still can, once an agent is dead for good."""


class Switching:
    """If the step pauses, no message goes on before probes have tried the routes that changed
    ahead of it. Agents act only on messages, so that puts probes between any two steps."""

    def __init__(self, rig: Rig, course: Course, traffic: Traffic, messenger: Messenger) -> None:
        self._rig, self._course, self._traffic, self._messenger = rig, course, traffic, messenger
        self.agents = Agents(rig, course)
        self.paused = 0.0
        self._step_of = {
            pair: n for n, step in enumerate(course.switches, start=1) for pair in step
        }
        self._announced = 0
        self._victim = course.step.kill
        if course.tree and self._victim == "controller" and "controller" not in course.tree.parents:
            self._victim = course.tree.controller
        self._dead: str | None = None
        messenger.on_step, messenger.late = self._announce, 2 * self.agents.retry
        messenger.before_delivery = self.agents.make_room
        self.agents.launch(self.agents.routers)

    def run(self) -> None:
        rig, course = self._rig, self._course
        rig.recorder.before_routes.append(self._routes_changed)
        try:
            with Goal(rig, course.new) as goal:
                half = len(goal.missing) // 2
                self._announce(1)
                self.agents.start(self.agents.routers)
                if course.step.fail:
                    make_fault(rig, Fault("fail", "router", course.step.fail), manual=False)
                self._follow(goal, half)
        finally:
            rig.recorder.before_routes.remove(self._routes_changed)

    def _follow(self, goal: Goal, half: int) -> None:
        messenger, progress, since = self._messenger, (0, 0), monotonic()
        while True:
            if self._victim and len(goal.missing) <= half:
                self._kill(self._victim)
            if not self._dead and not goal.missing and self._quiet():
                return
            if messenger.held:
                with messenger.letting_go():
                    self._probe()
            self._rig.reactor.turn(0 if messenger.held else 0.01)
            patience = _QUIET_RETRIES * self.agents.retry + (
                0 if self._dead else self._rig.patience
            )
            if progress != (progress := (len(goal.missing), messenger.kinds.total())):
                since = monotonic()
            elif monotonic() - since > patience:
                raise StuckError(self._who_is_stuck(goal, patience))

    def _quiet(self) -> bool:
        if self._messenger.busy or not self.agents.finished():
            return False
        self._rig.wire.pump()
        return not self._messenger.busy

    def _probe(self) -> None:
        if self._course.step.pause and self._traffic.stale:
            began = monotonic()
            self._traffic.sweep()
            self.paused += monotonic() - began

    def _kill(self, router: str) -> None:
        self._victim = None
        self._log(f"kill the agent of {router}")
        self.agents.kill([router])
        self._traffic.sweep(everywhere=True)
        if self._course.step.restart:
            self._log(f"restart the agent of {router}")
            self.agents.launch([router])
            self.agents.start([router])
        else:
            self._dead = router

    def _who_is_stuck(self, goal: Goal, patience: float) -> str:
        dead = f"the agent of {self._dead} was killed and not restarted"
        causes = [dead if self._dead else f"the migration made no progress for {patience:.3g} s"]
        if goal.missing:
            causes.append(f"stuck on old routes: {goal.laggards()}")
        if waits := self.agents.waits():
            causes.append(some(waits))
        return "; ".join(causes)

    def _routes_changed(self, changes: list[RouteFields]) -> None:
        for time, router, subnet, via, _ in changes:
            ends = self._rig.surviving.topology.subnets[subnet].ends
            if via and len(ends) == 1:
                self._announce(self._step_of.get((router, ends[0]), 0), time)

    def _announce(self, step: int, time: float | None = None) -> None:
        """A distributed protocol's step begins when the first of its routers switches."""
        while self._announced < min(step, total := len(self._course.switches)):
            self._announced += 1
            self._log(f"step {self._announced} of {total}", time)

    def _log(self, what: str, time: float | None = None) -> None:
        recorder = self._rig.recorder
        recorder.log(StepBegan(time or recorder.now(), f"migrate: {what}"))
