import os
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from looplab.cli.common import EXIT_FOR_VERDICT, Json, print_json, status_line
from looplab.cli.run import conclude
from looplab.model.errors import InputError

if TYPE_CHECKING:
    from looplab.model.packets import Packet

Traces = Annotated[
    list[Path],
    typer.Argument(
        metavar="CAPTURE... | RUN_DIR",
        help="pcap or pcapng files, gzipped or not; - for standard input; or a run's folder.",
        readable=False,
    ),
]
_BATCH = 100_000


def analyze(traces: Traces, as_json: Json = False) -> None:
    """Find loops and count-to-infinity in packet captures, or judge a stored run again."""
    folders = [path for path in traces if os.path.isdir(path)]
    if folders and len(folders) < len(traces):
        raise InputError(f"{folders[0]}: a folder among captures; give either runs or captures")
    verdict = _runs(folders, as_json) if folders else _captures(traces, as_json)
    raise typer.Exit(EXIT_FOR_VERDICT[verdict])


def _runs(paths: list[Path], as_json: bool) -> str:
    from looplab.formats.run_folder import FORMAT, result_data
    from looplab.formats.stored_run import replay_folder, run_folders, titles, verdict_of
    from looplab.report.terminal import print_comparison

    results = [verdict_of(folder, replay_folder(folder)) for folder in run_folders(paths)]
    runs = dict(zip(titles(results), results, strict=True))
    if len(runs) == 1:
        conclude(results[0], as_json)
    elif as_json:
        print_json({"format": FORMAT, "runs": {name: result_data(r) for name, r in runs.items()}})
    else:
        print_comparison(runs)
    return max((r.verdict for r in results), key=["clean", "looped", "inconclusive"].index)


def _captures(paths: list[Path], as_json: bool) -> str:
    from dataclasses import asdict

    from looplab.detect.traffic import judge_packets
    from looplab.formats.captures import read_packets
    from looplab.model.packets import Coverage

    coverage = Coverage()
    with status_line() as progress:
        batches = _batches(read_packets(paths, coverage), progress)
        analysis = judge_packets(chain.from_iterable(batches), coverage)
    if as_json:
        print_json({"format": 1, **asdict(analysis)})
    else:
        from looplab.report.analysis_text import print_analysis

        print_analysis(analysis)
    return analysis.verdict


def _batches(
    packets: "Iterator[Packet]", progress: Callable[[str], None]
) -> "Iterator[Iterator[Packet]]":
    """Progress that costs nothing for each packet."""
    for number, first in enumerate(packets):
        progress(f"{number * _BATCH:,} packets read")
        yield chain([first], islice(packets, _BATCH - 1))
