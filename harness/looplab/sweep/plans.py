"""`job: plan`: a safe order for a change, verified."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from looplab.experiments.trial import plan_figures, risk
from looplab.formats.change import change_in
from looplab.formats.edits import Edits
from looplab.formats.plan_file import json_text, outcome_data
from looplab.formats.saving import write_whole
from looplab.formats.source import Network, ScenarioText, TablesFile
from looplab.formats.sweep_file import Spec
from looplab.model.sweep_results import INCONCLUSIVE, Outcome
from looplab.plan import NoOrderError, OutOfTimeError, UnsafePlanError, make_plan
from looplab.plan.planner import UNCONTROLLED
from looplab.sweep.changes import COMPARED as COMPARED
from looplab.sweep.changes import points, spelt
from looplab.sweep.job import Checks, Job


@dataclass(frozen=True)
class Order:
    """A change, and how to plan it."""

    source: Network | TablesFile | ScenarioText
    edits: Edits
    algorithm: str
    merge: bool
    per_router: bool
    time_limit: float | None


def jobs(spec: Spec, checks: Checks) -> Iterator[Job]:
    file = spec.file
    for point in points(spec):
        source, algorithm = point.case.subject.source, point.algorithm or "optimal"
        order = Order(source, point.edits, algorithm, point.merge, file.per_router, file.time_limit)
        labels = point.labels | {COMPARED: spelt(algorithm, point.merge)}
        yield Job(labels, point.inputs, partial(plan, order, file.keep == "all"))


def plan(order: Order, save: bool, folder: Path) -> Outcome:
    change = change_in(order.source, order.edits)
    if order.algorithm == UNCONTROLLED:
        return Outcome("measured", {"risk": risk(change)})
    try:
        found = make_plan(
            change,
            order.algorithm,
            merge=order.merge,
            per_router=order.per_router,
            time_limit=order.time_limit,
        )
    except UnsafePlanError as error:
        return Outcome("unsafe", reason=str(error))
    except NoOrderError as error:
        return Outcome("impossible", reason=str(error))
    except OutOfTimeError:
        return Outcome(INCONCLUSIVE, reason="time ran out before an order was found or ruled out")
    if save:
        folder.mkdir(parents=True)
        write_whole(folder / "plan.json", json_text(outcome_data(found.algorithm, found)) + "\n")
    return Outcome("safe", plan_figures(found))
