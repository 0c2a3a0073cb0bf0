"""Route events received, logged and checked for loops, against pyroute2 merely parsing them.

usage: route_events.py [ROUTERS]
"""

import gc
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import IPv4Address
from tempfile import TemporaryDirectory

from measuring import SANDBOX, random_links, report, timed
from pyroute2.netlink.rtnl.marshal import MarshalRtnl

from looplab.lab.backends.netns import Namespaces
from looplab.lab.blueprint import Blueprint
from looplab.lab.namespace import inside
from looplab.lab.network import Network
from looplab.model.collector import collect_rarely
from looplab.model.scenario import Scenario
from looplab.model.surviving import Surviving
from looplab.model.topology import Topology, named_links
from looplab.observe.recorder import Recorder
from looplab.observe.routes import RouteWatcher
from looplab_daemons.netlink import channel, messages

ROUTERS = int(sys.argv[1]) if sys.argv[1:] else 300


@contextmanager
def collecting(*, rarely: bool) -> Iterator[None]:
    """Each side collects only its own garbage, at the pace that suits it: ours is the
    supervisor's, and pyroute2 is quicker at Python's own."""
    usual = gc.get_threshold()
    gc.collect()
    gc.freeze()
    if rarely:
        collect_rarely()
    yield
    gc.set_threshold(*usual)


def main() -> None:
    """Real kernels announce every shortest-path route of the network."""
    links = named_links([*map(tuple, random_links(ROUTERS))])
    topology = Topology(tuple(f"r{n}" for n in range(ROUTERS)), links)
    blueprint, surviving = Blueprint(Scenario("events", topology)), Surviving(topology)
    network, recorder = Network(blueprint.addresses, Namespaces()), Recorder(blueprint)
    watcher, ports = RouteWatcher(network, recorder), blueprint.addresses.of_router
    ours, theirs, count = 0.0, 0.0, 0
    for router, node in network.nodes.items():
        with inside(node.namespace):
            copies = channel.listener(channel.ROUTES)
        requests = []
        for subnet, prefix in blueprint.addresses.prefixes.items():
            for peer, link in surviving.shortest_hops(router, subnet)[:1]:
                gateway = int(IPv4Address(ports[peer][link].address))
                hop = messages.Hop(gateway, node.indexes[ports[router][link]])
                destination = int(IPv4Address(prefix.removesuffix("/24")))
                requests.append(messages.replace_route(destination, 24, 189, 5, [hop]))
        node.kernel.insist(requests)
        datagrams = [copies.recv(channel.DATAGRAM) for _ in requests]
        with collecting(rarely=True):
            start = time.process_time()
            watcher.drain()
            recorder.flush()
            ours += time.process_time() - start
        with collecting(rarely=False):
            marshal, start = MarshalRtnl(), time.process_time()
            count += sum(len([*marshal.parse(data)]) for data in datagrams)
            theirs += time.process_time() - start
    judged = sum(map(len, recorder.judge.forwarding.routes.values()))
    assert (judged, recorder.judge.reasons) == (ROUTERS * len(links), [])
    report(f"each of {count:,} events", ours / count * 1e6, "pyroute2", theirs / count * 1e6, "µs")


if __name__ == "__main__":
    if os.getpid() != 1:
        print(timed([*SANDBOX, sys.executable, os.path.abspath(__file__), ROUTERS]).output, end="")
    else:
        with TemporaryDirectory() as folder:
            os.chdir(folder)
            main()
