"""The route changes of all routers, through one netlink socket and so in their true order.

With a socket per router that order would be lost, and loops would appear that never were.
"""

import errno
from collections import deque
from ipaddress import IPv4Address, IPv4Network
from socket import SO_RCVBUF, SOL_SOCKET

from looplab.lab.links import namespace_id
from looplab.lab.network import Network, Node
from looplab.model.events import RouteChanged
from looplab.model.surviving import NextHop
from looplab.observe.inbox import Inbox
from looplab.observe.mirror import Best, Changes, Key, Mirror
from looplab.observe.recorder import Recorder
from looplab_daemons.netlink import channel, messages
from looplab_daemons.netlink.messages import Hop

_SOL_NETLINK, _LISTEN_ALL_NSID = 270, 8
_GROUPS = channel.LINKS | channel.ADDRESSES | channel.ROUTES | channel.NEXTHOPS
_EVENT_BYTES = 2048
"""More than a route event takes of a socket's buffer."""


class _Watched:
    def __init__(self, node: Node, network: Network) -> None:
        self.node = node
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
        self._waiting: deque[tuple[float, list[tuple[int | None, bytes]]]] = deque()
        kernel = channel.Channel()
        self._routers: dict[int | None, _Watched] = {}
        for node in network.nodes.values():
            watched = self._routers[namespace_id(node.namespace, kernel)] = _Watched(node, network)
            self._log(recorder.now(), [(watched, [*watched.mirror.table().items()])])
        kernel.close()

    def drain(self) -> None:
        """Log every change that has happened so far."""
        self.collect()
        while self._waiting:
            time, datagrams = self._waiting.popleft()
            changes = [
                (router, router.mirror.hear(data))
                for namespace, data in datagrams
                if (router := self._routers.get(namespace))
            ]
            self._log(time, changes)
            if self._waiting:
                self.collect()

    def audit(self) -> None:
        """With the daemons stopped, hold the flushes that we derived against the kernels."""
        self.drain()
        for router in self._routers.values():
            if router.mirror.derived and _dump(router.node).table() != router.mirror.table():
                self._recorder.trouble(
                    f"the kernel of {router.node.name} ended with other routes than its events say"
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

    def _log(self, time: float, changes: list[tuple[_Watched, Changes]]) -> None:
        events, new, subnets = [], tuple.__new__, self._subnets
        for router, its_changes in changes:
            for key, best in its_changes:
                if not (subnet := subnets.get(key)):
                    if best:
                        self._foreign(router.node.name, _prefix(key))
                elif best:
                    via = router.vias.get(best) or router.via(best, subnet)
                    events.append(new(RouteChanged, (time, router.node.name, subnet, via, best[0])))
                else:
                    events.append(RouteChanged(time, router.node.name, subnet, None))
        if events:
            self._recorder.log_routes(events)

    def _foreign(self, router: str, prefix: IPv4Network) -> None:
        if any(prefix.overlaps(_prefix(key)) for key in self._subnets):
            self._recorder.trouble(
                f"{router} has a route to {prefix}, which overlaps the lab's subnets; "
                "only routes to whole subnets can be judged"
            )


def _prefix(key: Key) -> IPv4Network:
    return IPv4Network((key[1:], key[0]))


def _dump(node: Node) -> Mirror:
    mirror = Mirror()
    for kind in (messages.GETLINK, messages.GETADDR, messages.GETROUTE):
        for message in node.kernel.dump(kind):
            mirror.take(message)
    return mirror
