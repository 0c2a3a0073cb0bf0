"""DLF: a router waits only if its new next hop still sends packets back to it. Distributed.

Bekono, El Rachkidy and Guitton, "Distributed fast loop-free transition of routing protocols".
Each router sends checkingLoop to Rf(n) and gets noLoop or loopDetected; each loop adds one
loopSolved. Destinations run in parallel.

Departures:
- The paper relies on every loop having two routers. That holds for the removal of a router under
  symmetric weights with no ties. Where weights are known, n also waits for Rf(n) when it is any
  equal-cost old next hop of Rf(n).
- Other changes can still have longer loops. The plan then fails verification and is not given.
"""

from looplab.plan.dlf_race import initial_hops
from looplab.plan.protocols import levels
from looplab.plan.request import Request
from looplab.plan.steps import Plan, by_number, merged


def dlf(request: Request) -> Plan:
    change = request.change
    schedules, messages = {}, 0
    for d in request.destinations():
        final = change.tables[d.destination].new
        initial = {**d.old, **initial_hops(change, d.destination)}
        waits_for = {n: [m for m in final.get(n, ()) if n in initial[m]] for n in d.routers}
        schedules[d.destination] = by_number(levels(waits_for))
        messages += 2 * sum(map(len, final.values())) + sum(map(len, waits_for.values()))
    return Plan(algorithm="dlf", steps=merged(schedules), messages=messages)
