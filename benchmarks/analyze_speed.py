"""Time `looplab analyze`, as a whole process, against scapy merely dissecting the same packets.

python benchmarks/analyze_speed.py [--packets N] [--scapy-packets N]
"""

import argparse
import json
import sys
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from measuring import LOOPLAB, timed

IMPORTS = """
import sys
from scapy.layers import inet, inet6, l2, rip
from scapy.utils import PcapReader
"""
PEER = f"""{IMPORTS}
print(sum(packet.haslayer("IP") + packet.haslayer("IPv6") for packet in PcapReader(sys.argv[1])))
"""
FOUND = [1]
LOOP_EVERY, RIP_EVERY, LAPS = 10_000, 1000, 20


def frames() -> Iterator[bytes]:
    """TCP and UDP of mixed sizes, some tagged and some IPv6, with a little RIP and a rare loop."""
    from scapy.layers.inet import IP, TCP, UDP
    from scapy.layers.inet6 import IPv6
    from scapy.layers.l2 import Dot1Q, Ether
    from scapy.layers.rip import RIP, RIPEntry

    there = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    back = Ether(src=there.dst, dst=there.src)
    ip, tcp = IP(src="192.0.2.1", dst="198.51.100.1"), TCP(sport=40000, dport=40001)
    kinds = [
        *[there / ip / tcp / bytes(size) for size in (8, 8, 500, 1400)],
        *[back / ip / tcp / bytes(size) for size in (8, 8, 8)],
        there / ip / UDP(sport=40000, dport=40001) / bytes(100),
        back / Dot1Q(vlan=7) / ip / tcp / bytes(200),
        there / IPv6(src="2001:db8::1", dst="2001:db8::2") / tcp / bytes(200),
    ]
    plain = [(bytes(kind), len(kind) - len(kind.load)) for kind in kinds]
    table = there / IP(src="10.0.0.1", dst="224.0.0.9") / UDP() / RIP(cmd=2, version=2)
    for n in range(25):
        table /= RIPEntry(addr=f"10.1.{n}.0", mask="255.255.255.0", metric=2)
    update, random = bytes(table), Random(1)
    for n in count():
        frame, at = random.choice(plain)
        yield frame[:at] + n.to_bytes(8) + frame[at + 8 :]
        if n % RIP_EVERY == 0:
            yield update
        if n % LOOP_EVERY == 0:
            for lap in range(LAPS):
                looping = IP(src=ip.src, dst="203.0.113.1", id=n // LOOP_EVERY, ttl=64 - 3 * lap)
                yield bytes(there / looping / UDP(sport=40000, dport=40001))


def write(path: Path, packets: int) -> None:
    from scapy.utils import RawPcapWriter

    with RawPcapWriter(str(path), linktype=1) as writer:
        writer.write_header(None)
        for n, frame in enumerate(islice(frames(), packets)):
            writer.write_packet(frame, sec=1 + n // 20_000, usec=n % 20_000 * 50)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=1_000_000)
    parser.add_argument("--scapy-packets", type=int, help="give scapy fewer, and scale its time")
    parser.add_argument("--write", type=Path, help="only write the capture, to this file")
    options = parser.parse_args()
    if options.write:
        write(options.write, options.packets)
        return
    sample = options.scapy_packets or options.packets
    with TemporaryDirectory() as folder:
        whole, half, part = (Path(folder, name) for name in ("whole", "half", "part"))
        # In another process, since a child's peak memory starts from its parent's.
        for path, packets in (
            (whole, options.packets),
            (half, options.packets // 2),
            (part, sample),
        ):
            timed([sys.executable, __file__, f"--packets={packets}", f"--write={path}"])
        analyze = [LOOPLAB, "analyze", "--json"]
        halved = timed([*analyze, str(half)], FOUND)
        ours = timed([*analyze, str(whole)], FOUND)
        found = json.loads(ours.output)
        peer = timed([sys.executable, "-c", PEER, str(part)])
        if (found["packets"]["ip"], int(peer.output)) != (options.packets, sample):
            sys.exit("not every packet was read")
        start = timed([sys.executable, "-c", IMPORTS])
    scaled = start.cpu + (peer.cpu - start.cpu) * options.packets / sample
    looping = sum(loop["packets"] for loop in found["loops"])
    print(f"looplab: {options.packets:,} packets, {looping} looping, {ours.cpu:.2f} s of CPU")
    print(f"scapy:   {sample:,} packets, {peer.cpu:.2f} s of CPU")
    print(f"speed:   {scaled / ours.cpu:.1f} times scapy's")
    print(
        f"memory:  {ours.megabytes:.0f} MB, {ours.megabytes / peer.megabytes:.2f} times scapy's "
        f"and {ours.megabytes / halved.megabytes:.2f} times that for half the packets"
    )


if __name__ == "__main__":
    main()
