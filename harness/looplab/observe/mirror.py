"""A copy of one kernel's main IPv4 table, kept up from its netlink events.

The kernel sends no event for the routes that it flushes when a link goes down, loses its last
address, or when a next-hop object is deleted. Those are derived here.

A router has few next hops, so most of its events differ only in their destination. What such an
event does is worked out once, and from then on looked up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from looplab_daemons.netlink import messages
from looplab_daemons.netlink.messages import (
    Address,
    Hop,
    Link,
    Message,
    Nexthop,
    Route,
    split_route,
)

Key = bytes
"""A destination, as `messages.destination` packs it."""
Best = tuple[int, tuple[Hop, ...]]
"""The priority and hops of the route in use."""
Changes = Sequence[tuple[Key, Best | None]]
"""None if packets now go nowhere: no route, or a black hole."""

_MOST_REMEMBERED = 4096


@dataclass(slots=True)
class _Entry:
    """Shared by all destinations that are routed alike, until a link or an object changes."""

    routes: tuple[Route, ...]
    """Without their network, in the order in which the kernel tries them."""
    best: Best | None
    after: dict[tuple[bytes, ...], "_Entry"] = field(default_factory=dict)
    """What each event that has been seen turns it into."""


class Mirror:
    def __init__(self) -> None:
        self._entries: dict[Key, _Entry] = {}
        self._shared: dict[tuple[Route, ...], _Entry] = {}
        self._remembered = 0
        self._objects: dict[int, Nexthop] = {}
        self._addresses: dict[int, set[int]] = {}
        self._down: set[int] = set()
        self._nothing = self._entry(())
        self.derived = False
        """Whether anything here was worked out rather than announced."""

    def hear(self, datagram: bytes) -> Changes:
        """As `take`, for all that a datagram holds."""
        length, network, kind, head, tail = split_route(datagram)
        key, rest = length + network, (kind, head, tail)
        before = self._entries.get(key, self._nothing)
        if after := before.after.get(rest):
            self._entries[key] = after
            return () if after.best == before.best else ((key, after.best),)
        changes = [change for each in messages.parse(datagram) for change in self.take(each)]
        if messages.is_one_route(datagram):
            before.after[rest] = self._entries.get(key, self._nothing)
            self._remembered += 1
            if self._remembered > _MOST_REMEMBERED:
                changes += self._review()
        return changes

    def take(self, message: Message) -> Changes:
        if isinstance(message, Route):
            return self._route(message) if message.table == messages.MAIN_TABLE else ()
        if isinstance(message, Link):
            return self._interface(message.interface, up=message.present and message.up)
        if isinstance(message, Address):
            addresses = self._addresses.setdefault(message.interface, set())
            had = bool(addresses)
            (addresses.add if message.present else addresses.discard)(message.address)
            if had and not addresses:
                return self._flush()
            return self._review() if addresses and not had else ()
        return self._object(message) if isinstance(message, Nexthop) else ()

    def table(self) -> dict[Key, Best]:
        return {key: entry.best for key, entry in self._entries.items() if entry.best}

    def _route(self, route: Route) -> Changes:
        key = messages.destination(route.network, route.length)
        before = self._entries.get(key, self._nothing)
        after = self._entries[key] = self._entry(_amended(before.routes, route))
        return () if after.best == before.best else ((key, after.best),)

    def _interface(self, index: int, *, up: bool) -> Changes:
        if up != (index in self._down):
            return ()
        self._down ^= {index}
        if up:  # the dead hops of multipath routes come back
            return self._review()
        for each in list(self._objects.values()):
            if each.hop and each.hop.interface == index:
                self._delete_object(each.id)
        return self._flush()

    def _object(self, nexthop: Nexthop) -> Changes:
        known = nexthop.id in self._objects
        if not nexthop.present:
            self._delete_object(nexthop.id)
            return self._flush()
        self._objects[nexthop.id] = nexthop
        return self._review() if known else ()

    def _delete_object(self, number: int) -> None:
        self._objects[number] = Nexthop(False, number, None, ())
        for group in list(self._objects.values()):
            if number in group.group:
                rest = tuple(member for member in group.group if member != number)
                self._objects[group.id] = group._replace(present=bool(rest), group=rest)

    def _flush(self) -> Changes:
        self.derived = True
        for entry in self._shared.values():
            entry.routes = tuple(filter(self._survives, entry.routes))
        self._objects = {n: each for n, each in self._objects.items() if each.present}
        return self._review()

    def _review(self) -> Changes:
        """Forget what has been worked out, and look at every route afresh."""
        before, self._shared, self._remembered = self._entries, {}, 0
        self._nothing = self._entry(())
        after = {key: self._entry(entry.routes) for key, entry in before.items()}
        self._entries = {key: entry for key, entry in after.items() if entry.routes}
        return [(key, entry.best) for key, entry in after.items() if entry.best != before[key].best]

    def _entry(self, routes: tuple[Route, ...]) -> _Entry:
        if not (entry := self._shared.get(routes)):
            entry = self._shared[routes] = _Entry(routes, self._best(routes[0]) if routes else None)
        return entry

    def _best(self, route: Route) -> Best | None:
        hops = route.hops if route.kind == messages.UNICAST else ()
        if route.nexthop or len(hops) > 1:  # any other would have gone with its link
            hops = self._hops(route)
        return (route.priority, hops) if hops else None

    def _survives(self, route: Route) -> bool:
        if route.nexthop in self._objects:
            return self._objects[route.nexthop].present
        return route.kind != messages.UNICAST or bool(self._hops(route))

    def _hops(self, route: Route) -> tuple[Hop, ...]:
        if nexthop := self._objects.get(route.nexthop):
            members = [self._objects[n] for n in nexthop.group if n in self._objects] or [nexthop]
            return tuple(member.hop for member in members if member.hop)
        return tuple(
            hop
            for hop in route.hops
            if hop.interface not in self._down and self._addresses.get(hop.interface, True)
        )


def _amended(before: tuple[Route, ...], event: Route) -> tuple[Route, ...]:
    """A destination's routes once the kernel has done what it announces."""
    routes, route = list(before), Route(True, 0, 0, *event[3:])
    start = sum(each.priority < route.priority for each in routes)
    end = sum(each.priority <= route.priority for each in routes)
    same = [n for n in range(start, end) if _same(routes[n], route)]
    if not event.present:
        for n in same[:1]:
            del routes[n]
    elif same:
        routes[same[0]] = route
    elif event.replaces and start < end:
        routes[start] = route
    else:
        routes.insert(end if event.appends else start, route)
    return tuple(routes)


def _same(one: Route, other: Route) -> bool:
    if (one.protocol, one.nexthop) != (other.protocol, other.nexthop):
        return False
    return bool(one.nexthop) or (one.kind, one.hops) == (other.kind, other.hops)
