"""Automatic addresses. Nothing here is derived from a user's names, so any name will do."""

from dataclasses import dataclass

from looplab.model.topology import Topology

MAX_SUBNETS = 65_000
MAX_ENDS = 250

OBSERVER_HOSTS = (254, 253)
"""The host numbers that the supervisor keeps for itself on every subnet."""
OBSERVER_MAC = bytes.fromhex("02ff00000000")


@dataclass(frozen=True, eq=False)
class Port:
    """One interface of one router."""

    number: int
    """Unique in the lab, from 0."""
    router: str
    subnet: str
    interface: str
    network: str
    """The first three octets of the subnet's /24."""
    host: int

    @property
    def address(self) -> str:
        return f"{self.network}.{self.host}"

    @property
    def network_address(self) -> str:
        return f"{self.network}.0"

    @property
    def prefix(self) -> str:
        return f"{self.network_address}/24"

    @property
    def observers(self) -> list[str]:
        """The supervisor's addresses on this subnet. Probes are sent to the first."""
        return [f"{self.network}.{host}" for host in OBSERVER_HOSTS]

    @property
    def mac(self) -> bytes:
        return b"\x02\x00" + self.number.to_bytes(4, "big")

    @property
    def far_end(self) -> str:
        """The name of this interface's veth peer, in the supervisor's namespace."""
        return f"wire{self.number}"


class Addresses:
    """The nth subnet is 10.0.n.0/24, counted from 1, and its kth router is host k."""

    def __init__(self, topology: Topology) -> None:
        self.ports: list[Port] = []
        self.of_router: dict[str, dict[str, Port]] = {name: {} for name in topology.routers}
        self.of_subnet: dict[str, list[Port]] = {}
        for n, link in enumerate(topology.subnets.values(), start=1):
            network = f"10.{n >> 8}.{n & 255}"
            for host, router in enumerate(link.ends, start=1):
                interface = f"eth{len(self.of_router[router])}"
                port = Port(len(self.ports), router, link.name, interface, network, host)
                self.ports.append(port)
                self.of_router[router][link.name] = port
                self.of_subnet.setdefault(link.name, []).append(port)
        self.prefixes = {name: ports[0].prefix for name, ports in self.of_subnet.items()}

    def peers(self, port: Port) -> list[Port]:
        """The other routers' interfaces on the same subnet."""
        return [other for other in self.of_subnet[port.subnet] if other is not port]
