"""Route events and updates, handed to the history of the subnet that they are about."""

from functools import cache
from itertools import count

from looplab.detect.counting import Episodes
from looplab.detect.forwarding import Forwarding, Via, path_lengths
from looplab.detect.lineage import History, Lineage
from looplab.model.events import Settled, UpdateArrived, UpdateSent
from looplab.model.result import FinalRoute

Curves = dict[str, dict[str, list[tuple[float, int]]]]
"""Subnet, then router: each metric with the time at which it began."""


class Metrics:
    """A subnet costs nothing here until something happens to it."""

    def __init__(self, forwarding: Forwarding) -> None:
        self._forwarding = forwarding
        self._infinity = forwarding.network.infinity
        self._histories: dict[str, History] = {}
        self.episodes: dict[str, Episodes] = {}
        self._in_flight: dict[int, tuple[UpdateSent, dict[str, Lineage]]] = {}
        self._unsettled: dict[str, set[str]] = {}
        self._order = count(1)

    def begin_again(self) -> None:
        """Take the tables, which are right, as the start of every history."""
        self._histories.clear()
        self._unsettled.clear()

    def history(self, subnet: str) -> History:
        """Ask for it before the subnet's routes change."""
        if subnet not in self._histories:
            episodes = self.episodes.setdefault(subnet, Episodes(subnet))
            routes = self._forwarding.routes[subnet]
            self._histories[subnet] = History(routes, self._infinity, episodes.taken)
        return self._histories[subnet]

    def sent(self, update: UpdateSent) -> None:
        lineages = {
            subnet: self.history(subnet).advertised(update, metric)
            for subnet, metric in update.metrics.items()
            if metric < self._infinity
        }
        if update.in_flight:
            self._in_flight[update.update] = update, lineages
        else:
            self._offer(update, lineages)

    def arrived(self, event: UpdateArrived) -> None:
        self._offer(*self._in_flight.pop(event.update))

    def settled(self, event: Settled) -> None:
        for router in event.routers:
            for subnet in sorted(self._unsettled.pop(router, ())):
                self.history(subnet).settled(router, event.time)

    def curves(self, since: float) -> Curves:
        """The subnets whose metric has changed anywhere."""
        routers = self._forwarding.network.topology.routers
        return {
            subnet: {
                router: [(since, history.initial(router).metric), *history.changes.get(router, ())]
                for router in routers
            }
            for subnet in self._forwarding.routes
            if (history := self._histories.get(subnet)) and history.changes
        }

    def tables(self) -> dict[str, dict[str, FinalRoute]]:
        """Routes that are alike are one object."""
        tables: dict[str, dict[str, FinalRoute]] = {
            router: {} for router in self._forwarding.network.topology.routers
        }

        @cache
        def final(metric: int, via: Via) -> FinalRoute:
            return {"metric": metric, "via": [hop.router for hop in via]}

        for subnet, routes in self._forwarding.routes.items():
            if history := self._histories.get(subnet):
                metrics = {router: history.held(router).metric for router in routes}
            else:
                metrics = path_lengths(routes)
            for router, via in routes.items():
                tables[router][subnet] = final(metrics[router], via)
        return tables

    def _offer(self, update: UpdateSent, lineages: dict[str, Lineage]) -> None:
        order = next(self._order)
        for subnet, lineage in lineages.items():
            if update.metrics[subnet] + 1 < self._infinity:
                self.history(subnet).offered(update, update.metrics[subnet], lineage, order)
                self._unsettled.setdefault(update.receiver, set()).add(subnet)
