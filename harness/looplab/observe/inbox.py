"""Many datagrams from a netlink socket in one system call, for which Python has no function."""

import ctypes
import mmap
import socket
import struct

from looplab.lab import syscalls

_OURS = -1
_SLOTS, _SLOT = 128, 8192
_VECTOR = struct.Struct("PN")
_HEADER = struct.Struct("PIPNPNi0PI0P")
"""struct mmsghdr: the name, the vectors and the control data, each with its size; then the flags,
and the length that was received."""
_LENGTH_AT = struct.calcsize("PIPNPNi0P")
_CONTROL, _NAMESPACE_AT = socket.CMSG_SPACE(4), socket.CMSG_LEN(0)

Batch = tuple[list[int], list[bytes]]
"""The namespace of each datagram, or -1 for our own; and the datagrams."""


class Inbox:
    """For a non-blocking socket whose only control message is the number of a namespace."""

    def __init__(self, source: socket.socket) -> None:
        self._descriptor = source.fileno()
        self._data = mmap.mmap(-1, _SLOTS * _SLOT)
        self._no_controls = struct.pack("i", _OURS) * (_SLOTS * _CONTROL // 4)
        self._controls = bytearray(self._no_controls)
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
        self._lengths = _column(self._headers, _LENGTH_AT, _HEADER.size)
        self._namespaces = _column(self._controls, _NAMESPACE_AT, _CONTROL)

    def receive(self) -> Batch:
        """Some waiting datagrams. Raises `OSError`, and `BlockingIOError` if there are none."""
        count, data = syscalls.receive_many(self._descriptor, self._first, _SLOTS), self._data
        slots = zip(range(0, count * _SLOT, _SLOT), self._lengths, strict=False)
        batch = self._namespaces[:count].tolist(), [data[at : at + length] for at, length in slots]
        self._headers[:], self._controls[:] = self._blank, self._no_controls
        return batch


def _address(buffer: mmap.mmap | bytearray) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))


def _column(records: bytearray, offset: int, size: int) -> memoryview:
    """One integer field of each record. The view also keeps the records from moving."""
    return memoryview(records).cast("i")[offset // 4 :: size // 4]
