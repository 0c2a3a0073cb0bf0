"""A drain as OSPF carries it out: the costs of one router's links, raised step by step."""

from dataclasses import dataclass, replace
from math import inf

from looplab.lab.drivers.frr_ospf import MAX_COST
from looplab.lab.routings import Routing, routing
from looplab.model.errors import InputError, UnsafeError
from looplab.plan import Change, change_from_weights
from looplab.plan.drain import drain_fault
from looplab.plan.gba import gba
from looplab.plan.request import Request


@dataclass(frozen=True)
class CostStep:
    costs: dict[str, int]
    """By link."""
    routes: Routing
    """Once every router has acted on them."""


def cost_steps(change: Change, algorithm: str | None, *, force: bool) -> list[CostStep]:
    """GBA's or AGBA's steps, or with no algorithm only the last.

    The last adds the same to every link, enough that no path which can avoid the router uses it.
    The router then keeps its own next hops, as it would not if all costs were set to the maximum.
    """
    plan = gba(Request(algorithm or "agba", change))
    vectors = list(plan.increments) if algorithm else []
    if algorithm and not force and (fault := drain_fault(change, vectors)):
        raise UnsafeError(f"the costs of {algorithm} are unsafe: {fault}; use agba, or force them")
    assert change.paths
    (router,), (old, new) = change.removed, change.paths
    detours = (
        after - before
        for d in change.tables
        for before, after in zip(old.distances(d).values(), new.distances(d).values(), strict=True)
        if after < inf
    )
    more, last = max(detours) + 1, vectors[-1] if vectors else {}
    vectors.append({x: last.get(x, 0) + more for tail, x in old.costs if tail == router})

    steps = []
    for vector in vectors:
        costs, links = {}, []
        for link in change.topology.links:
            weights = dict(zip(link.ends, link.costs(), strict=True))
            if router in weights:
                (other,) = weights.keys() - {router}
                weights[router] = costs[link.name] = round(weights[router] + vector[other])
            links.append(replace(link, new_weight=tuple(weights.values())))
        if max(costs.values(), default=0) > MAX_COST:
            raise InputError(
                f"draining {router} takes a cost of {max(costs.values()):,}, and OSPF's end at "
                f"{MAX_COST:,}; scale the weights down"
            )
        raised = replace(change.topology, links=tuple(links))
        stage = change_from_weights(raised, ecmp=True, destinations=change.tables)
        steps.append(CostStep(costs, routing(stage, new=True)))
    return steps
