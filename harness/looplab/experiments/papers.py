"""What each paper ran, and the figures that its text states."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from looplab.experiments.trial import REMOVAL
from looplab.plan.planner import UNCONTROLLED

ROCKETFUEL = ("3967", "1755", "1221", "6461", "3257", "1239")
ZOO = ("Sprint", "Aarnet", "Geant2012", "Bellcanada", "Uninett2010", "VtlWavenet2011", "TataNld")


@dataclass(frozen=True)
class Experiment:
    name: str
    topologies: tuple[str, ...]
    """As FILE names them, but `rocketfuel:AS` for a file in the user's folder."""
    scenarios: tuple[str, ...]
    algorithms: tuple[str, ...]
    plotted: tuple[str, ...]


class Job(NamedTuple):
    experiment: str
    topology: str
    scenario: str
    seed: int
    algorithm: str


def _random(most: int, options: str = "") -> tuple[str, ...]:
    return tuple(f"random:{routers}{options}" for routers in range(50, most + 1, 50))


_SCH_P = (
    ("hops", "random", "correlated"),
    (UNCONTROLLED, "rth-p", "sch-p", "optimal"),
    ("risk", "troublesome", "rth_steps", "steps", "messages"),
)
_CHS = ("correlated-5",), (UNCONTROLLED, "chs", "dps"), ("risk", "steps_per_destination")
EXPERIMENTS = {
    experiment.name: experiment
    for experiment in (
        Experiment("sch-p-random", _random(300), *_SCH_P),
        Experiment("sch-p-rocketfuel", tuple(f"rocketfuel:{n}" for n in ROCKETFUEL), *_SCH_P),
        Experiment("chs-20m", _random(200), *_CHS),
        Experiment("chs-30m", _random(200, ",range=30"), *_CHS),
        Experiment(
            "ach",
            _random(200),
            ("random-50",),
            ("rth-p", "sch-p", "ach", "optimal"),
            ("groups", "steps", "messages"),
        ),
        Experiment(
            "dlf",
            tuple(f"zoo:{name}" for name in ZOO),
            (REMOVAL,),
            (UNCONTROLLED, "rth-d", "gba", "agba", "sch-p+merge", "dlf", "optimal"),
            ("loops", "steps", "hop_messages"),
        ),
    )
}


def jobs(experiment: Experiment, seeds: Iterable[int], networks: int | None) -> Iterator[Job]:
    """On the first `networks` topologies, which are the smallest. Jobs that share a change are
    adjacent."""
    for seed in seeds:
        for topology in experiment.topologies[:networks]:
            for scenario in experiment.scenarios:
                for algorithm in experiment.algorithms:
                    yield Job(experiment.name, topology, scenario, seed, algorithm)


def locate(topology: str, rocketfuel: Path) -> str:
    """The FILE for one of an experiment's topologies."""
    kind, _, number = topology.partition(":")
    return str(rocketfuel / f"{number}.weights.intra") if kind == "rocketfuel" else topology


class Figure(NamedTuple):
    """A published number, and which of our trials measure the same thing."""

    experiment: str
    topology: str
    scenario: str
    algorithm: str
    measure: str
    published: str
    against: str | None = None
    """If given, the figure is the percentage saved against this algorithm."""


def _figures() -> Iterator[Figure]:
    columns = [("sch-p", "steps"), ("rth-p", "steps"), ("rth-p", "rth_steps")]
    for experiment, topology, scenario, values in (
        ("sch-p-random", "random:300", "hops", ("600", "2,602", "85,182")),
        ("sch-p-random", "random:300", "random", ("761", "3,864", "90,000")),
        ("sch-p-random", "random:300", "correlated", ("998", "2,585", "89,361")),
        ("sch-p-rocketfuel", "rocketfuel:1239", "hops", ("664", "2,121", "94,890")),
        ("sch-p-rocketfuel", "rocketfuel:1239", "random", ("869", "2,851", "99,102")),
        ("sch-p-rocketfuel", "rocketfuel:1239", "correlated", ("666", "698", "59,629")),
    ):
        for (algorithm, measure), value in zip(columns, values, strict=True):
            yield Figure(experiment, topology, scenario, algorithm, measure, value)
    for topology, scenario, algorithm, measure, value in (
        ("random:50", "hops", UNCONTROLLED, "risk", "about 60"),
        ("random:50", "random", UNCONTROLLED, "risk", "about 100"),
        ("random:50", "hops", "rth-p", "troublesome", "under 26"),
        ("random:50", "random", "rth-p", "troublesome", "about 80"),
        ("random:50", "correlated", "rth-p", "troublesome", "about 0"),
        ("random:300", "hops", "rth-p", "troublesome", "94"),
        ("random:300", "random", "rth-p", "troublesome", "about 100"),
        ("random:300", "correlated", "rth-p", "troublesome", "98"),
    ):
        yield Figure("sch-p-random", topology, scenario, algorithm, measure, value)
    sprint = "sch-p-rocketfuel", "rocketfuel:1239"
    yield Figure(*sprint, "hops", UNCONTROLLED, "risk", "above 90")
    yield Figure(*sprint, "random", UNCONTROLLED, "risk", "90 to 100")
    yield Figure(*sprint, "correlated", UNCONTROLLED, "risk", "up to 90")
    for chs in (("chs-20m", "random:200"), ("chs-30m", "random:200,range=30")):
        yield Figure(*chs, "correlated-5", "chs", "steps_per_destination", "about 2")
        yield Figure(*chs, "correlated-5", "dps", "steps_per_destination", "about 6")
    for topology, groups, steps, messages in (
        ("random:50", "21", "97", "97"),
        ("random:200", "about 198", "99", "99"),
    ):
        ach = "ach", topology, "random-50"
        yield Figure(*ach, "rth-p", "groups", groups)
        yield Figure(*ach, "ach", "steps", "5 at most, once 6")
        yield Figure(*ach, "ach", "steps", steps, "sch-p")
        yield Figure(*ach, "ach", "messages", messages, "sch-p")
    dlf = "dlf", "zoo:TataNld", REMOVAL
    yield Figure(*dlf, "dlf", "steps", "up to 84", "rth-d")
    yield Figure(*dlf, "dlf", "steps", "up to 57", "gba")
    yield Figure(*dlf, "dlf", "steps", "0", "sch-p+merge")
    yield Figure(*dlf, "dlf", "hop_messages", "about 70", "sch-p+merge")
    yield Figure(*dlf, "rth-d", "hop_messages", "about 50", "dlf")


FIGURES = tuple(_figures())
