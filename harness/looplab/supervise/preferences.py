"""`prefer`: a router hears of a subnet from one neighbour alone, until that route is in place."""

from collections.abc import Mapping

from looplab.detect.forwarding import Forwarding
from looplab.model.surviving import NextHop
from looplab.supervise import frames
from looplab.supervise.hops import Hop, Hops


class Preferences:
    def __init__(self, hops: Hops, forwarding: Forwarding) -> None:
        self._hops = hops
        self._forwarding = forwarding
        self.pending: dict[str, dict[int, NextHop]] = {}

    def add(self, wishes: Mapping[tuple[str, str], NextHop]) -> None:
        for (subnet, router), hop in wishes.items():
            if key := self._hops.keys.get(subnet):
                self.pending.setdefault(router, {}).setdefault(key, hop)

    def settle_every_tie(self) -> None:
        """Where the scenario says nothing, the lowest name wins, so that every run starts alike."""
        network = self._forwarding.network
        self.add(
            {
                (subnet, router): min(hops)
                for subnet in self._hops.keys
                for router in network.topology.routers
                if (hops := network.shortest_hops(router, subnet))
            }
        )

    def allows(self, hop: Hop, key: int) -> bool:
        """Whether the receiver may take its first route to a subnet from this hop."""
        wishes = self.pending.get(router := hop.receiver.router)
        return not wishes or key not in wishes or self._hops.into[router][wishes[key]] is hop

    def filter(self, hop: Hop, frame: bytes) -> bytes:
        """The part of an update that may be delivered now."""
        router = hop.receiver.router
        pending, withheld = self.pending[router], set()
        for key, _ in frames.metrics(frame):
            if not self.allows(hop, key):
                if self._in_place(router, key, pending[key]):
                    del pending[key]
                else:
                    withheld.add(key)
        return frames.without(frame, withheld) if withheld else frame

    def _in_place(self, router: str, key: int, wish: NextHop) -> bool:
        subnet = self._hops.subnets[key]
        right = self._forwarding.network.metrics_to(subnet)[wish.router]
        installed = self._forwarding.routes[subnet].get(router) == (wish,)
        return installed and self._hops.into[router][wish].heard.get(key) == right
