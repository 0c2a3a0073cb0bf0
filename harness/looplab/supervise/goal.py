"""Routes that the kernels are to hold, and how far they have got."""

from types import TracebackType
from typing import Self

from looplab.lab.routings import Routing, stubs_of
from looplab.model.events import RouteFields
from looplab.model.surviving import NextHop
from looplab.model.wording import some
from looplab.supervise.rig import Rig


class Goal:
    """It follows the kernels for as long as its `with` block lasts."""

    def __init__(self, rig: Rig, routing: Routing) -> None:
        self._rig = rig
        stubs = stubs_of(rig.surviving.topology)
        self._wanted = {stub: routes for d, routes in routing.items() for stub in stubs[d]}
        self.missing: set[tuple[str, str]] = set()
        """The (subnet, router) pairs that have another route, or none."""

    def __enter__(self) -> Self:
        self._rig.watcher.drain()
        for subnet, routes in self._wanted.items():
            held = self._rig.forwarding.routes[subnet]
            for router in routes:
                self._review(subnet, router, held.get(router))
        self._rig.recorder.on_routes.append(self._routes_changed)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._rig.recorder.on_routes.remove(self._routes_changed)

    def laggards(self) -> str:
        return some(sorted({router for _, router in self.missing}))

    def _routes_changed(self, changes: list[RouteFields]) -> None:
        for _, router, subnet, via, _ in changes:
            if router in self._wanted.get(subnet, ()):
                self._review(subnet, router, via)

    def _review(self, subnet: str, router: str, via: tuple[NextHop, ...] | None) -> None:
        if via and tuple(sorted(via)) == self._wanted[subnet][router]:
            self.missing.discard((subnet, router))
        else:
            self.missing.add((subnet, router))


def reach(rig: Rig, routing: Routing, which: str, patience: float) -> None:
    """Wait until the kernels hold these routes."""
    with Goal(rig, routing) as goal:
        rig.reactor.until(
            lambda: not goal.missing, lambda: f"{goal.laggards()} to hold {which}", patience
        )
