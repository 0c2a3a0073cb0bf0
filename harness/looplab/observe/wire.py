"""The links. Every frame passes through here, where it is delayed, lost or captured."""

import struct
from collections.abc import Callable
from itertools import cycle
from random import Random

from looplab.lab.blueprint import Blueprint
from looplab.lab.reactor import Reactor
from looplab.model.addresses import Port
from looplab.observe.capture import Capture
from looplab.observe.recorder import Recorder
from looplab.observe.ring import Ring
from looplab.observe.routes import RouteWatcher

Handler = Callable[[Port, bytes], None]

_UDP = struct.Struct("!12xHB5xHxB10xH")
"""EtherType, IP version and length, fragment field, protocol, and source port."""
_BATCH = 256
_UPKEEP = 0.2


class Wire:
    def __init__(
        self, blueprint: Blueprint, watcher: RouteWatcher, recorder: Recorder, reactor: Reactor
    ) -> None:
        addresses, self._links = blueprint.addresses, blueprint.scenario.topology.subnets
        self.peers = {port: addresses.peers(port) for port in addresses.ports}
        self.by_mac = {port.mac: port for port in addresses.ports}
        whole_tables = len(addresses.ports) * (len(self._links) // 25 + 1)
        self.ring = Ring(addresses.ports, slots=min(max(4 * whole_tables, 2048), 1 << 16))
        self.capture = Capture(self._links, recorder)
        self.handlers: dict[int, Handler] = {}
        """Who takes the UDP datagrams from each source port, instead of `forward`."""
        self.when_idle: list[Callable[[], None]] = []
        """Called whenever all route changes and frames so far have been dealt with."""
        self._watcher, self._recorder, self._reactor = watcher, recorder, reactor
        self._forwarding = recorder.judge.forwarding
        self._random = Random(blueprint.scenario.seed)
        self._last: bytes | None = None
        self._pump_is_due = False
        self._deliveries = cycle(range(max(4, watcher.room // 100)))
        """Each may make a router change 25 routes, so now and then their socket is emptied."""
        reactor.watch(self.ring.socket.fileno(), self.pump)
        reactor.watch(watcher.socket.fileno(), self.pump)
        self._upkeep()

    def pump(self) -> None:
        """Route changes come first, so that a frame is never logged before its cause."""
        frames = self.ring.receive(_BATCH)
        self._watcher.drain()
        if not frames and not (frames := self.ring.receive(1)):
            for listener in self.when_idle:
                listener()
            return
        for port, frame in frames:
            handler = None
            if len(frame) >= 42:
                kind, version, fragment, protocol, source = _UDP.unpack_from(frame)
                if (kind, version, fragment & 0x3FFF, protocol) == (0x800, 0x45, 0, 17):
                    handler = self.handlers.get(source)
            (handler or self.forward)(port, frame)
        self.pump_again()

    def pump_again(self) -> None:
        """See to it that `when_idle` comes, even if nothing more arrives."""

        def pump() -> None:
            self._pump_is_due = False
            self.pump()

        if not self._pump_is_due:
            self._pump_is_due = True
            self._reactor.later(0, pump)

    def receivers(self, port: Port, frame: bytes) -> list[Port]:
        if frame[0] & 1:
            return self.peers[port]
        peer = self.by_mac.get(frame[:6])
        return [peer] if peer and peer.subnet == port.subnet else []

    def forward(self, port: Port, frame: bytes) -> None:
        for peer in self.receivers(port, frame):
            if self.survives(port, peer):
                self.carry(port, peer, frame)

    def works(self, sender: Port, receiver: Port) -> bool:
        working, link = self._forwarding.network.working, sender.subnet
        return (sender.router, link) in working and (receiver.router, link) in working

    def survives(self, sender: Port, receiver: Port) -> bool:
        """Throw the dice for one frame."""
        loss = self._links[sender.subnet].loss
        return self.works(sender, receiver) and not (loss and self._random.random() < loss)

    def delay(self, port: Port) -> float:
        return self._links[port.subnet].delay

    def carry(
        self,
        sender: Port,
        receiver: Port,
        frame: bytes,
        arriving: Callable[[bool], None] | None = None,
    ) -> None:
        """After the link's delay, tell `arriving` whether the link still works, and deliver."""

        def arrive() -> None:
            works = self.works(sender, receiver)
            if arriving:
                arriving(works)
            if works:
                self.deliver(receiver, frame)

        if delay := self.delay(sender):
            self._reactor.later(delay, arrive)
        else:
            arrive()

    def deliver(self, receiver: Port, frame: bytes) -> None:
        if frame is not self._last:  # one frame on a LAN reaches several routers
            self.capture.add(receiver.subnet, frame)
            self._last = frame
        self.ring.send(receiver, frame)
        if not next(self._deliveries):
            self._watcher.collect()
            self.pump_again()

    def account(self) -> None:
        """Write out what is buffered, and own up to frames that we were too slow for."""
        if self.ring.dropped():
            self._recorder.trouble("frames were lost because the supervisor could not keep up")
        self.capture.flush()
        self._recorder.flush()

    def _upkeep(self) -> None:
        self._reactor.later(_UPKEEP, self._upkeep)
        self.account()
