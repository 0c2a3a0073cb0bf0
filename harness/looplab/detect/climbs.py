"""Count-to-infinity from RIP updates alone, with no kernel to say which offers were taken.

An advertised metric m descends from a standing offer of m - 1 that its sender could hear. Where
the captures cover the loop, that rebuilds the lineage, and two laps are counting as in a lab.
Where they do not, all that shows is one router's metric. That passes for counting only if it
climbs in equal steps until it runs out: a router that loses one path after another rises too.
"""

import struct
from dataclasses import dataclass, replace
from ipaddress import IPv4Address, IPv6Address
from itertools import pairwise
from typing import Literal

from looplab.detect.counting import LAPS, last_lap
from looplab.detect.speakers import Speaker, Speakers
from looplab.model.packets import Crossing, UpdateCounting

INFINITY = 16
RISES = 3
TIMEOUT = 180.0
IN_FLIGHT = 1.0
"""For how long after its withdrawal an offer may still be passed on."""
CLIMB_GAP = 600.0
MAX_ROUTES = 500_000
MAX_EPISODES = 10_000

_RESPONSE = 2
_ENTRY = struct.Struct("!H2x8s4xI")
"""Family, address with mask, and metric (RFC 2453, section 4)."""
_ENTRY_NG = struct.Struct("!16s2xsB")
"""Prefix, its length, and metric (RFC 2080, section 2.1)."""


@dataclass(slots=True)
class _Offer:
    """What one speaker says of one prefix."""

    metric: int
    """The latest that was finite."""
    lineage: tuple[Speaker, ...]
    stands_until: float
    changed: float
    climb: tuple[int, ...]
    """Its finite metrics since they last fell."""
    first_rise: float
    untraced: int = 0
    """How many rises in a row came from an offer that the captures do not show."""
    withdrawn: bool = False


