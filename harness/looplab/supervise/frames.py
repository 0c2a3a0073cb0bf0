"""RIP messages in Ethernet frames, as the supervisor reads and writes them.

A subnet is known here by its network address as an integer: its key.
"""

import socket
import struct
from collections.abc import Iterator
from functools import lru_cache

from looplab.model.addresses import OBSERVER_MAC, Port
from looplab_daemons.rip import packet

PAYLOAD = 42
FULL = PAYLOAD + 4 + 20 * packet.MAX_ENTRIES
MASK = 0xFFFFFF00

_ENTRIES = PAYLOAD + 4
_ENTRY = struct.Struct("!4xI8xI")
_IP = struct.Struct("!BBH4xBB2x4s4s")


def key_of(port: Port) -> int:
    return int.from_bytes(socket.inet_aton(port.network_address))


def is_response(frame: bytes) -> bool:
    return len(frame) > PAYLOAD and frame[PAYLOAD] == packet.RESPONSE


def metrics(frame: bytes) -> Iterator[tuple[int, int]]:
    """The key and metric of each entry."""
    return _ENTRY.iter_unpack(frame[_ENTRIES : len(frame) - (len(frame) - _ENTRIES) % _ENTRY.size])


def entry(frame: bytes, number: int) -> bytes:
    start = _ENTRIES + number * _ENTRY.size
    return frame[start : start + _ENTRY.size]


def repacked(frame: bytes, entries: list[bytes]) -> Iterator[bytes]:
    """Frames like this one that hold these entries instead."""
    for start in range(0, len(entries), packet.MAX_ENTRIES):
        yield _holding(frame, entries[start : start + packet.MAX_ENTRIES])


def without(frame: bytes, keys: set[int]) -> bytes:
    """The frame with some entries taken out; empty if that leaves none."""
    kept = [entry(frame, n) for n, (key, _) in enumerate(metrics(frame)) if key not in keys]
    return _holding(frame, kept) if kept else b""


def from_neighbour(sender: Port, receiver: Port, payload: bytes) -> bytes:
    source, target = socket.inet_aton(sender.address), socket.inet_aton(receiver.address)
    return _head(receiver.mac + sender.mac, source, target, packet.PORT, len(payload)) + payload


def from_observer(receiver: Port, which: int, source_port: int, payload: bytes) -> bytes:
    source, target = map(socket.inet_aton, (receiver.observers[which], receiver.address))
    return _head(receiver.mac + OBSERVER_MAC, source, target, source_port, len(payload)) + payload


def messages(command: int, entries: dict[int, int]) -> list[bytes]:
    """Payloads that list these keys and metrics."""
    listed = [packet.Entry(packet.AF_INET, 0, key, MASK, 0, m) for key, m in entries.items()]
    return packet.encode(command, listed)


def _holding(frame: bytes, entries: list[bytes]) -> bytes:
    payload = frame[PAYLOAD:_ENTRIES] + b"".join(entries)
    return _head(frame[:12], frame[26:30], frame[30:34], packet.PORT, len(payload)) + payload


@lru_cache(maxsize=1 << 14)
def _head(macs: bytes, source: bytes, target: bytes, source_port: int, length: int) -> bytes:
    ip = _IP.pack(0x45, 0xC0, 28 + length, 1, socket.IPPROTO_UDP, source, target)
    checksum = 0xFFFF - int.from_bytes(ip) % 0xFFFF
    udp = struct.pack("!HHH2x", source_port, packet.PORT, 8 + length)
    return macs + b"\x08\x00" + ip[:10] + checksum.to_bytes(2) + ip[12:] + udp
