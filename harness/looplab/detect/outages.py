"""Outages: times when a router had no working path to a subnet that was reachable."""

from looplab.detect.forwarding import Forwarding
from looplab.model.result import Outage


class Outages:
    def __init__(self, forwarding: Forwarding, time: float) -> None:
        self._forwarding = forwarding
        self.found: list[Outage] = []
        self._open: dict[tuple[str, str], Outage] = {}
        self._stranded: set[tuple[str, str]] = set()
        """The (subnet, router) pairs with no working path, whether or not there could be one."""
        topology = forwarding.network.topology
        self._neighbours = topology.neighbours
        for subnet, routes in forwarding.routes.items():
            if len(routes) < len(topology.routers):
                self._stranded.update((subnet, r) for r in topology.routers if r not in routes)
        self.review_reach(time)

    def review(self, subnet: str, router: str, time: float) -> None:
        """Follow a change at one router, and at all who send through it."""
        onward = self._forwarding.onward[subnet]
        ahead = [router]
        while ahead:
            here = ahead.pop()
            if self._forwarding.delivers(subnet, here) == ((subnet, here) in self._stranded):
                self._stranded ^= {(subnet, here)}
                self._account(subnet, here, time)
                ahead += [each for each in self._neighbours[here] if here in onward.get(each, ())]

    def review_reach(self, time: float) -> None:
        """Follow a change in what can be reached at all."""
        for subnet, router in sorted(self._stranded):
            self._account(subnet, router, time)

    def extend_to(self, time: float) -> None:
        for outage in self._open.values():
            outage.end = time

    def _account(self, subnet: str, router: str, time: float) -> None:
        pair = subnet, router
        if pair in self._stranded and router in self._forwarding.network.metrics_to(subnet):
            if pair not in self._open:
                self._open[pair] = Outage(subnet, router, time, time)
                self.found.append(self._open[pair])
        elif pair in self._open:
            self._open.pop(pair).end = time
