"""Count-to-infinity: a route that comes back to the same router twice or more.

The laps of a route are how often the router that installs it is already in its lineage. No lap
is path hunting, and one is a single looped acceptance. A rising metric alone proves nothing.
"""

from typing import TypeVar

from looplab.detect.lineage import Lineage
from looplab.model.result import Counting

LAPS = 2

T = TypeVar("T")


def last_lap(lineage: tuple[T, ...]) -> tuple[T, ...]:
    """From the last router's visit before this one."""
    return lineage[-2 - lineage[-2::-1].index(lineage[-1]) :]


class Episodes:
    """The episodes of one subnet."""

    def __init__(self, subnet: str) -> None:
        self._subnet = subnet
        self._all: list[Counting] = []
        self._looped: dict[str, Counting] = {}
        """The routers that hold a looped route."""
        self._origins: dict[Lineage, Counting] = {}
        """The episode of each looped lineage, which its descendants belong to as well."""

    @property
    def found(self) -> list[Counting]:
        return [episode for episode in self._all if episode.laps >= LAPS]

    def taken(self, lineage: Lineage, router: str, time: float) -> None:
        if before := self._looped.pop(router, None):
            before.end = time
        if len(set(lineage)) == len(lineage):
            return
        episode = self._origins.get(lineage[:-1]) or next(iter(self._looped.values()), before)
        if episode is None:
            self._origins.clear()
            self._all.append(episode := Counting(self._subnet, [], time, time, 0))
        self._looped[router] = self._origins[lineage] = episode
        laps = lineage.count(router) - 1
        episode.end, episode.laps = time, max(episode.laps, laps)
        if laps >= LAPS:
            episode.routers = sorted({*episode.routers, *last_lap(lineage)})

    def extend_to(self, time: float) -> None:
        for episode in self._looped.values():
            episode.end = time
