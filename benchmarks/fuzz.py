"""A bounded, coverage-guided fuzz run of each parser that looplab has written itself.

usage: fuzz.py [SECONDS [TARGET...]]        after: pip install '.[fuzz]'
A parser may refuse its input with its own kind of error. An input that makes it crash, or take
ten seconds, is saved in the current folder as crash-* or timeout-*.
"""

import logging
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import atheris

Target = tuple[Callable[[bytes], object], type[Exception] | None, list[bytes]]
"""A parser, the error that it may raise, and inputs to start from."""


def _stored(data: bytes, scratch: Path) -> Path:
    (path := scratch / "input").write_bytes(data)
    return path


def rip_packets(scratch: Path) -> Target:
    from looplab_daemons.rip import packet
    from looplab_daemons.rip.router import Router
    from looplab_daemons.rip.settings import Interface, Settings

    links = [Interface("e", n, n << 8 | 1, packet.Prefix.around(n << 8, 24)) for n in (1, 2)]

    def parse(data: bytes) -> None:
        router = Router(Settings(networks=frozenset("e"), rule="paper"), 0, Random(1))
        router.set_interfaces(links, 0)
        for n, part in enumerate(data.split(b"||")):
            router.receive(n % 2 + 1, links[n % 2].address + 1, packet.PORT, part, 40 * n)
            router.tick(40 * n)

    (response,) = packet.encode(2, [packet.Entry(2, 0, 11 << 24, 255 << 24, 0, 3)])
    return parse, None, [b"||".join([response] * 3), packet.whole_table_request(16)]


def agent_messages(scratch: Path) -> Target:
    from looplab_daemons.agent import message

    seeds = message.encode(1, [message.Message(kind, 1, 2, 3) for kind in message.Kind])
    return message.decode, message.MalformedError, seeds


def netlink(scratch: Path) -> Target:
    from looplab.observe.mirror import Mirror
    from looplab_daemons.netlink import messages

    def parse(data: bytes) -> None:
        mirror = Mirror()
        for datagram in data.split(b"||") * 2:
            mirror.hear(datagram)
        mirror.table()

    hops = [messages.Hop(1, 1), messages.Hop(2, 2)]
    routes = [messages.replace_route(1 << 8, 24, 3, 1, hops[:n]) for n in (1, 2)]
    others = [messages.request(kind, 0, b"\2".ljust(16, b"\0")) for kind in (16, 20, 104)]
    table = b"\x08\0\x0f\0\xfe\0\0\0"
    event = messages.request(24, 0, routes[0][16:28] + table + routes[0][28:])
    return parse, ValueError, [*routes, b"".join(routes + others), b"||".join([event, *others])]


def ripd_conf(scratch: Path) -> Target:
    from looplab_daemons.rip.config import ConfigError, parse_config

    seed = b"interface e\n no ip rip split-horizon\nrouter rip\n network 10.0.0.0/8\n infinity 9\n"
    seeds = [seed, seed + b" timers basic 1 2 3\n passive-interface e\n rmti sync-time 1\n"]
    return lambda data: parse_config(data.decode(errors="replace"), "f"), ConfigError, seeds


def graph_files(scratch: Path) -> Target:
    from looplab.formats.source import open_source
    from looplab.model.errors import InputError

    seeds = [
        b"from;to;weight\na;b;1,5\nb;c;2\n",
        b"a b 3\nb a 4\n",
        b"destination,router,old,new\nz,a,b,z\nz,b,z,a|z\n",
        b'graph [ node [ id 0 label "a" ] node [ id 1 ] edge [ source 0 target 1 weight 2 ] ]',
        b'<graphml><graph><node id="a"/><node id="b"/>'
        b'<edge source="a" target="b"/></graph></graphml>',
        b"NODES 2\nlabel x y\na 0 0\nb 0 0\n\n"
        b"EDGES 1\nlabel src dest weight bw delay\ne 0 1 1 1 1\n",
        b"topology:\n nodes: {a: {}, b: {}}\n links: [endpoints: ['a:e1', 'b:e1']]\n",
    ]
    return lambda data: open_source(_stored(data, scratch)), InputError, seeds


def scenarios(scratch: Path) -> Target:
    from looplab.formats.scenario import bundled_scenarios, load_scenario
    from looplab.model.errors import InputError

    seeds = [path.read_bytes() for path in bundled_scenarios().values()]
    return lambda data: load_scenario(_stored(data, scratch)), InputError, seeds


def captures(scratch: Path) -> Target:
    from scapy.layers.inet import IP, UDP
    from scapy.layers.l2 import Dot1Q, Ether
    from scapy.layers.rip import RIP, RIPEntry
    from scapy.utils import wrpcap, wrpcapng

    from looplab.detect.traffic import judge_packets
    from looplab.formats.captures import read_packets
    from looplab.model.errors import InputError
    from looplab.model.packets import Coverage

    def parse(data: bytes) -> None:
        judge_packets(read_packets([_stored(data, scratch)], coverage := Coverage()), coverage)

    link = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / Dot1Q()
    rip = UDP(sport=520, dport=520) / RIP(cmd=2, version=2) / RIPEntry(addr="10.0.9.0")
    frames = [link / IP(src="10.0.1.1", dst="10.0.1.2", ttl=ttl) / rip for ttl in (9, 6, 3)]
    wrpcap(str(scratch / "a"), frames)
    wrpcapng(str(scratch / "b"), frames)
    return parse, InputError, [(scratch / name).read_bytes() for name in "ab"]


TARGETS = {
    target.__name__: target
    for target in (
        rip_packets,
        agent_messages,
        netlink,
        ripd_conf,
        graph_files,
        scenarios,
        captures,
    )
}


def fuzz(name: str, seconds: str, scratch: Path) -> None:
    logging.disable()
    with atheris.instrument_imports(include=["looplab", "looplab_daemons"]):
        parse, refusal, seeds = TARGETS[name](scratch)

        def attempt(data: bytes) -> None:
            with suppress(*filter(None, [refusal])):
                parse(data)

        (corpus := scratch / "corpus").mkdir()
        for n, seed in enumerate(seeds):
            (corpus / str(n)).write_bytes(seed)
            attempt(seed)  # readers are imported when their format turns up
    limits = [f"-max_total_time={seconds}", "-timeout=10", "-max_len=2048", "-seed=1"]
    atheris.Setup([name, str(corpus), *limits], attempt)
    atheris.Fuzz()


def main(seconds: str = "60", *names: str) -> bool:
    sound = True
    for name in names or TARGETS:
        with TemporaryDirectory() as scratch:
            command = [sys.executable, __file__, "--one", name, seconds, scratch]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        failure = done.stdout[-3000:] + done.stderr[-1000:]
        print(f"{name}: {failure if done.returncode else done.stderr.splitlines()[-1]}", flush=True)
        sound &= not done.returncode
    return sound


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        fuzz(sys.argv[2], sys.argv[3], Path(sys.argv[4]))
    sys.exit(not main(*sys.argv[1:]))
