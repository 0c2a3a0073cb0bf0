"""results.csv and summary.csv. Both are made afresh from the journal whenever a sweep stops."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from looplab.formats.csv_writer import csv_text
from looplab.formats.saving import write_whole
from looplab.model.errors import InputError
from looplab.model.sweep_results import FAILED, INCONCLUSIVE, Group, Results
from looplab.sweep.job import Sweep

RESULTS, SUMMARY = "results.csv", "summary.csv"

_JOB_FIELDS = ("reason", "folder", "seconds", "host", "load")
_FIGURES = ("mean", "margin_95", "samples", "against", "difference", "difference_margin_95")


def write_tables(sweep: Sweep, folder: Path, results: Results, groups: Sequence[Group]) -> None:
    try:
        write_whole(folder / RESULTS, _results(results))
        write_whole(folder / SUMMARY, _summary(groups, sweep.compared))
        if sweep.write_more:
            sweep.write_more(folder, results, groups)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write the tables: {error.strerror}; "
            "the results are stored, and the same command tries again"
        ) from None


def _results(results: Results) -> str:
    names = list({name: None for labels, _ in results for name in labels})
    measures = list({name: None for _, outcome in results for name in outcome.measures})
    rows = (
        [
            *map(labels.get, names),
            outcome.verdict,
            *map(outcome.measures.get, measures),
            *(getattr(outcome, name) for name in _JOB_FIELDS),
        ]
        for labels, outcome in results
    )
    return csv_text([*names, "verdict", *measures, *_JOB_FIELDS], rows)


def _summary(groups: Sequence[Group], compared: str) -> str:
    names = list({name: None for group in groups for name in group.labels})
    rows = ([*map(group.labels.get, names), *row] for group in groups for row in _rows(group))
    return csv_text([*names, compared, "measure", *_FIGURES, "jobs", "left_out"], rows)


def _rows(group: Group) -> Iterator[list[str | float | None]]:
    for measure, statistics in group.statistics.items():
        for name, statistic in statistics.items():
            verdicts = group.verdicts[name]
            left_out = verdicts.get(FAILED, 0) + verdicts.get(INCONCLUSIVE, 0)
            difference = statistic.difference[:2] if statistic.difference else (None, None)
            figures = *statistic.estimate, statistic.against, *difference
            yield [name, measure, *figures, sum(verdicts.values()), left_out]
