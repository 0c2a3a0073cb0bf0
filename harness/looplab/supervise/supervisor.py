"""Boots the daemons, takes a scenario's steps one by one, and ends the run."""

from collections.abc import Iterator
from contextlib import contextmanager

from looplab.lab.reactor import StuckError
from looplab.model.errors import InputError
from looplab.model.events import Baseline, End, RouteFields, StepBegan
from looplab.model.rehearsal import check_suits
from looplab.model.steps import Converge, Fault, Migrate, Mode, Step, Transfer, Wait
from looplab.supervise.convergence import Convergence
from looplab.supervise.faults import make_fault
from looplab.supervise.ordering import Ordering
from looplab.supervise.rig import Rig
from looplab.supervise.settling import fence


class Supervisor:
    """Any method may raise `StuckError`."""

    def __init__(self, rig: Rig, *, scripted: bool) -> None:
        """If `scripted`, the cold start is made the same on every run."""
        self.rig = rig
        self._scripted = scripted
        self._convergence = Convergence(rig)
        self.ordering = Ordering(rig)
        self._previous: Step | None = None
        self._changed_at: float | None = None
        rig.recorder.on_routes.append(self._routes_changed)
        self._migratory = None
        if rig.blueprint.scenario.migratory:
            from looplab.supervise.migratory import Migratory

            self._migratory = Migratory(rig, self._converge)

    def boot(self) -> None:
        """No update passes until every daemon listens on every link."""
        rig = self.rig
        rig.daemons.start(rig.running())
        fence(rig, (port for name in rig.running() for port in rig.ports_up(name)), starting=True)
        rig.gate.preferences.add(rig.blueprint.scenario.prefer)

    def check(self, step: Step) -> None:
        """Raise `ValueError` if this lab can never take the step."""
        check_suits(step, self.rig.blueprint.scenario)
        try:
            if isinstance(step, Migrate):
                self.rig.blueprint.course(step)
        except InputError as error:
            raise ValueError(str(error)) from None

    def take(self, step: Step) -> None:
        """A step ends when its effect has reached the kernels and probes have tried them."""
        rig = self.rig
        if self._migratory:
            self._migratory.take(step)
            return
        rig.recorder.log(StepBegan(rig.recorder.now(), str(step)))
        if self._previous is None and not isinstance(step, Converge) and step != Mode("manual"):
            self._open_gate()
        match step:
            case Converge():
                self._converge(step)
                if rig.recorder.judge.baseline is None:
                    rig.recorder.log(Baseline(rig.recorder.now()))
            case Mode("manual"):
                self._take_over()
            case Mode():
                self.ordering.hand_back()
            case Fault():
                make_fault(rig, step, manual=self.ordering.manual)
            case Transfer():
                self.ordering.transfer(step)
            case Wait():
                with self.ordering.clocks_running():
                    rig.reactor.let_pass(step.seconds)
        self._previous = step
        rig.wire.pump()
        changed = {*rig.probes.changed, *rig.recorder.judge.loops.open}
        everywhere = isinstance(step, Converge | Fault)
        rig.probes.round(rig.forwarding.routes if everywhere else changed, rig.patience)
        self.ordering.check_timers()

    def finish(self) -> None:
        rig = self.rig
        rig.gate.open = False
        with self._noting_trouble():
            rig.reactor.turn()
            rig.probes.land(rig.patience)
        with self._noting_trouble():
            rig.daemons.kill(rig.blueprint.routers)
        rig.watcher.audit()
        rig.wire.account()
        rig.recorder.log(End(rig.recorder.now(), rig.gate.carried, rig.probes.skipped))
        rig.recorder.flush()

    @contextmanager
    def _noting_trouble(self) -> Iterator[None]:
        try:
            yield
        except StuckError as error:
            self.rig.recorder.trouble(str(error))

    def _converge(self, step: Converge) -> None:
        rig, cold = self.rig, self._previous is None
        lossy = any(link.loss for link in rig.blueprint.scenario.topology.links)
        driven = cold and (self._scripted or not lossy)  # far sooner done than on RIP's timers
        if self.ordering.manual:
            self._convergence.doubt_all()
            if wrong := self._convergence.wrong():
                raise StuckError(f"cannot converge in `manual`: {wrong}; put `auto` first")
        rig.gate.logging = not cold
        if cold and self._scripted:
            rig.gate.preferences.settle_every_tie()
        if cold and not driven:
            self._open_gate()
        resting = rig.running() if driven else []
        rig.daemons.set_clocks(resting, running=False)
        self._convergence.wait(step.limit, driven=driven)
        rig.daemons.set_clocks(resting, running=True)
        rig.gate.preferences.pending.clear()
        rig.gate.logging, rig.gate.open = True, not self.ordering.manual

    def _open_gate(self) -> None:
        self.rig.gate.open = True
        self._convergence.introduce()

    def _take_over(self) -> None:
        """After `converge`, RMTI first forgets the metrics of before, however long that took."""
        rig, converged = self.rig, isinstance(self._previous, Converge)
        if converged and self._changed_at is not None and rig.blueprint.has_rmti:
            ends = self._changed_at + 1.05 * rig.blueprint.timers.sync
            rig.reactor.let_pass(ends - rig.recorder.now())
        self.ordering.take_over(quiet=converged)

    def _routes_changed(self, changes: list[RouteFields]) -> None:
        if self._previous is not None:
            self._changed_at, *_ = changes[-1]
