"""Choosing a planner by name, and letting no plan out unverified."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from pkgutil import resolve_name
from time import monotonic
from typing import Any

from looplab.model.errors import InputError, suggest
from looplab.plan.change import Change
from looplab.plan.dlf_race import dlf_race
from looplab.plan.errors import NoOrderError, OutOfTimeError, UnsafePlanError, UnsuitedError
from looplab.plan.progress import Progress
from looplab.plan.request import Request
from looplab.plan.steps import Plan
from looplab.plan.verifier import verify

# Each is a function from a Request to a Plan, imported when asked for: some need heavy libraries.
_PLANNERS = {
    "optimal": "optimal:optimal",
    "rth": "rth:rth",
    "rth-p": "rth:rth_p",
    "rth-d": "dps:rth_d",
    "chs": "sch:sch_p",
    "sch-p": "sch:sch_p",
    "ach": "ach:ach",
    "dps": "dps:dps",
    "dlf": "dlf:dlf",
    "gba": "gba:gba",
    "agba": "gba:gba",
}
ALGORITHMS = tuple(_PLANNERS)
DISTRIBUTED = ("dps", "rth-d", "dlf")
UNCONTROLLED = "uncontrolled"
"""In place of an algorithm: no plan at all."""


def make_plan(
    change: Change,
    algorithm: str = "optimal",
    *,
    merge: bool = False,
    per_router: bool = False,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Plan:
    """A plan that has passed `verify`.

    `merge` lets destinations share steps where the algorithm takes them in turn. `per_router`
    has each router switch all destinations at once. `time_limit`, in seconds, ends the search
    of `optimal` with the best plan so far.

    Raises `UnsuitedError` if the algorithm cannot take the change, and `UnsafePlanError` if its
    plan can loop. With `per_router` it may raise `NoOrderError` or `OutOfTimeError`.
    """
    if algorithm not in _PLANNERS:
        raise _unknown(algorithm)
    if per_router and algorithm != "optimal":
        raise UnsuitedError(f"{algorithm} cannot plan per router; only optimal can")
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"the time limit must be 0 seconds or more, not {time_limit}")
    deadline = monotonic() + (math.inf if time_limit is None else time_limit)
    name = "per_router:per_router" if per_router else _PLANNERS[algorithm]
    planner: Callable[[Request], Plan] = resolve_name(f"looplab.plan.{name}")
    plan = planner(Request(algorithm, change, merge, lambda: monotonic() >= deadline, progress))
    if fault := verify(change, plan.steps, progress=progress):
        raise UnsafePlanError(algorithm, fault)
    if algorithm == "dlf":
        return _with_checked_timing(change, plan)
    return _with_checked_increments(change, plan) if algorithm in ("gba", "agba") else plan


def check_algorithm(name: str) -> tuple[str, ...]:
    """The algorithm of that name, or `all` of them."""
    if name != "all" and name not in _PLANNERS:
        raise _unknown(name)
    return ALGORITHMS if name == "all" else (name,)


def try_each(
    change: Change, algorithms: Iterable[str], **options: Any
) -> dict[str, Plan | Exception]:
    """Each algorithm's plan, or why it has none. `options` are those of `make_plan`."""
    outcomes: dict[str, Plan | Exception] = {}
    for name in algorithms:
        try:
            outcomes[name] = make_plan(change, name, **options)
        except (UnsuitedError, UnsafePlanError, NoOrderError, OutOfTimeError) as error:
            outcomes[name] = error
    return outcomes


def _unknown(name: str) -> InputError:
    return InputError(f"unknown algorithm {name!r}; {suggest(name, ALGORITHMS)}")


def _with_checked_timing(change: Change, plan: Plan) -> Plan:
    """DLF's steps can be safe in lockstep, and yet not for agents that overtake each other."""
    if not (race := dlf_race(change)):
        return plan
    note = (
        f"the order is safe only step by step; if routers run dlf by themselves, packets for "
        f"{race[0]} can loop: {' -> '.join(race[1])}; use dps"
    )
    return replace(plan, notes=[*plan.notes, note])


def _with_checked_increments(change: Change, plan: Plan) -> Plan:
    """GBA's order is safe, but its weights are known to let packets loop through the router."""
    from looplab.plan.drain import drain_fault

    fault = drain_fault(change, plan.increments)
    if fault is None:
        return plan
    if plan.algorithm == "agba":
        raise UnsafePlanError(plan.algorithm, fault)
    note = f"the order is safe, but the weight increments are not: {fault}; use those of agba"
    return replace(plan, notes=[*plan.notes, note])
