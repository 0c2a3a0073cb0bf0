"""Generated orderings, tried on real daemons. This can find a fault, but never rule one out."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from looplab.explore import Answer, Finding, Question
from looplab.explore.candidates import Candidate, candidates
from looplab.explore.question import DEFAULT_RUNS
from looplab.explore.script import forced_steps, with_forced_steps
from looplab.explore.shrink import without_spare_steps
from looplab.formats.run_folder import new_folder
from looplab.model.errors import InputError
from looplab.model.rehearsal import Rehearsal
from looplab.model.result import Counting, Loop, Result
from looplab.model.scenario import Scenario
from looplab.model.steps import Mode, Step
from looplab.model.surviving import Surviving
from looplab.model.wording import counted
from looplab.runner.client import check_bootable, run_scenario

_PATIENCE = 2
"""Inconclusive runs in a row after which the daemon is taken not to work in a lab."""

_ASSUMPTIONS = (
    "Each run boots a lab, converges, fails one thing and forces one ordering.",
    "Only generated orderings are tried; others may go wrong.",
)


def explore_live(
    scenario: Scenario,
    question: Question | None = None,
    progress: Callable[[int], None] | None = None,
) -> Answer:
    """As `explore`, but the budget and the calls to `progress` count runs."""
    question = question or Question()
    question.check(scenario.topology)
    if question.timers:
        raise InputError("a live search cannot expire timers; leave out --timers or --live")
    if question.method == "exhaustive":
        raise InputError("a live search cannot be exhaustive; choose auto, cycles or random")
    check_bootable(scenario, "netns")
    trials = _Trials(question, progress)
    finding = None
    for candidate in candidates(scenario, question):
        if (finding := trials.run(candidate)) or trials.over:
            break
    if finding and finding.method == "random":
        finding = trials.shrink(finding)
    return Answer(
        verdict="found" if finding else "inconclusive",
        finding=finding,
        cases=question.count_cases(scenario.topology),
        exhausted=0,
        states=0,
        runs=trials.runs,
        assumptions=_ASSUMPTIONS,
        reason=None if finding else trials.reason(),
    )


class _Trials:
    def __init__(self, question: Question, progress: Callable[[int], None] | None) -> None:
        self._question, self._progress = question, progress
        self.runs = 0
        self._doubts: list[str] = []
        self._in_a_row = 0

    @property
    def over(self) -> bool:
        return self.runs >= (self._question.budget or DEFAULT_RUNS) or self._in_a_row >= _PATIENCE

    def reason(self) -> str:
        if self._doubts:
            return f"{len(self._doubts)} of {self.runs} runs gave no verdict: {self._doubts[-1]}"
        if self.over:
            return f"the budget of {counted(self.runs, 'run')} is spent"
        return f"there is no {'further ' if self.runs else ''}ordering to try"

    def run(self, candidate: Candidate) -> Finding | None:
        """The run ends with the forced steps: what happens by luck afterwards would not replay."""
        if self._progress:
            self._progress(self.runs)
        self.runs += 1
        steps = candidate.scenario.steps
        forced = replace(candidate.scenario, steps=steps[: steps.index(Mode("auto"))])
        with TemporaryDirectory(prefix="looplab-") as folder:
            result = run_scenario(forced, Path(folder), report=False)
            if result.verdict == "inconclusive":
                kept = shutil.copytree(folder, new_folder(None, forced.name), dirs_exist_ok=True)
                self._doubts.append(f"{result.reasons[0]} (stored in {kept})")
                self._in_a_row += 1
                return None
        self._in_a_row = 0
        return self._finding(candidate, result)

    def shrink(self, finding: Finding) -> Finding:
        """Leave out steps for as long as the budget lasts."""
        best = finding

        def attempt(updates: list[Step]) -> list[Step] | None:
            nonlocal best
            scenario = with_forced_steps(finding.scenario, updates)
            if self.over or finding.failure not in updates or not _possible(scenario):
                return None
            found = self.run(Candidate(scenario, finding.failure, finding.destination, "random"))
            best = found or best
            return updates if found else None

        without_spare_steps(forced_steps(finding.scenario), attempt)
        return best

    def _finding(self, candidate: Candidate, result: Result) -> Finding | None:
        failed_at = next(step.start for step in result.steps if step.step == str(candidate.failure))
        seen = result.count_to_infinity if self._question.find == "cti" else result.loops
        faults: list[Counting | Loop] = [
            fault
            for fault in seen
            if fault.start >= failed_at and self._question.destination in (None, fault.destination)
        ]
        if not faults:
            return None
        fault = min(faults, key=lambda fault: fault.destination != candidate.destination)
        metrics = result.metrics.get(fault.destination, {})
        return Finding(
            scenario=candidate.scenario,
            failure=candidate.failure,
            destination=fault.destination,
            routers=tuple(fault.routers),
            metrics={router: each for router, each in metrics.items() if len(each) > 1},
            method=candidate.method,
        )


def _possible(scenario: Scenario) -> bool:
    rehearsal = Rehearsal(Surviving(scenario.topology, scenario.infinity))
    try:
        for step in scenario.steps:
            rehearsal.take(step)
    except ValueError:
        return False
    return True
