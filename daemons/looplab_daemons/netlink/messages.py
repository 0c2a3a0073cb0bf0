"""IPv4 rtnetlink messages, from and to bytes. Addresses are 32-bit integers."""

import struct
from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

ERROR, DONE = 2, 3
NEWLINK, DELLINK, GETLINK = 16, 17, 18
NEWADDR, DELADDR, GETADDR = 20, 21, 22
NEWROUTE, DELROUTE, GETROUTE = 24, 25, 26
NEWNEIGH = 28
NEWNEXTHOP, DELNEXTHOP = 104, 105
REQUEST, REPLACE, CREATE, DUMP = 1, 0x100, 0x400, 0x300
MAIN_TABLE = 254
UNICAST = 1

_AF_INET = 2
_PART_OF_A_DUMP, _APPEND = 0x2, 0x800
_DST, _OIF, _GATEWAY, _PRIORITY, _MULTIPATH, _TABLE, _NH_ID = 1, 4, 5, 6, 9, 15, 30
_HEADER = struct.Struct("=IHHII")
_ROUTE = struct.Struct("=8BI")
_LINK = struct.Struct("=BxHiII")
_ADDRESS = struct.Struct("=BBBBI")
_ATTRIBUTE = struct.Struct("=HH")
_HOP = struct.Struct("=HBBi")
_NUMBER = struct.Struct("=I")
_USUAL_START = struct.pack("=HHIHH", 8, _TABLE, MAIN_TABLE, 8, _DST)


class Hop(NamedTuple):
    gateway: int
    """0 for a connected subnet."""
    interface: int


class Route(NamedTuple):
    present: bool
    flags: int
    network: int
    length: int
    table: int
    protocol: int
    kind: int
    priority: int
    hops: tuple[Hop, ...]
    nexthop: int
    """The id of the next-hop object that it uses, or 0."""

    @property
    def replaces(self) -> bool:
        return bool(self.flags & REPLACE)

    @property
    def appends(self) -> bool:
        """Whether it goes after the routes of the same priority, as each does in a dump."""
        return bool(self.flags & (_APPEND | _PART_OF_A_DUMP))


class Link(NamedTuple):
    present: bool
    interface: int
    name: str
    up: bool
    carrier: bool


class Address(NamedTuple):
    present: bool
    interface: int
    address: int
    length: int


class Nexthop(NamedTuple):
    """A next-hop object: one hop, a group of other objects, or neither for a black hole."""

    present: bool
    id: int
    hop: Hop | None
    group: tuple[int, ...]


class Outcome(NamedTuple):
    """The end of a request: 0, or an errno."""

    errno: int


Message = Route | Link | Address | Nexthop | Outcome


def parse(data: bytes) -> list[Message]:
    """The messages in a datagram that concern IPv4. Raises `ValueError` for a damaged one."""
    messages: list[Message] = []
    start = 0
    try:
        while start < len(data):
            size, kind, flags, _, _ = _HEADER.unpack_from(data, start)
            if not _HEADER.size <= size <= len(data) - start:
                raise ValueError("a netlink message has an impossible length")
            if message := _message(kind, flags, data[start + _HEADER.size : start + size]):
                messages.append(message)
            start += (size + 3) & ~3
    except (struct.error, IndexError, KeyError):
        raise ValueError("a netlink message is cut short") from None
    return messages


def destination(network: int, length: int) -> bytes:
    return bytes([length]) + network.to_bytes(4)


def is_one_route(data: bytes) -> bool:
    """Whether a sound datagram is one event of the main table, laid out as Linux does it."""
    if data[28:40] != _USUAL_START:
        return False
    size, kind = _HEADER.unpack_from(data)[:2]
    return size == len(data) and kind in (NEWROUTE, DELROUTE) and data[16] == _AF_INET


split_route = itemgetter(slice(17, 18), slice(40, 44), slice(8), slice(16, 40), slice(44, None))
"""If it `is_one_route`: the two parts of its `destination`, then three with all else but who asked
for the change."""


