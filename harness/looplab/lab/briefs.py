"""What each agent is told: no more than its protocol lets it know."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

from looplab.lab.course import Course
from looplab.lab.routings import stubs_of
from looplab.model.addresses import Addresses
from looplab.model.surviving import NextHop
from looplab.plan.change import Table
from looplab.plan.dlf_race import initial_hops
from looplab_daemons.agent.brief import Brief

Gateway = Callable[[str, NextHop], tuple[str, int]]
"""For a router and its next hop: the address, and the index of the interface towards it."""


class Briefs:
    """Routers are numbered in the order of their names, so ties by name are ties by number."""

    def __init__(
        self, course: Course, addresses: Addresses, gateway: Gateway, migration: int
    ) -> None:
        self._course, self._addresses, self._gateway = course, addresses, gateway
        self._migration = migration
        self._topology = topology = course.change.topology
        self.routers = sorted(topology.routers)
        self._number = {router: n for n, router in enumerate(self.routers)}
        self._networks = {
            self._number[destination]: [addresses.of_subnet[s][0].network_address for s in stubs]
            for destination, stubs in stubs_of(topology).items()
            if destination in course.new
        }
        lossy = course.step.loss or course.step.kill or any(link.loss for link in topology.links)
        delay = max((link.delay for link in topology.links), default=0)
        self.retry = (0.1 if lossy else 2) + 4 * delay + sum(map(len, course.new.values())) / 10_000
        """Long enough, even for many routes, that repeats do not crowd out the answers."""

    def of(self, router: str) -> Brief:
        course, number = self._course, self._number
        routes = {d: table[router] for d, table in course.new.items() if router in table}
        brief = Brief(
            migration=self._migration,
            protocol="centralised" if course.tree else course.algorithm,
            router=number[router],
            retry=self.retry,
            neighbours={number[hop.router]: self._address(hop) for hop in self._neighbours(router)},
            gateways=self._gateways(router, {hop for via in routes.values() for hop in via}),
            networks=self._networks,
            new={number[d]: self._numbers(hop.router for hop in routes[d]) for d in routes},
        )
        if course.tree:
            parent = course.tree.parents.get(router)
            steps = course.switches if router == course.tree.controller else ()
            return replace(
                brief,
                parent=None if parent is None else number[parent],
                below={number[n]: number[via] for n, via in self._below.get(router, {}).items()},
                plan=tuple([(number[n], number[d]) for n, d in step] for step in steps),
            )
        if course.algorithm == "rth-d":
            return replace(brief, children=self._children[router])
        if course.algorithm == "dlf":
            old = {d: table[router] for d, table in self._initial.items() if router in table}
            brief = replace(brief, old={number[d]: self._numbers(old[d]) for d in old})
        return self._unwarned(router, brief) if course.step.fail else brief

    def _unwarned(self, router: str, brief: Brief) -> Brief:
        """It has the map of the network, and no hint of which router is to fail."""
        change, number = self._course.change, self._number
        assert change.paths
        hops = {
            NextHop(other, link.name)
            for other, _ in self._neighbours(router)
            for link in change.links(router, other, new=False)
        }
        costs = [(number[a], number[b], cost) for (a, b), cost in change.paths[0].costs.items()]
        gateways = self._gateways(router, hops)
        return replace(
            brief, protocol="dlf-failure", new={}, gateways=gateways, costs=costs, ecmp=change.ecmp
        )

    def _neighbours(self, router: str) -> list[NextHop]:
        """Each over the best of the links to it. Both ends choose the same."""
        links = sorted(self._topology.attached[router], key=lambda link: (link.loss, link.delay))
        chosen = {end: link.name for link in reversed(links) for end in link.ends if end != router}
        return [NextHop(*each) for each in sorted(chosen.items())]

    def _address(self, hop: NextHop) -> str:
        return self._addresses.of_router[hop.router][hop.link].address

    def _gateways(self, router: str, hops: set[NextHop]) -> dict[int, list[tuple[str, int]]]:
        gateways: dict[int, list[tuple[str, int]]] = {}
        for hop in sorted(hops):
            gateways.setdefault(self._number[hop.router], []).append(self._gateway(router, hop))
        return gateways

    def _numbers(self, routers: Iterable[str]) -> list[int]:
        return sorted({self._number[router] for router in routers})

    @cached_property
    def _below(self) -> dict[str, dict[str, str]]:
        return self._course.tree.below() if self._course.tree else {}

    @cached_property
    def _initial(self) -> dict[str, Table]:
        return {d: initial_hops(self._course.change, d) for d in self._course.new}

    @cached_property
    def _children(self) -> dict[str, dict[int, list[int]]]:
        children: dict[str, dict[int, list[int]]] = {router: {} for router in self.routers}
        for destination, tables in self._course.change.tables.items():
            for child, hops in tables.new.items():
                for hop in hops:
                    below = children[hop].setdefault(self._number[destination], [])
                    below.append(self._number[child])
        return children
