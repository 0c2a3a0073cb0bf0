"""The page of one run, or of several side by side."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from looplab.formats.stored_run import run_folders, titles
from looplab.model.errors import InputError
from looplab.model.result import Result
from looplab.model.wording import some
from looplab.report import findings
from looplab.report.page import Column, Page, StepRow, choose_destinations
from looplab.report.recording import Recording
from looplab.report.run_picture import RunDrawing

MAX_RUNS = 16

_OUTCOMES = {"looped": "looped", "inconclusive": "proved nothing", "clean": "stayed clean"}
_STEP_TITLES = ["step", "at", "route changes", "probes sent", "delivered", "circled"]


def run_page(paths: Sequence[Path], show: Sequence[str], stored: Result | None = None) -> Page:
    """`stored` saves reading the result of a single run again."""
    folders = run_folders(paths)
    if not 0 < len(folders) <= MAX_RUNS:
        raise InputError(f"a report shows 1 to {MAX_RUNS} runs, not {len(folders):,}; name some")
    recordings = [Recording(folder, stored) for folder in folders]
    results = [recording.result for recording in recordings]
    names = [r.migration.algorithm if r.migration else findings.daemons(r) for r in results]
    if len(set(names)) < len(names) or not all(names):
        names = titles(results)
    rows: Counter[str] = Counter()
    for recording in recordings:
        rows.update(recording.rows())
    looped = [loop.destination for result in results for loop in result.loops]
    counted = {each.destination for result in results for each in result.count_to_infinity}
    telling = findings.telling_subnets(results)
    ranked = [*(s for s in telling if s in counted), *looped, *telling, *sorted(rows, key=len)]
    destinations = choose_destinations({subnet: rows[subnet] for subnet in ranked}, show)
    verdicts = {result.verdict for result in results}
    return Page(
        name=some(dict.fromkeys(result.name for result in results)),
        headline=_headline(names, results),
        verdict=verdicts.pop() if len(verdicts) == 1 else "mixed",
        columns=[_column(*pair, destinations) for pair in zip(names, recordings, strict=True)],
        destinations=destinations,
        left_out=len(set(ranked)) - len(destinations),
    )


def _headline(names: Sequence[str], results: Sequence[Result]) -> str:
    if len(results) == 1:
        return findings.headline(results[0])
    groups: dict[str, list[str]] = {}
    for name, result in zip(names, results, strict=True):
        outcome = _OUTCOMES[result.verdict]
        if result.verdict == "looped" and result.count_to_infinity:
            outcome = f"{'looped and ' * bool(result.loops)}counted to infinity"
        groups.setdefault(outcome, []).append(name)
    return "; ".join(f"{', '.join(group)} {outcome}" for outcome, group in groups.items()) + "."


def _column(title: str, recording: Recording, destinations: list[str]) -> Column:
    result = recording.result
    facts = {
        "reasons": result.reasons,
        "forwarding loops": findings.loop_lines(result) or ["none"],
        "count-to-infinity": findings.counting_lines(result) or ["none"],
        "outages": [findings.outage_line(result)],
        "probes": [findings.probe_line(result)],
        "time in the lab": [findings.duration(recording.until)],
    }
    if result.migration:
        del facts["count-to-infinity"], facts["probes"]
        facts |= {
            label: [text] for label, text in findings.migration_rows(result.migration).items()
        }
    steps = [
        StepRow(
            each.time,
            [
                each.step,
                f"{each.time:.3f} s",
                *(f"{n:,}" for n in (each.routes, each.sent, each.delivered, each.circled)),
            ],
            alarming=bool(each.circled),
        )
        for each in recording.tallies
    ]
    if not recording.judge:
        facts = {"reasons": result.reasons}
    return Column(
        RunDrawing(recording).picture(title, destinations),
        result.verdict,
        facts,
        _STEP_TITLES,
        steps,
    )
