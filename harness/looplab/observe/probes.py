"""Probes: UDP packets that real kernels forward, followed hop by hop on the wire."""

import socket
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import count
from random import Random

from looplab.lab.blueprint import Blueprint
from looplab.lab.network import Network
from looplab.lab.reactor import Reactor
from looplab.model.addresses import OBSERVER_MAC, Port
from looplab.model.events import ProbeEnded, RouteFields
from looplab.model.result import Loop
from looplab.observe.recorder import Recorder
from looplab.observe.wire import Wire

PORT = 33400
MOST_AT_ONCE = 1000

_SOURCE = socket.inet_aton("192.0.2.1")
"""No router has a route back to it, so a dying probe causes no ICMP that could loop in turn."""
_LOOP_INTERVAL, _LOOP_PROBES = 0.1, 50
_TTL_AT = 22
_PACKET = struct.Struct("!B3xH2xBB2x4s4sHHH2xQ")
"""IP, UDP and a serial number. The kernel fills in the length and checksum of IP."""


@dataclass(slots=True)
class _Probe:
    sent: float
    destination: str
    path: list[str]


class Probes:
    def __init__(
        self,
        blueprint: Blueprint,
        network: Network,
        wire: Wire,
        recorder: Recorder,
        reactor: Reactor,
    ) -> None:
        self._nodes, self._wire, self._recorder = network.nodes, wire, recorder
        self._reactor = reactor
        self._judge = recorder.judge
        self._targets = {
            subnet: ports[0].observers[0] for subnet, ports in network.addresses.of_subnet.items()
        }
        self._ttl = min(3 * len(self._nodes) + 1, 255)
        self._longest_flight = self._ttl * max(map(wire.delay, network.addresses.ports))
        self._random = Random(blueprint.scenario.seed)
        self._serials = count(1)
        self._flying: dict[int, _Probe] = {}
        self._on_a_link: set[int] = set()
        self._doubtful: set[int] = set()
        """Probes inside a router that may have had no route for them."""
        self._known_loops = 0
        self.changed: set[str] = set()
        """The subnets whose routes have changed since they were last probed."""
        self.skipped = 0
        self.most_laps = 255
        """A probe that has been round a standing loop so often is taken off the wire."""
        wire.handlers[PORT] = self._seen
        wire.when_idle.append(self._end_doubtful)
        recorder.on_routes.append(self._routes_changed)

    def round(self, subnets: Iterable[str], patience: float) -> None:
        """Probe these subnets from every router, or from a sample, and wait for the outcome."""
        self.launch_round(subnets)
        self.land(patience)

    def launch_round(self, subnets: Iterable[str], most: int = MOST_AT_ONCE) -> None:
        network, subnets = self._judge.forwarding.network, sorted(subnets)
        routers = [router for router in self._nodes if network.runs(router)]
        self.changed.difference_update(subnets)
        pairs: Iterable[int] = range(total := len(routers) * len(subnets))
        if total > most:
            self.skipped += total - most
            pairs = self._random.sample(range(total), most)
        for pair in pairs:
            router, subnet = routers[pair % len(routers)], subnets[pair // len(routers)]
            if self._judge.forwarding.routes[subnet].get(router) != ():
                self.launch(router, subnet)

    def land(self, patience: float) -> None:
        """Wait for the probes that are under way now."""
        awaited = list(self._flying)

        def landed() -> bool:
            while awaited and awaited[-1] not in self._flying:
                awaited.pop()
            return not awaited

        def what() -> str:
            probe = self._flying[awaited[-1]]
            return f"a probe for {probe.destination} to leave {probe.path[-1]}, which has a route"

        self._wire.pump()
        self._reactor.until(landed, what, patience + self._longest_flight)

    @property
    def idle(self) -> bool:
        return not self._flying

    def launch(self, router: str, subnet: str) -> None:
        serial, target = next(self._serials), self._targets[subnet]
        self._flying[serial] = _Probe(self._recorder.now(), subnet, [router])
        ip = 0x45, serial % 0xFFFF + 1, self._ttl, socket.IPPROTO_UDP, _SOURCE
        packet = _PACKET.pack(*ip, socket.inet_aton(target), PORT, PORT, 16, serial)
        try:
            self._nodes[router].raw.sendto(packet, (target, 0))
        except OSError:  # no route
            self._end(serial, delivered=False)

    def _seen(self, port: Port, frame: bytes) -> None:
        serial = int.from_bytes(frame[42:50])
        if not (probe := self._flying.get(serial)):
            return
        self._doubtful.discard(serial)
        if frame[:6] == OBSERVER_MAC:
            self._wire.capture.add(port.subnet, frame)
            self._end(serial, delivered=port.subnet == probe.destination)
        elif len(probe.path) > self.most_laps and self._circles(probe):
            self._end(serial, delivered=False)
        elif (peers := self._wire.receivers(port, frame)) and self._wire.survives(port, peers[0]):
            self._on_a_link.add(serial)
            arriving = partial(self._arriving, serial, peers[0].router, frame[_TTL_AT])
            self._wire.carry(port, peers[0], frame, arriving)
        else:
            self._end(serial, delivered=False)

    def _circles(self, probe: _Probe) -> bool:
        looping = probe.destination in self._judge.loops.open
        return looping and probe.path.count(probe.path[-1]) > self.most_laps

    def _arriving(self, serial: int, router: str, ttl: int, works: bool) -> None:
        self._on_a_link.discard(serial)
        probe = self._flying[serial]
        if works:
            probe.path.append(router)
        if not works or ttl == 1:
            self._end(serial, delivered=False)
        elif router not in self._judge.forwarding.routes[probe.destination]:
            self._doubtful.add(serial)
            self._wire.pump_again()

    def _end_doubtful(self) -> None:
        for serial in sorted(self._doubtful):
            self._end(serial, delivered=False)

    def _end(self, serial: int, *, delivered: bool) -> None:
        self._doubtful.discard(serial)
        probe, now = self._flying.pop(serial), self._recorder.now()
        self._recorder.log(ProbeEnded(now, probe.sent, probe.destination, probe.path, delivered))

    def _routes_changed(self, changes: list[RouteFields]) -> None:
        routed = self._judge.forwarding.routes
        self.changed.update([subnet for _, _, subnet, _, _ in changes if subnet in routed])
        if self._flying and (gone := {(s, r) for _, r, s, via, _ in changes if via is None}):
            for serial, probe in self._flying.items():
                if (probe.destination, probe.path[-1]) in gone and serial not in self._on_a_link:
                    self._doubtful.add(serial)
                    self._wire.pump_again()
        found = self._judge.loops.found
        while self._known_loops < len(found):
            self._known_loops += 1
            self._confirm(found[self._known_loops - 1], _LOOP_PROBES)

    def _confirm(self, loop: Loop, left: int) -> None:
        """Send probes into a loop from the moment at which it closes."""
        if left and loop in self._judge.loops.open.get(loop.destination, ()):
            if len(self._flying) < 1.5 * MOST_AT_ONCE:
                self.launch(loop.routers[0], loop.destination)
            self._reactor.later(_LOOP_INTERVAL, partial(self._confirm, loop, left - 1))