class Climbs:
    def __init__(self) -> None:
        self._speakers = Speakers()
        self._offers: dict[Speaker, dict[bytes, _Offer]] = {}
        self._routes = 0
        self._episodes: list[UpdateCounting] = []
        self._latest: dict[bytes, UpdateCounting] = {}
        self._even: dict[bytes, tuple[str, tuple[int, ...]]] = {}
        self._risen: set[bytes] = set()
        self.updates = 0
        self.overflowed = False

    def hear(self, time: float, crossing: Crossing, source: bytes, message: bytes) -> None:
        """Take a UDP payload from RIP's port, or from RIPng's if `source` is IPv6."""
        if len(message) < 24 or message[0] != _RESPONSE or message[1] not in (1, 2):
            return
        self.updates += 1
        if not (speaker := self._speakers.get(source, crossing)):
            self.overflowed = True
            return
        body = message[4 : len(message) - (len(message) - 4) % 20]
        if len(source) == 4:
            entries = [(key, m) for family, key, m in _ENTRY.iter_unpack(body) if family == 2]
        else:
            entries = [(prefix + size, m) for prefix, size, m in _ENTRY_NG.iter_unpack(body)]
        offers, until = self._offers.setdefault(speaker, {}), time + TIMEOUT
        news = []
        for prefix, metric in entries:
            offer = offers.get(prefix)
            if metric == INFINITY:
                if offer and not offer.withdrawn:
                    offer.withdrawn, offer.stands_until = True, time + IN_FLIGHT
            elif offer and offer.metric == metric and not offer.withdrawn:
                offer.stands_until = until
            elif not offer and self._routes >= MAX_ROUTES:
                self.overflowed = True
            elif 0 < metric < INFINITY:
                self._routes += not offer
                news.append((prefix, metric))
                if metric == 1 and len(source) == 4:
                    self._speakers.connect(speaker, *struct.unpack("!II", prefix))
        for prefix, metric in news:
            self._change(time, speaker, prefix, metric)

    def episodes(self, epoch: float) -> list[UpdateCounting]:
        return [
            replace(each, start=round(each.start - epoch, 6), end=round(each.end - epoch, 6))
            for each in sorted(self._episodes, key=lambda each: each.start)
        ]

    def undecided(self) -> list[str]:
        """The metrics that climbed evenly, but stopped short and could not be traced."""
        return [
            f"the metric of {_name(prefix)} from {speaker} rose evenly "
            f"({', '.join(map(str, climb))}), but not to infinity, and no loop could be traced"
            for prefix, (speaker, climb) in self._even.items()
            if prefix not in self._latest
        ]

    def merely_risen(self) -> list[str]:
        """The prefixes whose metric rose more than once, with no other sign of counting."""
        return sorted(map(_name, self._risen - self._latest.keys() - self._even.keys()))

    def _change(self, time: float, speaker: Speaker, prefix: bytes, metric: int) -> None:
        lineage = (*self._ancestry(time, speaker, prefix, metric), speaker)
        offer = _Offer(metric, lineage, time + TIMEOUT, time, (metric,), time)
        before = self._offers[speaker].get(prefix)
        self._offers[speaker][prefix] = offer
        if before and before.metric <= metric:
            climbing = len(before.climb) > 1 and time - before.changed <= CLIMB_GAP
            earlier = before.climb if climbing else (before.metric,)
            offer.climb = earlier if before.metric == metric else (*earlier, metric)
            offer.first_rise = before.first_rise if climbing else time
            if len(lineage) == 1:
                offer.untraced = before.untraced * climbing + (before.metric < metric)
        if (laps := lineage.count(speaker) - 1) >= LAPS:
            self._found(prefix, offer, last_lap(lineage), laps, "lineage")
        elif len(offer.climb) > 2:
            self._risen.add(prefix)
            steps = [high - low for low, high in pairwise(offer.climb)]
            if offer.untraced >= RISES and len(set(steps[-RISES:])) == 1:
                if metric + steps[-1] >= INFINITY:
                    self._found(prefix, offer, (speaker,), steps.count(steps[-1]), "pattern")
                else:
                    self._even[prefix] = speaker.name, offer.climb

    def _ancestry(
        self, time: float, speaker: Speaker, prefix: bytes, metric: int
    ) -> tuple[Speaker, ...]:
        """Of the offers that would explain a metric, the most innocent."""
        lineages = [
            offer.lineage
            for other in (self._speakers.heard_by(speaker) if metric > 1 else ())
            if (offer := self._offers[other].get(prefix))
            and offer.metric == metric - 1
            and time <= offer.stands_until
        ]
        return min(lineages, key=lambda lineage: len(lineage) - len(set(lineage)), default=())

    def _found(
        self,
        prefix: bytes,
        offer: _Offer,
        speakers: tuple[Speaker, ...],
        laps: int,
        evidence: Literal["lineage", "pattern"],
    ) -> None:
        episode = self._latest.get(prefix)
        if episode is None or offer.first_rise > episode.end + IN_FLIGHT:
            if len(self._episodes) == MAX_EPISODES:
                self.overflowed = True
                return
            episode = UpdateCounting(_name(prefix), [], offer.first_rise, 0, 0, [], evidence)
            self._episodes.append(episode)
            self._latest[prefix] = episode
        elif episode.evidence != evidence:
            if evidence == "pattern":  # routers behind a loop climb with it
                return
            episode.evidence, episode.routers, episode.laps = evidence, [], 0
        episode.routers = sorted({*episode.routers, *(speaker.name for speaker in speakers)})
        episode.start, episode.end = min(episode.start, offer.first_rise), offer.changed
        episode.laps = max(episode.laps, laps)
        episode.metrics = max(episode.metrics, list(offer.climb), key=len)


def _name(prefix: bytes) -> str:
    if len(prefix) > 8:
        return f"{IPv6Address(prefix[:16])}/{prefix[16]}"
    address, length = IPv4Address(prefix[:4]), int.from_bytes(prefix[4:]).bit_count()
    return f"{address}/{length}" if length or not int(address) else str(address)  # RIP 1: no mask
