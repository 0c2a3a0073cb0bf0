"""One repetition of an experiment. The same four arguments always give the same numbers."""

from collections import Counter
from functools import lru_cache
from random import Random
from statistics import fmean

from looplab.formats.edits import with_random_weights
from looplab.formats.scenario import load_scenario
from looplab.model.topology import Topology, parts
from looplab.plan import (
    Change,
    Plan,
    UnsafePlanError,
    central_router,
    change_from_weights,
    hop_messages,
    loop_risk,
    make_plan,
)
from looplab.plan.components import split
from looplab.plan.planner import DISTRIBUTED, UNCONTROLLED
from looplab.plan.protocols import each_destination

REMOVAL = "removal"
"""In place of a weight scenario: random weights that stay, and a random router that leaves."""


def trial(topology: str | Topology, scenario: str, seed: int, algorithm: str) -> dict[str, float]:
    """Plan for all destinations in the largest connected part of `topology`.

    `topology` may be anything that FILE may be, and `algorithm` may end in `+merge`. Shares are
    percentages.
    """
    change = _change(topology, scenario, seed)
    row: dict[str, float] = {"routers": len(change.topology.routers)}
    if algorithm == UNCONTROLLED:
        row["risk"] = risk(change)
        return row | ({"loops": _loops(change)} if scenario == REMOVAL else {})
    name = algorithm.removesuffix("+merge")
    try:
        plan = make_plan(change, name, merge=name != algorithm)
    except UnsafePlanError:
        return row | {"unsafe": 100}
    row |= {"unsafe": 0, **plan_figures(plan)}
    if name == "rth-p":
        row["troublesome"] = 100 * len(plan.troublesome) / len(change.tables)
        row["rth_steps"] = row["routers"] * (len(plan.troublesome) + 1)  # as the paper counts them
    if scenario == REMOVAL:
        row["hop_messages"] = (
            plan.messages
            if name in DISTRIBUTED
            else hop_messages(change, plan.steps, central_router(change))
        )
    return row


def risk(change: Change) -> float:
    """The percentage of destinations that can loop if routers switch in any order."""
    return 100 * len(loop_risk(change)) / len(change.tables)


def plan_figures(plan: Plan) -> dict[str, float]:
    per_destination = Counter(destination for step in plan.steps for destination in step)
    return {
        "steps": len(plan.steps),
        "steps_per_destination": fmean(per_destination.values() or [0]),
        "groups": plan.groups,
        "messages": plan.messages,
    }


@lru_cache(maxsize=1)
def _change(network: str | Topology, scenario: str, seed: int) -> Change:
    whole = load_scenario(network, seed).topology if isinstance(network, str) else network
    topology = _largest_part(whole)
    if scenario != REMOVAL:
        return change_from_weights(with_random_weights(topology, scenario, seed))
    leaving = Random(f"removal {seed}").choice(sorted(topology.routers))
    return change_from_weights(with_random_weights(topology, "fixed", seed), remove=[leaving])


def _largest_part(topology: Topology) -> Topology:
    kept = set(parts(topology)[0])
    return Topology(
        tuple(router for router in topology.routers if router in kept),
        tuple(link for link in topology.links if link.ends[0] in kept),
    )


def _loops(change: Change) -> int:
    """Loops of two routers, the only kind that the DLF paper met, over all destinations."""
    return sum(
        n in part.old[m]
        for d in each_destination(change, None)
        for part in split(d.old, d.new)
        for n, hops in part.new.items()
        for m in hops
    )
