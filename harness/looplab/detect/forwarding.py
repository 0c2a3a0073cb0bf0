"""Where the kernels send packets, according to the events so far."""

from collections.abc import Iterator

from looplab.model.steps import Fault
from looplab.model.surviving import NextHop, Surviving

Via = tuple[NextHop, ...]

_GLANCE = 16


class Forwarding:
    def __init__(self, network: Surviving) -> None:
        self.network = network
        self.routes: dict[str, dict[str, Via]] = {name: {} for name in network.topology.subnets}
        """Subnet, then router: the next hops; none where the subnet is connected."""
        self.onward: dict[str, dict[str, tuple[str, ...]]] = {name: {} for name in self.routes}
        """As `routes`, but the routers that a packet would really get to. A router with no route
        is here too, with none, if it has had one or others send to it."""
        self._carried: dict[tuple[str, Via], tuple[str, ...]] = {}

    def change(self, subnet: str, router: str, via: Via | None) -> bool:
        """False if this cannot open or close a loop: a first route, at a router that none uses."""
        onwards = self.onward[subnet]
        if via is None:
            self.routes[subnet].pop(router, None)
            onwards[router] = ()
            return True
        onward = self._carried.get((router, via))
        if onward is None:
            carrying = (hop.router for hop in via if self.network.carries(router, hop))
            onward = self._carried[router, via] = tuple(carrying)
        for other in onward:
            if other not in onwards:
                onwards[other] = ()
        in_use = router in onwards
        self.routes[subnet][router], onwards[router] = via, onward
        return in_use

    def suffer(self, fault: Fault) -> Iterator[tuple[str, str]]:
        """Apply a fault, yielding each (subnet, router) as its way onward changes."""
        before, self.network = self.network, self.network.after(fault)
        self._carried.clear()
        links = {link for _, link in before.working ^ self.network.working}
        nearby = sorted({end for link in links for end in before.topology.subnets[link].ends})
        for subnet, routes in self.routes.items():
            old = {router: self.onward[subnet][router] for router in nearby if router in routes}
            for router in old:
                self.change(subnet, router, routes[router])
            yield from ((subnet, each) for each in old if old[each] != self.onward[subnet][each])

    def delivers(self, subnet: str, router: str) -> bool:
        """Whether some path from the router works all the way."""
        routes, onward = self.routes[subnet], self.onward[subnet]
        seen, ahead = {router}, [router]
        while ahead:
            router = ahead.pop()
            if routes.get(router) == () and self.network.is_up(router, subnet):
                return True
            for other in onward.get(router, ()):
                if other not in seen:
                    seen.add(other)
                    ahead.append(other)
        return False

    def may_come_back(self, subnet: str, router: str) -> bool:
        """A quick look: false if the router's one path onward ends."""
        onward = self.onward[subnet]
        ahead = onward.get(router)
        for _ in range(_GLANCE):
            if not ahead or len(ahead) > 1:
                break
            ahead = onward.get(ahead[0])
        return bool(ahead)

    def cycle_through(self, subnet: str, router: str) -> list[str] | None:
        """The shortest forwarding loop that the router is on, starting with it."""
        onward = self.onward[subnet]
        came_from: dict[str, str] = {}
        ahead = [router]
        for here in ahead:
            for other in onward.get(here, ()):
                if other == router:
                    cycle = [here]
                    while cycle[-1] != router:
                        cycle.append(came_from[cycle[-1]])
                    return cycle[::-1]
                if other not in came_from:
                    came_from[other] = here
                    ahead.append(other)
        return None


def first_path(routes: dict[str, Via], router: str) -> list[str]:
    """The routers from this one along first next hops, as far as they lead without repeating."""
    path = [router]
    while (via := routes.get(path[-1])) and via[0].router not in path:
        path.append(via[0].router)
    return path


def path_lengths(routes: dict[str, Via]) -> dict[str, int]:
    """The length of each `first_path`. Most continue a path whose length is known already."""
    lengths: dict[str, int] = {}
    loop_free: dict[str, int] = {}
    for router, via in routes.items():
        if via and (onward := loop_free.get(via[0].router)):
            lengths[router] = loop_free[router] = onward + 1
        else:
            lengths[router] = len(path := first_path(routes, router))
            if not routes.get(path[-1]):
                loop_free[router] = len(path)
    return lengths
