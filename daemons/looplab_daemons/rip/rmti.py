"""RMTI: refuse an offer that is long enough to have passed through this router already.

After Bohdanowicz, Dickel and Steigner, "Routing with Metric-based Topology Investigation".
Two offers for one subnet reveal a loop in the topology. `msilm` holds the shortest such loop
through each pair of neighbours, and `mrpm` the shortest way back through one neighbour. An offer
that has been here before costs at least that way back plus the lowest metric we recently had.

The `paper` rule is the published flow chart. `strict` applies the Simple Loop Test to every
offer, and `feasible` is the feasibility condition of DUAL. docs/rmti.md gives the reasons.
"""

from math import inf
from typing import NamedTuple

from looplab_daemons.rip.route import Route
from looplab_daemons.rip.settings import Settings

SHORTEST_LOOP = 2


class SimpleLoop(NamedTuple):
    metric: int
    expires: float


_NO_LOOPS: dict[int, SimpleLoop] = {}


class Rmti:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.sync_time = settings.sync or settings.stale_time
        self.check_time = settings.check or settings.stale_time
        self._lifetime = settings.timeout + settings.garbage
        self.no_loop = 2 * settings.infinity - 1
        self.loops: dict[int, dict[int, SimpleLoop]] = {}
        """The msilm table, under both neighbours of each pair."""
        self._mrpm: dict[int, int] = {}

    def msilm(self, a: int, b: int) -> int:
        loop = self.loops.get(a, {}).get(b)
        return loop.metric if loop else self.no_loop

    def mrpm(self, a: int) -> int:
        return self._mrpm.get(a, SHORTEST_LOOP)

    def collect(self, route: Route, a: int, metric: int, now: float) -> None:
        """Learn a loop from an offer by `a`, who is not the next hop of this valid route."""
        b, length = route.lowhop or a, metric + route.low - 1
        known = self.loops.get(a, _NO_LOOPS).get(b)
        if known is not None and (
            length > known.metric
            or (length == known.metric and known.expires == now + self._lifetime)
        ):
            return  # as most offers do, so this is kept short
        if a != b and metric < self.mrpm(a) + route.low and length <= self.no_loop:
            loop = SimpleLoop(length, now + self._lifetime)
            self.loops.setdefault(a, {})[b] = self.loops.setdefault(b, {})[a] = loop
            if not known or length < known.metric:
                self._derive_mrpm()

    def objection(self, route: Route, a: int, metric: int) -> str | None:
        """The inequality that an offer fails, or nothing if the rule accepts it."""
        low, b = route.low, route.lowhop
        if self._settings.rule == "feasible":
            return None if metric <= low else f"metric {metric} <= low {low}"
        if self._settings.rule == "paper":
            if route.metric < self._settings.infinity:
                return None
            if a != b:
                shortest = self.no_loop if b is None else self.msilm(a, b)
                if b is None or metric + low - 1 < shortest:
                    return f"metric {metric} + low {low} - 1 >= msilm {shortest}"
                if len(self.loops[b]) == 1:
                    return None
        mrpm = self.mrpm(a)
        return None if metric < mrpm + low else f"metric {metric} < mrpm {mrpm} + low {low}"

    def installed(self, route: Route, now: float, *, afresh: bool) -> None:
        """Follow a change of the route. `afresh` forgets the metrics that it had before."""
        if afresh or route.metric < route.low:
            route.low, route.lowhop = route.metric, route.hop
        route.check, route.check_at = "off", inf
        in_step = (route.low, route.lowhop) == (route.metric, route.hop)
        route.sync_at = inf if in_step else now + self.sync_time

    def start_check(self, route: Route, now: float) -> None:
        route.check, route.check_at = "running", now + self.check_time

    def run_timers(self, route: Route, now: float) -> bool:
        """Returns whether a check has just ended, so that neighbours should be asked."""
        if route.sync_at <= now:
            route.sync_at = inf
            if route.metric < self._settings.infinity:
                route.low, route.lowhop = route.metric, route.hop
        if route.check_at > now:
            return False
        if route.check == "running":
            route.check, route.check_at = "expired", now + self._settings.update
            return True
        route.check, route.check_at = "off", inf  # or some much later offer would go untested
        return False

    def age(self, now: float) -> float:
        """Forget loops that nothing has confirmed. Returns when the next one is due."""
        self.loops = {
            a: alive
            for a, row in self.loops.items()
            if (alive := {b: loop for b, loop in row.items() if loop.expires > now})
        }
        self._derive_mrpm()
        rows = self.loops.values()
        return min((loop.expires for row in rows for loop in row.values()), default=inf)

    def _derive_mrpm(self) -> None:
        self._mrpm = {a: min(row.values()).metric for a, row in self.loops.items()}
