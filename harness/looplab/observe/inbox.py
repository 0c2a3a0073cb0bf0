"""Many datagrams from a netlink socket in one system call, for which Python has no function."""

import ctypes
import mmap
import socket
import struct
from collections.abc import Iterator

from looplab.lab import syscalls

_SLOTS, _SLOT = 128, 8192
_CONTROL = socket.CMSG_SPACE(4)
_VECTOR = struct.Struct("PN")
_HEADER = struct.Struct("PIPNPNi0PI0P")
"""struct mmsghdr: the name, the vectors and the control data, each with its size; then the flags,
and the length that was received."""
_CONTROL_DATA = struct.Struct(f"{socket.CMSG_LEN(0)}xi{_CONTROL - socket.CMSG_LEN(4)}x")


class Inbox:
    """For a non-blocking socket whose only control message is the number of a namespace."""

    def __init__(self, source: socket.socket) -> None:
        self._descriptor = source.fileno()
        self._data = mmap.mmap(-1, _SLOTS * _SLOT)
        self._controls = bytearray(_SLOTS * _CONTROL)
        data, controls = _address(self._data), _address(self._controls)
        self._vectors = bytearray().join(
            _VECTOR.pack(data + n * _SLOT, _SLOT) for n in range(_SLOTS)
        )
        vectors = [_address(self._vectors) + n * _VECTOR.size for n in range(_SLOTS)]
        self._blank = b"".join(
            _HEADER.pack(0, 0, vector, 1, controls + n * _CONTROL, _CONTROL, 0, 0)
            for n, vector in enumerate(vectors)
        )
        self._headers = bytearray(self._blank)
        self._first = _address(self._headers)

    def receive(self) -> list[tuple[int | None, bytes]]:
        """Some waiting datagrams, each with its namespace unless that is ours.

        Raises `OSError`, and `BlockingIOError` if there are none.
        """
        used = _HEADER.size * syscalls.receive_many(self._descriptor, self._first, _SLOTS)
        headers, data = self._headers[:used], self._data
        self._headers[:used] = self._blank[:used]
        slots: Iterator[tuple[int, tuple[int, ...], tuple[int, ...]]] = zip(
            range(0, len(data), _SLOT),
            _HEADER.iter_unpack(headers),
            _CONTROL_DATA.iter_unpack(self._controls),
            strict=False,
        )
        return [
            (namespace if header[5] else None, data[start : start + header[7]])
            for start, header, (namespace,) in slots
        ]


def _address(buffer: mmap.mmap | bytearray) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))