def _message(kind: int, flags: int, body: bytes) -> Message | None:
    if kind in (NEWROUTE, DELROUTE):
        return _route(kind == NEWROUTE, flags, body) if body[0] == _AF_INET else None
    if kind in (NEWLINK, DELLINK):
        family, _, index, state, _ = _LINK.unpack_from(body)
        name = _attributes(body, _LINK.size).get(3, b"").rstrip(b"\0")
        text = name.decode(errors="surrogateescape")
        link = Link(kind == NEWLINK, index, text, bool(state & 1), bool(state & 0x10000))
        return None if family else link  # a bridge reports its ports under its own family
    if kind in (NEWADDR, DELADDR):
        family, length, _, _, index = _ADDRESS.unpack_from(body)
        if family != _AF_INET:
            return None
        local = _attributes(body, _ADDRESS.size)[2]
        return Address(kind == NEWADDR, index, int.from_bytes(local), length)
    if kind in (NEWNEXTHOP, DELNEXTHOP):
        found = _attributes(body, 8)
        hop = Hop(int.from_bytes(found.get(6, b"")), _number(found, 5)) if 5 in found else None
        group = tuple(member for (member,) in struct.iter_unpack("=I4x", found.get(2, b"")))
        return Nexthop(kind == NEWNEXTHOP, _number(found, 1), hop, group)
    if kind in (ERROR, DONE):
        return Outcome(-struct.unpack_from("=i", body)[0])
    return None


def _route(present: bool, flags: int, body: bytes) -> Route:
    _, length, _, _, table, protocol, _, kind, _ = _ROUTE.unpack_from(body)
    found = _attributes(body, _ROUTE.size)
    if _OIF in found:
        hops: tuple[Hop, ...] = (
            Hop(int.from_bytes(found.get(_GATEWAY, b"")), _number(found, _OIF)),
        )
    else:
        hops = tuple(_multipath(found.get(_MULTIPATH, b"")))
    network, table = int.from_bytes(found.get(_DST, b"")[:4]), _number(found, _TABLE) or table
    priority, nexthop = _number(found, _PRIORITY), _number(found, _NH_ID)
    return Route(present, flags, network, length, table, protocol, kind, priority, hops, nexthop)


def _multipath(data: bytes) -> Iterator[Hop]:
    while data:
        size, _, _, index = _HOP.unpack_from(data)
        size = max(size, _HOP.size)
        yield Hop(int.from_bytes(_attributes(data[:size], _HOP.size).get(_GATEWAY, b"")), index)
        data = data[size:]


def _attributes(data: bytes, start: int) -> dict[int, bytes]:
    found = {}
    while start < len(data):
        size, kind = _ATTRIBUTE.unpack_from(data, start)
        if size < _ATTRIBUTE.size:
            raise ValueError("a netlink attribute has an impossible length")
        found[kind & 0x3FFF] = data[start + _ATTRIBUTE.size : start + size]
        start += (size + 3) & ~3
    return found


def _number(found: dict[int, bytes], kind: int) -> int:
    return int(_NUMBER.unpack(found[kind])[0]) if kind in found else 0


def request(kind: int, flags: int, body: bytes) -> bytes:
    return _HEADER.pack(_HEADER.size + len(body), kind, REQUEST | flags, 0, 0) + body


def dump(kind: int) -> bytes:
    return request(kind, DUMP, bytes([0 if kind == GETLINK else _AF_INET]).ljust(16, b"\0"))


def replace_route(
    network: int, length: int, protocol: int, priority: int, hops: Sequence[Hop]
) -> bytes:
    """Add a route, or swap the one of the same priority for it in one step."""
    head = _ROUTE.pack(_AF_INET, length, 0, 0, MAIN_TABLE, protocol, 0, UNICAST, 0)
    body = head + _attribute(_DST, network.to_bytes(4)) + _route_tail(priority, tuple(hops))
    return request(NEWROUTE, CREATE | REPLACE, body)


def delete_route(network: int, length: int, protocol: int, priority: int) -> bytes:
    head = _ROUTE.pack(_AF_INET, length, 0, 0, MAIN_TABLE, protocol, 255, 0, 0)
    body = head + _attribute(_DST, network.to_bytes(4)) + _route_tail(priority, ())
    return request(DELROUTE, 0, body)


@lru_cache(maxsize=1024)
def _route_tail(priority: int, hops: tuple[Hop, ...]) -> bytes:
    tail = _attribute(_PRIORITY, _NUMBER.pack(priority))
    gateways = [_attribute(_GATEWAY, hop.gateway.to_bytes(4)) for hop in hops]
    if len(hops) == 1:
        return tail + gateways[0] + _attribute(_OIF, _NUMBER.pack(hops[0].interface))
    paths = b"".join(
        _HOP.pack(_HOP.size + len(gateway), 0, 0, hop.interface) + gateway
        for hop, gateway in zip(hops, gateways, strict=True)
    )
    return tail + _attribute(_MULTIPATH, paths) if paths else tail


def permanent_neighbour(interface: int, address: bytes, mac: bytes) -> bytes:
    head = struct.pack("=BxxxiHBB", _AF_INET, interface, 0x80, 0, 0)
    return request(NEWNEIGH, CREATE | REPLACE, head + _attribute(1, address) + _attribute(2, mac))


def _attribute(kind: int, value: bytes) -> bytes:
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(value), kind) + value + bytes(-len(value) % 4)
