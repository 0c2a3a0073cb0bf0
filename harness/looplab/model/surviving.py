"""What is left of a topology after faults, and the shortest paths through it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

from looplab.model.steps import Fault, TargetKind
from looplab.model.topology import Topology


class NextHop(NamedTuple):
    router: str
    link: str


@dataclass(frozen=True)
class Surviving:
    """A topology with some routers and subnets failed (noticed) or cut (silent)."""

    topology: Topology
    infinity: int = 16
    failed: frozenset[tuple[TargetKind, str]] = frozenset()
    cut: frozenset[tuple[TargetKind, str]] = frozenset()

    def after(self, fault: Fault) -> "Surviving":
        target = {(fault.kind, fault.name)}
        if fault.action == "fail":
            return replace(self, failed=self.failed | target)
        if fault.action == "cut":
            return replace(self, cut=self.cut | target)
        if fault.action == "restore":
            return replace(self, failed=self.failed - target, cut=self.cut - target)
        return self

    def runs(self, router: str) -> bool:
        return ("router", router) not in self.failed

    def is_up(self, router: str, subnet: str) -> bool:
        """Whether the interface is up. A wire goes down with either router; a LAN stays."""
        ends = self.topology.subnets[subnet].ends
        needed = ends if len(ends) == 2 else (router,)
        return ("subnet", subnet) not in self.failed and all(map(self.runs, needed))

    @cached_property
    def working(self) -> frozenset[tuple[str, str]]:
        """The interfaces, as (router, subnet), that frames pass through."""
        return frozenset(
            (router, link.name)
            for link in self.topology.subnets.values()
            if ("subnet", link.name) not in self.cut
            for router in link.ends
            if self.is_up(router, link.name) and ("router", router) not in self.cut
        )

    def carries(self, router: str, hop: NextHop) -> bool:
        return hop in self.working and (router, hop.link) in self.working

    @cached_property
    def neighbours(self) -> dict[str, list[NextHop]]:
        """The hops that work, from each router."""
        return {
            router: [
                hop
                for link in links
                for end in link.ends
                if end != router and self.carries(router, hop := NextHop(end, link.name))
            ]
            for router, links in self.topology.attached.items()
        }

    @cached_property
    def metrics_to(self) -> Callable[[str], dict[str, int]]:
        """For a subnet, each router's right RIP metric, wherever it is below infinity."""
        near = {router: [hop.router for hop in hops] for router, hops in self.neighbours.items()}

        @cache
        def metrics_to(subnet: str) -> dict[str, int]:
            ends = self.topology.subnets[subnet].ends
            layer = [router for router in ends if self.is_up(router, subnet)]
            metrics: dict[str, int] = {}
            for metric in range(1, self.infinity):
                metrics.update(dict.fromkeys(layer, metric))
                layer = [*{far: 0 for each in layer for far in near[each] if far not in metrics}]
                if not layer:
                    break
            return metrics

        return metrics_to

    def shortest_hops(self, router: str, subnet: str) -> list[NextHop]:
        """Every next hop on a shortest path; none if the subnet is connected or out of reach."""
        metrics = self.metrics_to(subnet)
        nearer = metrics.get(router, 0) - 1
        return [hop for hop in self.neighbours[router] if metrics.get(hop.router) == nearer]
