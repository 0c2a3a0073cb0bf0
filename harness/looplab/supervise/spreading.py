"""A cold start in few packets: each route spreads along shortest paths alone.

Of each update, a router is passed only the offers that it lacks and will keep. So its kernel
changes once for each subnet. This proves nothing by itself: `converge` then carries whole updates
on every hop, and checks them.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from itertools import chain

from looplab.model.topology import parts
from looplab.supervise import frames
from looplab.supervise.hops import Hop
from looplab.supervise.rig import Rig
from looplab.supervise.rounds import ask_round

_ROOMY = 2000
"""Events that the route socket holds."""


class Spreading:
    def __init__(self, rig: Rig, right_metrics: Callable[[str], Mapping[int, int]]) -> None:
        self._rig = rig
        self._cramped = rig.watcher.room < _ROOMY
        """Then routers are passed no more at once than the route socket could take."""
        self._has: dict[str, dict[int, int]] = {}
        """By router and key: its metric, once it has been passed an offer."""
        self._lacks: dict[str, dict[int, int]] = {}
        """By router and key: the metric of the offer that it is waiting for."""
        for router in rig.blueprint.routers:
            right = right_metrics(router).items()
            self._has[router] = {key: 1 for key, metric in right if metric == 1}
            self._lacks[router] = {key: metric - 1 for key, metric in right if metric > 1}

    def run(self, deadline: float) -> None:
        """It ends early if nothing more comes of it, as with a daemon that has other ideas."""
        passes, counts = self._inwards_and_outwards(), [self._lacking()]
        # Once proves nothing: a router may answer on one link before it reads another.
        while counts[-1] and counts.count(counts[-1]) <= 2 and time.monotonic() < deadline:
            for hops in chain.from_iterable(map(self._rounds, passes)):
                ask_round(self._rig, hops, self._relay)
            counts.append(self._lacking())

    def _lacking(self) -> int:
        return sum(map(len, self._lacks.values()))

    def _inwards_and_outwards(self) -> list[list[Hop]]:
        """In this order a route goes several hops in one round, as in Yen's Bellman-Ford."""
        routers = chain.from_iterable(parts(self._rig.surviving.topology))
        place = {router: n for n, router in enumerate(routers)}
        hops = sorted(self._rig.working_hops(), key=lambda hop: place[hop.sender.router])
        return [
            [hop for hop in hops[::-1] if place[hop.sender.router] > place[hop.receiver.router]],
            [hop for hop in hops if place[hop.sender.router] < place[hop.receiver.router]],
        ]

    def _rounds(self, hops: list[Hop]) -> Iterator[list[Hop]]:
        """Of the hops that have something to offer."""
        chosen, routes = [], 0
        for hop in hops:
            if any(self._due(hop)):
                chosen.append(hop)
                routes += sum(self._due(hop)) if self._cramped else 0
            if routes >= self._rig.watcher.room:
                yield chosen
                chosen, routes = [], 0
        yield chosen

    def _due(self, hop: Hop) -> Iterator[bool]:
        """For each route that the receiver lacks, whether it can have it over this hop."""
        has, allows = self._has[hop.sender.router], self._rig.gate.preferences.allows
        lacks = self._lacks[hop.receiver.router].items()
        return (has.get(key) == metric and allows(hop, key) for key, metric in lacks)

    def _relay(self, hop: Hop, update: list[bytes]) -> bool:
        gate, router = self._rig.gate, hop.receiver.router
        has, lacks = self._has[router], self._lacks[router]
        kept = []
        for frame in update:
            for n, (key, metric) in enumerate(frames.metrics(frame)):
                if lacks.get(key) == metric and gate.preferences.allows(hop, key):
                    has[key] = lacks.pop(key) + 1
                    kept.append(frames.entry(frame, n))
        for frame in frames.repacked(update[0], kept) if kept else ():
            gate.send(hop, frame)
        return bool(kept) and self._cramped
