"""The grid that plans and migrations share: each case with each weight scenario and algorithm."""

from collections.abc import Iterator
from typing import NamedTuple

from looplab.formats.document import Place
from looplab.formats.edits import Edits, edited
from looplab.formats.source import TablesFile
from looplab.formats.sweep_file import Spec
from looplab.model.errors import InputError, suggest
from looplab.model.steps import Migrate
from looplab.model.topology import Topology
from looplab.plan import ALGORITHMS
from looplab.plan.planner import UNCONTROLLED
from looplab.sweep.cases import Case, blamed, cases

COMPARED = "algorithm"

_MERGE = "+merge"
_OPTIONS = {"ecmp", "per_router", "time_limit", "backend"}


class Point(NamedTuple):
    case: Case
    edits: Edits
    algorithm: str | None
    merge: bool
    place: Place
    """Of the algorithm in the spec, or else of the network."""
    labels: dict[str, str | int]
    inputs: dict[str, object]


def points(spec: Spec) -> Iterator[Point]:
    """The labels lack the algorithm, which comes last."""
    file = spec.file
    _check_algorithms(spec)
    for n, name in enumerate(file.weights):
        with blamed(spec, ("weights", n)):
            edited(Topology((), ()), Edits(weights=name))
    options = file.model_dump(include=_OPTIONS, exclude_defaults=True)
    for case in cases(spec):
        inputs = {"network": case.subject.digest, **options}
        for weights in file.weights or [None]:
            edits = _edits(spec, case, weights)
            labels = case.labels | ({"weights": weights} if weights else {})
            if not file.algorithms:
                yield Point(case, edits, None, False, case.subject.place, labels, inputs)
            for n, entry in enumerate(file.algorithms):
                name, place = entry.removesuffix(_MERGE), ("algorithms", n)
                if name in ("gba", "agba") and not _drains(spec, case, edits):
                    cause = "only takes out a router: list only routers in `failures`, and"
                    raise spec.error(place, f"{name} {cause} keep `weights` fixed")
                yield Point(case, edits, name, name != entry, place, labels, inputs)


def spelt(algorithm: str, merge: bool) -> str:
    return algorithm + _MERGE * merge


def _drains(spec: Spec, case: Case, edits: Edits) -> bool:
    return bool(edits.remove or _has_own_step(spec, case)) and edits.weights in (None, "fixed")


def _has_own_step(spec: Spec, case: Case) -> bool:
    steps = case.subject.scenario.steps
    return spec.file.job == "migrate" and any(isinstance(step, Migrate) for step in steps)


def _check_algorithms(spec: Spec) -> None:
    for n, algorithm in enumerate(spec.file.algorithms):
        name, place = algorithm.removesuffix(_MERGE), ("algorithms", n)
        if algorithm == UNCONTROLLED:
            continue
        if name not in ALGORITHMS:
            hint = suggest(name, [*ALGORITHMS, UNCONTROLLED])
            raise spec.error(place, f"unknown algorithm {algorithm!r}; {hint}")
        if spec.file.per_router and name != "optimal":
            raise spec.error(place, f"{name} cannot plan per router; only optimal can")


def _edits(spec: Spec, case: Case, weights: str | None) -> Edits:
    """A failure is planned here: the router or link is taken out of service."""
    subject, fault = case.subject, case.failure and case.failure.fault
    links = subject.scenario.topology.links
    router = [fault.name] if fault and fault.kind == "router" else []
    link = [fault.name] if fault and not router else []
    reweighted = any(each.new_weight is not None for each in links)
    with blamed(spec, subject.place, subject):
        if link and not any(each.name in link for each in links):
            raise InputError(f"{link[0]} is a stub; a change takes out a link or a router")
        if isinstance(subject.source, TablesFile):
            if weights or fault or spec.file.ecmp:
                raise InputError("explicit tables take no `weights`, `failures` or `ecmp`")
        elif not (weights or fault or reweighted or _has_own_step(spec, case)):
            raise InputError("nothing changes; add `weights` or `failures` to the spec")
    ecmp = spec.file.ecmp
    return Edits(remove=router, remove_link=link, weights=weights, seed=case.seed, ecmp=ecmp)
