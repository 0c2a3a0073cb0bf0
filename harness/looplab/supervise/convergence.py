"""`converge`: every table is right for the surviving topology, and the network is quiet.

First the kernels' next hops must all lie on shortest paths. Then the supervisor sweeps: it asks
every router for the update that each neighbour would get. The network is quiet when a whole sweep
carries the right metrics and nothing new.
"""

import time
from functools import partial

from looplab.lab.reactor import StuckError
from looplab.model.events import RouteFields, Settled
from looplab.supervise import frames
from looplab.supervise.hops import Hop
from looplab.supervise.rig import Rig
from looplab.supervise.rounds import Relay, ask_round
from looplab.supervise.spreading import Spreading


class Convergence:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._doubtful: dict[str, None] = {}
        """Subnets that have not been found right since they last changed."""
        self._changed: set[str] = set()
        """The routers whose routes have changed since the last sweep began."""
        self._suspect: tuple[str, str] | None = None
        self._wrong_metric = ""
        self._right: dict[str, dict[int, int]] = {}
        rig.recorder.on_routes.append(self._routes_changed)

    def wait(self, limit: float | None, *, driven: bool) -> None:
        """If `driven`, sweeps do all the work, and the routers' own updates are not needed."""
        rig, timers = self._rig, self._rig.blueprint.timers
        if limit is None:
            counting = rig.surviving.infinity * (timers.update + timers.check)
            limit = timers.timeout + timers.garbage + counting + rig.patience
        deadline = time.monotonic() + limit
        self.doubt_all()
        # RMTI learns a loop's length from offers, and longer loops from what it has learnt.
        quiet, needed = 0, 2 if rig.blueprint.has_rmti else 1
        everything, refreshed = rig.blueprint.has_rmti, time.monotonic()
        if driven:
            Spreading(rig, self._right_metrics).run(min(deadline, refreshed + timers.timeout / 4))
        while quiet < needed:
            while not driven and self._known_wrong() and (left := deadline - time.monotonic()) > 0:
                rig.reactor.turn(left)
            if time.monotonic() > deadline:
                cause = self.wrong() or self._wrong_metric or "updates still carry news"
                raise StuckError(f"the network did not converge within {limit:g} s: {cause}")
            stirred, self._wrong_metric, hopeful = rig.gate.stirred, "", not self._known_wrong()
            if stale := driven and time.monotonic() - refreshed > timers.timeout / 4:
                refreshed = time.monotonic()  # or routes would time out before we are done
            relay = partial(self._relay, everything=everything or stale, check=hopeful)
            self._sweep(relay, only_changed=not (hopeful or everything or stale))
            if stirred != rig.gate.stirred:
                quiet = 0
            elif hopeful and not self._wrong_metric:
                quiet += 1
            else:  # a kernel lags, a timer has to end, or a daemon has missed an update
                quiet, everything = 0, True
                rig.reactor.let_pass(min(timers.update / 20, 0.05))
        rig.recorder.log(Settled(rig.recorder.now(), rig.running()))

    def introduce(self) -> None:
        """Carry the first updates, which the routers sent while their neighbours were starting."""

        def relay(hop: Hop, update: list[bytes]) -> bool:
            for frame in update:
                if self._rig.wire.survives(hop.sender, hop.receiver):
                    self._rig.gate.send(hop, frame)
            return True

        self._sweep(relay)

    def doubt_all(self) -> None:
        self._doubtful = dict.fromkeys(self._rig.forwarding.routes)
        self._right.clear()

    def wrong(self) -> str:
        """One route that is wrong, in words; nothing if all next hops are right."""
        if self._suspect and (fault := self._check(*self._suspect)):
            return fault
        routers = self._rig.surviving.topology.routers
        for subnet in list(self._doubtful):
            for router in routers:
                if fault := self._check(subnet, router):
                    self._suspect = subnet, router
                    return fault
            del self._doubtful[subnet]
        return ""

    def _known_wrong(self) -> str:
        if self._rig.watcher.overflowed:
            raise StuckError("convergence cannot be told without those events")
        return self.wrong()

    def _check(self, subnet: str, router: str) -> str:
        metrics = self._rig.surviving.metrics_to(subnet)
        via, right = self._rig.forwarding.routes[subnet].get(router), metrics.get(router)
        if via is None:
            return f"{router} has no route to {subnet}" if right else ""
        if not right:
            return f"{router} still has a route to {subnet}, which is out of reach"
        onward = self._rig.forwarding.onward[subnet][router]
        if len(onward) == len(via) and bool(via) == (right > 1):
            for other in onward:
                if metrics.get(other) != right - 1:
                    break
            else:
                return ""
        hops = " and ".join(hop.router for hop in via)
        return f"{router} reaches {subnet} through {hops}, which is no shortest working path"

    def _sweep(self, relay: Relay, *, only_changed: bool = False) -> None:
        hops = self._rig.working_hops()
        if only_changed:
            hops = [hop for hop in hops if hop.sender.router in self._changed] or hops
        self._changed.clear()
        ask_round(self._rig, hops, relay)

    def _relay(self, hop: Hop, update: list[bytes], *, everything: bool, check: bool) -> bool:
        rig = self._rig
        went = [rig.gate.send(hop, frame, only_news=not everything) for frame in update]
        if check:
            self._check_metrics(hop.sender.router, update)
        return any(went) and rig.blueprint.has_rmti

    def _check_metrics(self, sender: str, update: list[bytes]) -> None:
        right, infinity = self._right_metrics(sender), self._rig.surviving.infinity
        for frame in update:
            for key, metric in frames.metrics(frame):
                if metric < infinity and right.get(key) != metric and key in self._rig.hops.subnets:
                    subnet = self._rig.hops.subnets[key]
                    self._wrong_metric = f"{sender} advertises {subnet} at {metric}"

    def _right_metrics(self, router: str) -> dict[int, int]:
        """By key, for the subnets within reach."""
        if not self._right:
            self._right = {each: {} for each in self._rig.blueprint.routers}
            for key, subnet in self._rig.hops.subnets.items():
                for each, metric in self._rig.surviving.metrics_to(subnet).items():
                    self._right[each][key] = metric
        return self._right[router]

    def _routes_changed(self, changes: list[RouteFields]) -> None:
        routed = self._rig.forwarding.routes
        for _, router, subnet, _, _ in changes:
            self._changed.add(router)
            if subnet in routed:
                self._doubtful[subnet] = None
