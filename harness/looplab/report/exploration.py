"""The answer of `looplab explore`, as text and as JSON."""

import shlex
from collections.abc import Iterator

from looplab.explore import Answer, Finding, Question
from looplab.explore.script import FAULTS, forced_steps
from looplab.formats.shapes import FORMAT
from looplab.model.scenario import Scenario
from looplab.model.wording import counted

_METHODS = {
    "cycles": "built from a cycle of the topology",
    "exhaustive": "from exhaustive search",
    "random": "from random search",
}


def exploration_json(
    scenario: Scenario, question: Question, answer: Answer, saved: str | None
) -> dict[str, object]:
    finding = answer.finding
    return {
        "format": FORMAT,
        "verdict": answer.verdict,
        "find": question.find,
        "daemon": scenario.daemon,
        "seed": question.seed_for(scenario),
        "cases": answer.cases,
        "exhausted": answer.exhausted,
        "states": answer.states,
        "runs": answer.runs,
        "assumptions": answer.assumptions,
        "reason": answer.reason,
        "finding": finding
        and {
            "scenario": saved,
            "failure": {finding.failure.kind: finding.failure.name},
            "destination": finding.destination,
            "routers": finding.routers,
            "metrics": finding.metrics,
            "steps": [str(step) for step in forced_steps(finding.scenario)],
            "method": finding.method,
        },
    }


def exploration_text(
    scenario: Scenario, question: Question, answer: Answer, saved: str | None
) -> str:
    daemons = ", ".join(sorted({scenario.daemon_of(name) for name in scenario.topology.routers}))
    subject = f"{FAULTS[question.find]} in {scenario.name} ({daemons})"
    effort = counted(answer.runs, "run") if answer.runs else counted(answer.states, "state")
    if answer.finding:
        lines = [f"Found: {subject}, after {effort}.", *_finding(answer.finding)]
        if saved:
            lines += ["", f"Replay it: looplab run {shlex.quote(saved)}"]
        return "\n".join(lines)
    cases = f"{counted(answer.cases, 'case')} (a failure and a destination)"
    if answer.verdict == "none":
        lines = [f"None exists: no {subject}.", f"Exhausted {cases} in {effort}."]
    else:
        lines = [f"Inconclusive: no {subject} so far, but {answer.reason}."]
        if answer.states:
            lines.append(f"Exhausted {answer.exhausted:,} of {cases} in {effort}.")
    return "\n".join([*lines, "", "Assumptions:", *(f"  - {each}" for each in answer.assumptions)])


def _finding(finding: Finding) -> Iterator[str]:
    yield f"The route to {finding.destination} circles among {', '.join(finding.routers)}."
    yield ""
    yield f"Ordering, {_METHODS[finding.method]}:"
    yield from (f"  {step}" for step in forced_steps(finding.scenario))
    yield ""
    yield f"Metrics for {finding.destination}:"
    width = max(map(len, finding.routers))
    for router in finding.routers:
        metrics = " ".join(map(str, finding.metrics.get(router, ())))
        yield f"  {router:{width}}  {metrics or 'unchanged'}"
