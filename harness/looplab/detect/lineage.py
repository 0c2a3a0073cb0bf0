"""Each route's RIP metric and lineage, rebuilt from kernel routes and updates on the wire.

A route's lineage is the sender's lineage when it sent the update, plus the receiver. Kernels hold
no RIP metric, so a route has the metric that its next hop offered, plus one. An offer may be
refused, so it counts as taken only on evidence: the kernel's route changes, the router advertises
that metric, or the router has settled and the route still stands.
"""

from collections.abc import Callable
from typing import NamedTuple

from looplab.detect.forwarding import Via, first_path
from looplab.model.events import UpdateSent
from looplab.model.surviving import NextHop

Lineage = tuple[str, ...]
"""From the router on the subnet to the router that holds the route."""


class Claim(NamedTuple):
    """A route that a router holds, or that it would hold if it took an offer."""

    metric: int
    lineage: Lineage
    order: int = 0
    """Offers are numbered as they arrive."""


class History:
    """All routes to one subnet, since the moment of `routes`."""

    def __init__(
        self, routes: dict[str, Via], infinity: int, taken: Callable[[Lineage, str, float], None]
    ) -> None:
        """`taken` is told of each change: the new lineage (empty for none), router and time."""
        self._routes = routes
        self._initial = dict(routes)
        self._none = Claim(infinity, ())
        self._taken = taken
        self._held: dict[str, Claim] = {}
        self._offers: dict[tuple[str, NextHop], dict[int, Claim]] = {}
        """The latest offer of each finite metric, over each hop, oldest first."""
        self.changes: dict[str, list[tuple[float, int]]] = {}

    def initial(self, router: str) -> Claim:
        return self._by_path(self._initial, router)

    def held(self, router: str) -> Claim:
        return self._held.get(router) or self.initial(router)

    def route_changed(self, router: str, via: Via | None, priority: int, time: float) -> None:
        if via is None:
            claim = self._none
        elif not via:
            claim = Claim(1, (router,))
        elif offers := self._offers.get((router, via[0])):
            # Later offers may have arrived since. Our daemon's priority tells which one this is.
            claim = offers.get(priority) or next(reversed(offers.values()))
        elif (first := self.initial(via[0].router)).lineage:
            claim = Claim(first.metric + 1, (*first.lineage, router))
        else:
            claim = self._by_path(self._routes, router)
        self._take(router, claim, time)

    def advertised(self, update: UpdateSent, metric: int) -> Lineage:
        """The lineage of a finite metric that is being sent."""
        sender = update.sender
        held = self.held(sender)
        for hop in self._routes.get(sender, ()):
            claim = self._offers.get((sender, hop), {}).get(metric)
            if claim and claim.order > held.order and metric != held.metric:
                self._take(sender, claim, update.time)
                return claim.lineage
        if held.metric == metric:
            return held.lineage
        # The daemon is ahead of its kernel, or the kernel has moved on since this was sent.
        offers = (each for (router, _), each in self._offers.items() if router == sender)
        matches = [each[metric] for each in offers if metric in each]
        if matches:
            return max(matches, key=lambda claim: claim.order).lineage
        return first.lineage if (first := self.initial(sender)).metric == metric else (sender,)

    def offered(self, update: UpdateSent, metric: int, lineage: Lineage, order: int) -> None:
        hop = NextHop(update.sender, update.link)
        offers = self._offers.setdefault((update.receiver, hop), {})
        offers.pop(metric + 1, None)
        offers[metric + 1] = Claim(metric + 1, (*lineage, update.receiver), order)

    def settled(self, router: str, time: float) -> None:
        via, held = self._routes.get(router), self.held(router)
        if via and (offers := self._offers.get((router, via[0]))):
            claim = next(reversed(offers.values()))
            if claim.order > held.order and claim.metric != held.metric:
                self._take(router, claim, time)

    def _take(self, router: str, claim: Claim, time: float) -> None:
        if claim.metric != self.held(router).metric:
            self.changes.setdefault(router, []).append((time, claim.metric))
        self._held[router] = claim
        self._taken(claim.lineage, router, time)

    def _by_path(self, routes: dict[str, Via], router: str) -> Claim:
        if router not in routes:
            return self._none
        path = first_path(routes, router)
        return Claim(len(path), tuple(reversed(path)))
