"""All that is settled before a migration begins: who switches when, and who tells them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random

from looplab.lab.control_tree import ControlTree, control_tree
from looplab.lab.cost_steps import CostStep, cost_steps
from looplab.lab.routings import Routing, between, change_of, routing
from looplab.model.errors import InputError, UnsafeError, suggest
from looplab.model.scenario import OSPF, RIP_AND_OSPF, STATIC, Scenario
from looplab.model.steps import Migrate
from looplab.model.wording import some
from looplab.plan import ALGORITHMS, Change, Step, UnsafePlanError, make_plan, verify
from looplab.plan.dlf import dlf
from looplab.plan.dlf_race import dlf_race
from looplab.plan.planner import DISTRIBUTED, UNCONTROLLED
from looplab.plan.request import Request

_FORCE = "force it to see that happen"


@dataclass(frozen=True, kw_only=True)
class Course:
    step: Migrate
    algorithm: str
    change: Change
    old: Routing
    new: Routing
    switches: Sequence[Sequence[tuple[str, str]]] = ()
    """For each step, the routers whose route changes, each with the destination."""
    tree: ControlTree | None = None
    cost_steps: Sequence[CostStep] = ()

    @property
    def method(self) -> str:
        return "link costs" if self.cost_steps else "centralised" if self.tree else "distributed"


def plot_course(
    scenario: Scenario, step: Migrate, live: tuple[Routing, Routing] | None = None
) -> Course:
    """From the routes that the scenario should give, or from the `live` old and new ones.

    Raises `InputError`, or its subclass `UnsafeError`.
    """
    algorithm = _algorithm(scenario, step)
    _check_keys(scenario, step, algorithm)
    change, old = change_of(scenario, (step.fail,) if step.fail else step.remove)
    if step.fail:
        _check_failure(change, step.fail)
    if live:
        change = between(change, *live)
    old, new = live or (old, routing(change, new=True))
    course = Course(step=step, algorithm=algorithm, change=change, old=old, new=new)
    if scenario.daemon == OSPF:
        by = None if algorithm == UNCONTROLLED else algorithm
        return replace(course, cost_steps=cost_steps(change, by, force=step.force))
    switches = _switches(_steps(course, scenario.seed), old, new)
    if algorithm in DISTRIBUTED:
        return replace(course, switches=switches)
    tree = control_tree(change, step.controller)
    if beyond := {router for pairs in switches for router, _ in pairs} - tree.parents.keys():
        raise InputError(
            f"no link leads from the controller {tree.controller} to {some(sorted(beyond))}; "
            "use a distributed algorithm, such as dps"
        )
    return replace(course, switches=switches, tree=tree)


def _algorithm(scenario: Scenario, step: Migrate) -> str:
    if step.plan is not None:
        if step.algorithm:
            raise InputError("give an algorithm or a plan, not both")
        return "plan"
    name = step.algorithm or (
        "dlf" if step.fail else "agba" if scenario.daemon == OSPF else "optimal"
    )
    if name not in (known := (*ALGORITHMS, UNCONTROLLED)):
        raise InputError(f"unknown algorithm {name!r}; {suggest(name, known)}")
    return name


def _check_keys(scenario: Scenario, step: Migrate, algorithm: str) -> None:
    ospf, static = scenario.daemon == OSPF, scenario.daemon == STATIC
    mischief = step.loss or step.duplicate or step.reorder or step.kill or step.controller
    kills_controller = step.kill == "controller" and step.kill not in scenario.topology.attached
    objections: Mapping[str, object] = {
        f"{OSPF} drains one router; name it with `remove`": ospf and len(step.remove) != 1,
        f"{OSPF} drains by agba or gba, or at once with {UNCONTROLLED}": (
            ospf and algorithm not in ("agba", "gba", UNCONTROLLED)
        ),
        f"{OSPF} has no agents, so no controller, kill, loss, duplicate or reorder": (
            ospf and mischief
        ),
        f"SPF delays need the daemon {OSPF}": step.spf_delay and not ospf,
        f"{RIP_AND_OSPF} changes the protocol, and cannot remove a router too": (
            scenario.daemon == RIP_AND_OSPF and step.remove
        ),
        "only dlf on the daemon static can repair a failure": (
            step.fail and not (algorithm == "dlf" and static)
        ),
        "a router can fail, or routers can be removed, but not both": step.fail and step.remove,
        f"{step.fail} fails, so it has no agent to kill": step.fail and step.fail == step.kill,
        f"{algorithm} is distributed and has no controller": (
            algorithm in DISTRIBUTED and (step.controller or kills_controller)
        ),
        "restart needs an agent to kill first": step.restart and not step.kill,
    }
    for objection, holds in objections.items():
        if holds:
            raise InputError(objection)


def _check_failure(change: Change, router: str) -> None:
    if not change.paths:
        raise InputError("after a failure routers work out new routes, so they need link weights")
    old, new = change.paths
    if new.costs != {arc: cost for arc, cost in old.costs.items() if router not in arc}:
        raise InputError(f"when {router} fails, no weight may change as well")
    for link in change.topology.attached[router]:
        if len(link.ends) > 2:
            raise InputError(f"no carrier would drop on the LAN {link.name} when {router} fails")


def _steps(course: Course, seed: int) -> Sequence[Step]:
    change, step = course.change, course.step
    if course.algorithm == UNCONTROLLED:
        routers = sorted({n for tables in change.tables.values() for n in tables.changed()})
        Random(f"order {seed}").shuffle(routers)
        return [dict.fromkeys(change.tables, (router,)) for router in routers]
    if step.plan is not None:
        steps = [dict(each) for each in step.plan]
        if (fault := verify(change, steps)) and not step.force:
            advice = f"; {_FORCE}" if fault.kind in ("loop", "black hole") else ""
            raise UnsafeError(f"the plan is unsafe: {fault}{advice}")
        return steps
    if course.algorithm == "dlf":
        if not step.force and (race := dlf_race(change)):
            raise UnsafeError(
                f"dlf is unsafe for this change: packets for {race[0]} can loop: "
                f"{' -> '.join(race[1])}; use dps, or {_FORCE}"
            )
        return dlf(Request("dlf", change)).steps
    try:
        return make_plan(change, course.algorithm, merge=step.merge).steps
    except UnsafePlanError as error:
        raise UnsafeError(str(error)) from None


def _switches(steps: Sequence[Step], old: Routing, new: Routing) -> list[list[tuple[str, str]]]:
    """A route that only moves to a parallel link is harmless, and need not be in the plan."""
    left = {(n, d) for d, routes in new.items() for n in routes if routes[n] != old[d].get(n)}
    switches = []
    for step in steps:
        switches.append(sorted(left & {(n, d) for d, routers in step.items() for n in routers}))
        left.difference_update(switches[-1])
    for n, d in sorted(left):
        if {hop.router for hop in new[d][n]} != {hop.router for hop in old[d].get(n, ())}:
            raise InputError(f"no step switches {n} for destination {d}, so the plan cannot end")
    first, *later = switches or [[]]
    return [sorted([*first, *left]), *later] if switches or left else []
