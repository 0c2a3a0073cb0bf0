"""`job: experiment`, and `looplab experiments`: the transition papers' trials as a sweep."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path

from looplab.experiments import papers
from looplab.experiments.papers import EXPERIMENTS, Experiment
from looplab.experiments.published import Cell, published_lines
from looplab.experiments.trial import trial
from looplab.formats.saving import write_whole
from looplab.formats.scenario import load_scenario
from looplab.formats.sweep_file import MAX_JOBS, Spec
from looplab.formats.text import read_text
from looplab.model.errors import InputError, SetupError, suggest
from looplab.model.sweep_results import Group, Outcome, Results
from looplab.model.topology import Topology
from looplab.plan.planner import UNCONTROLLED
from looplab.sweep.cases import blamed
from looplab.sweep.job import Job, Sweep

_PAPERS_SEEDS = range(10)


def from_spec(spec: Spec) -> Sweep:
    file, chosen = spec.file, []
    rocketfuel = None if file.rocketfuel is None else spec.path.parent / file.rocketfuel
    for n, name in enumerate(file.experiments):
        with blamed(spec, ("experiments", n)):
            chosen += choose([name], rocketfuel, option="`rocketfuel`")
    seeds = file.seeds or _PAPERS_SEEDS
    with blamed(spec, ("experiments",)):
        sweep = sweep_of(spec.name, chosen, seeds, file.networks, rocketfuel, plots=file.plots)
    return replace(sweep, spec=spec.text)


def choose(
    names: Sequence[str], rocketfuel: Path | None, option: str = "--rocketfuel"
) -> list[Experiment]:
    """The experiments named, or else all that can run."""
    chosen = []
    for name in dict.fromkeys(names or EXPERIMENTS):
        if name not in EXPERIMENTS:
            raise InputError(f"unknown experiment {name!r}; {suggest(name, EXPERIMENTS)}")
        needed = [t for t in EXPERIMENTS[name].topologies if t.startswith("rocketfuel:")]
        if needed and rocketfuel is None:
            cause = f"{name} needs {option}, a folder with 1239.weights.intra and the others"
            if names:
                raise InputError(cause)
            logging.getLogger("looplab").warning("left out: %s", cause)
            continue
        for topology in needed:
            if not Path(file := papers.locate(topology, rocketfuel or Path())).is_file():
                raise InputError(f"{file}: no such file")
        chosen.append(EXPERIMENTS[name])
    return chosen


def sweep_of(
    name: str,
    experiments: Sequence[Experiment],
    seeds: Sequence[int],
    networks: int | None,
    rocketfuel: Path | None,
    *,
    plots: bool,
) -> Sweep:
    if plots and not find_spec("matplotlib"):
        raise SetupError("plots need matplotlib; install looplab[plots], or turn plots off")
    if len(seeds) * sum(len([*papers.jobs(e, [0], networks)]) for e in experiments) > MAX_JOBS:
        raise InputError(f"that is more than the limit of {MAX_JOBS:,} jobs; take fewer seeds")

    @cache
    def read(topology: str) -> tuple[str | Topology, str]:
        """With a digest of its file. A random network is left for the worker to draw."""
        if topology.startswith("random:"):
            return topology, ""
        file = papers.locate(topology, rocketfuel or Path())
        text = "" if file == topology else read_text(Path(file))
        return load_scenario(file).topology, sha256(text.encode()).hexdigest()

    jobs = []
    for experiment in experiments:
        for job in papers.jobs(experiment, seeds, networks):
            network, digest = read(job.topology)
            task = partial(_trial, network, job.scenario, job.seed, job.algorithm)
            jobs.append(Job(job._asdict(), {"network": digest}, task))
    write = partial(_write, experiments if plots else ())
    return Sweep(name, "experiment", "algorithm", jobs, write_more=write)


def _trial(network: str | Topology, scenario: str, seed: int, algorithm: str, _: Path) -> Outcome:
    row = trial(network, scenario, seed, algorithm)
    verdict = "measured" if algorithm == UNCONTROLLED else "unsafe" if row["unsafe"] else "safe"
    return Outcome(verdict, row)


def published(results: Results) -> str:
    """A Markdown table of the published figures that these results cover."""
    trials = {papers.Job._make(labels.values()): outcome.measures for labels, outcome in results}
    return "\n".join(published_lines(trials)) + "\n"


def _write(
    plotted: Sequence[Experiment], folder: Path, results: Results, groups: Sequence[Group]
) -> None:
    write_whole(folder / "published.md", published(results))
    means = {
        Cell._make([*group.labels.values(), algorithm, measure]): statistic.estimate
        for group in groups
        if "topology" in group.labels
        for measure, statistics in group.statistics.items()
        for algorithm, statistic in statistics.items()
    }
    for experiment in plotted:
        if any(cell.experiment == experiment.name for cell in means):
            from looplab.experiments.plots import save_plot

            save_plot(experiment, means, folder / f"{experiment.name}.png")
