"""The route changes of all routers, through one netlink socket and so in their true order.

With a socket per router that order would be lost, and loops would appear that never were.
"""

import errno
from collections import deque
from ipaddress import IPv4Address, IPv4Network
from socket import SO_RCVBUF, SOL_SOCKET

from looplab.lab.links import namespace_id
from looplab.lab.network import Network, Node
from looplab.model.events import RouteFields
from looplab.model.surviving import NextHop
from looplab.observe.inbox import Batch, Inbox
from looplab.observe.mirror import Best, Key, Mirror
from looplab.observe.recorder import Recorder
from looplab_daemons.netlink import channel, messages
from looplab_daemons.netlink.messages import Hop

_SOL_NETLINK, _LISTEN_ALL_NSID = 270, 8
_GROUPS = channel.LINKS | channel.ADDRESSES | channel.ROUTES | channel.NEXTHOPS
_EVENT_BYTES = 2048
"""More than a route event takes of a socket's buffer."""


class _Watched:
    def __init__(self, node: Node, network: Network) -> None:
        self.node, self.name = node, node.name
        self.mirror = _dump(node)
        self._subnets = {index: port.subnet for port, index in node.indexes.items()}
        self._peers = {
            Hop(int(IPv4Address(peer.address)), index): NextHop(peer.router, port.subnet)
            for port, index in node.indexes.items()
            for peer in network.addresses.peers(port)
        }
        self.vias: dict[Best, tuple[NextHop, ...]] = {}
        """What `via` has found, where that holds for any subnet."""

    def via(self, best: Best, subnet: str) -> tuple[NextHop, ...]:
        """A gateway that is no router of ours is named by its address."""
        _, hops = best
        via = tuple(
            self._peers.get(hop)
            or NextHop(str(IPv4Address(hop.gateway)), self._subnets.get(hop.interface, ""))
            for hop in hops
        )
        if hops[0].gateway:
            self.vias[best] = via
        elif self._subnets.get(hops[0].interface) == subnet:
            return ()
        return via


class RouteWatcher:
    def __init__(self, network: Network, recorder: Recorder) -> None:
        self._recorder = recorder
        self._subnets = {
            messages.destination(int(IPv4Network(prefix).network_address), 24): name
            for name, prefix in network.addresses.prefixes.items()
        }
        self.socket = channel.listener(_GROUPS)
        self.socket.setsockopt(_SOL_NETLINK, _LISTEN_ALL_NSID, 1)
        self.room = self.socket.getsockopt(SOL_SOCKET, SO_RCVBUF) // _EVENT_BYTES
        """How many events the socket is sure to hold."""
        self.overflowed = False
        self._inbox = Inbox(self.socket)
        self._waiting: deque[tuple[float, Batch]] = deque()
        kernel = channel.Channel()
        self._routers: dict[int, _Watched] = {}
        for node in network.nodes.values():
            watched = self._routers[namespace_id(node.namespace, kernel)] = _Watched(node, network)
            for key, best in watched.mirror.table().items():
                recorder.log_routes(self._fields(recorder.now(), watched, key, best))
        kernel.close()

    def drain(self) -> None:
        """Log every change that has happened so far."""
        self.collect()
        while self._waiting:
            self._log(*self._waiting.popleft())
            if self._waiting:
                self.collect()

    def audit(self) -> None:
        """With the daemons stopped, hold the flushes that we derived against the kernels."""
        self.drain()
        for router in self._routers.values():
            if router.mirror.derived and _dump(router.node).table() != router.mirror.table():
                self._recorder.trouble(
                    f"the kernel of {router.name} ended with other routes than its events say"
                )

    def collect(self) -> None:
        """Empty the socket, which on a stock host holds only some 500 events. This is quick."""
        while True:
            try:
                self._waiting.append((self._recorder.now(), self._inbox.receive()))
            except BlockingIOError:
                return
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                self.overflowed = True
                self._recorder.trouble(
                    "route events were lost because their socket overflowed; "
                    "raise net.core.rmem_max with sysctl"
                )

    def _log(self, time: float, batch: Batch) -> None:
        changes: list[RouteFields] = []
        routers, subnets = self._routers, self._subnets
        for namespace, datagram in zip(*batch, strict=True):
            if router := routers.get(namespace):
                for key, best in router.mirror.hear(datagram):
                    if (subnet := subnets.get(key)) and best and (via := router.vias.get(best)):
                        changes.append((time, router.name, subnet, via, best[0]))
                    else:
                        changes += self._fields(time, router, key, best)
        self._recorder.log_routes(changes)

    def _fields(
        self, time: float, router: _Watched, key: Key, best: Best | None
    ) -> list[RouteFields]:
        """One change, or none if the destination is no subnet of the lab."""
        if subnet := self._subnets.get(key):
            via, priority = (router.via(best, subnet), best[0]) if best else (None, 0)
            return [(time, router.name, subnet, via, priority)]
        if best and any(_prefix(key).overlaps(_prefix(ours)) for ours in self._subnets):
            self._recorder.trouble(
                f"{router.name} has a route to {_prefix(key)}, which overlaps the lab's subnets; "
                "only routes to whole subnets can be judged"
            )
        return []


def _prefix(key: Key) -> IPv4Network:
    return IPv4Network((key[1:], key[0]))


def _dump(node: Node) -> Mirror:
    mirror = Mirror()
    for kind in (messages.GETLINK, messages.GETADDR, messages.GETROUTE):
        for message in node.kernel.dump(kind):
            mirror.take(message)
    return mirror
