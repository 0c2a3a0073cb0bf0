"""Routers and the subnets between them."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

MAX_ROUTERS = 20_000

Weight = float | tuple[float, ...]
"""The cost of sending on a link: one for all its ends, or one for each."""
DOWN = math.inf
"""The weight of a link that is not there yet, or not any more."""


@dataclass(frozen=True)
class Link:
    """A subnet and the routers on it: one for a stub, two for a wire, more for a LAN."""

    name: str
    ends: tuple[str, ...]
    delay: float = 0.0
    """One-way, in seconds."""
    loss: float = 0.0
    """The chance that a frame is lost, from 0 to 1."""
    weight: Weight = 1
    new_weight: Weight | None = None

    def costs(self, *, new: bool = False) -> tuple[float, ...]:
        """What each end pays to send on this link, before or after a migration."""
        weight = self.new_weight if new and self.new_weight is not None else self.weight
        return weight if isinstance(weight, tuple) else (weight,) * len(self.ends)


@dataclass(frozen=True)
class Topology:
    """A network. Links and stubs share one set of names; routers have their own."""

    routers: tuple[str, ...]
    links: tuple[Link, ...]
    stubs: tuple[Link, ...] = ()

    @cached_property
    def subnets(self) -> dict[str, Link]:
        """Every link and stub, by name."""
        return {link.name: link for link in self.links + self.stubs}

    @cached_property
    def attached(self) -> dict[str, list[Link]]:
        """The subnets of each router, in the order of its interfaces."""
        attached: dict[str, list[Link]] = {router: [] for router in self.routers}
        for link in self.subnets.values():
            for router in link.ends:
                attached[router].append(link)
        return attached

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        """The other routers on each router's links, sorted."""
        return {
            router: sorted({end for link in links for end in link.ends} - {router})
            for router, links in self.attached.items()
        }

    def with_stubs_at(self, routers: Iterable[str]) -> "Topology":
        """With no other stubs. Each is named after its router, and marked if a link is too."""
        taken, stubs = {link.name for link in self.links}, []
        for router in routers:
            name = router
            while name in taken:
                name += "'"
            taken.add(name)
            stubs.append(Link(name, (router,)))
        return Topology(self.routers, self.links, tuple(stubs))

    def between(self, one: str, other: str) -> list[Link]:
        """The links that two routers share."""
        return [link for link in self.attached[one] if other in link.ends and other != one]


def link_names(ends: Iterable[Sequence[str]], taken: Iterable[str] = ()) -> list[str]:
    """A name for each link: `a-b`, then `a-b.2` and so on, avoiding those `taken`."""
    used = set(taken)
    copies: Counter[str] = Counter()
    names = []
    for routers in ends:
        name = plain = "-".join(routers)
        while name in used:
            copies[plain] += 1
            name = f"{plain}.{copies[plain] + 1}"
        used.add(name)
        names.append(name)
    return names


def named_links(ends: Sequence[tuple[str, ...]]) -> tuple[Link, ...]:
    """Links of weight 1 with automatic names."""
    return tuple(map(Link, link_names(ends), ends))


def parts(topology: Topology) -> list[list[str]]:
    """The routers of each connected part, breadth first; the largest part first."""
    found = []
    seen: set[str] = set()
    for start in topology.routers:
        if start not in seen:
            seen.add(start)
            found.append(part := [start])
            for router in part:
                for link in topology.attached[router]:
                    part += [end for end in link.ends if end not in seen]
                    seen.update(link.ends)
    return sorted(found, key=len, reverse=True)
