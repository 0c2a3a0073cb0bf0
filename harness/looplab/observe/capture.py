"""capture.pcapng: the frames that crossed the links, with one named interface per link."""

import os
import struct
import time
from collections.abc import Iterable
from contextlib import suppress
from io import BufferedWriter
from typing import cast

from scapy.data import DLT_EN10MB
from scapy.utils import RawPcapNgWriter

from looplab.formats.run_folder import CAPTURE
from looplab.observe.recorder import Recorder

_EARLIER = "capture.earlier.pcapng"
_ENHANCED, _PACKET = 6, struct.Struct("<7I")


class _Writer(RawPcapNgWriter):
    """scapy's writer, without the nameless first interface that it would add."""

    def __init__(self, path: str, links: Iterable[str]) -> None:
        super().__init__(path)
        self.f = BufferedWriter(cast(BufferedWriter, self.f).detach(), 1 << 18)
        self._numbers = {link: number for number, link in enumerate(links)}
        self.header_present = True
        self._write_block_shb()
        for link in self._numbers:
            self._write_block_idb(DLT_EN10MB, link.encode()[:1024])

    def add(self, link: str, frame: bytes) -> None:
        """An enhanced packet block. scapy takes longer over one than the kernel over the frame."""
        length, microseconds = len(frame), time.time_ns() // 1000
        size = (length + 3 & ~3) + _PACKET.size + 4
        when = divmod(microseconds, 1 << 32)
        head = _PACKET.pack(_ENHANCED, size, self._numbers[link], *when, length, length)
        self.f.write(head + frame + bytes(-length % 4) + head[4:8])


class Capture:
    def __init__(self, links: Iterable[str], recorder: Recorder) -> None:
        self._recorder = recorder
        self._links = list(links)
        self._writer: _Writer | None = _Writer(CAPTURE, self._links)
        self.limit: int | None = None
        """Bytes after which the file is set aside, in place of the one before, and begun anew."""

    def add(self, link: str, frame: bytes) -> None:
        try:
            if self._writer:
                self._writer.add(link, frame)
        except OSError as error:
            self._give_up(error)

    def flush(self) -> None:
        try:
            if self._writer:
                self._writer.flush()
                if self.limit and self._writer.f.tell() > self.limit:
                    self._writer.close()
                    os.replace(CAPTURE, _EARLIER)
                    self._writer = _Writer(CAPTURE, self._links)
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self._recorder.trouble(f"cannot write {CAPTURE}: {error.strerror}")
        with suppress(OSError):
            if self._writer:
                self._writer.close()
        self._writer = None
