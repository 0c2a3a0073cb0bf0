"""What a planner is asked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from looplab.plan.change import Change
from looplab.plan.progress import Progress
from looplab.plan.protocols import Protocols, each_destination


@dataclass(frozen=True)
class Request:
    algorithm: str
    change: Change
    merge: bool = False
    expired: Callable[[], bool] = lambda: False
    """Whether the time limit has passed."""
    progress: Progress | None = None

    def destinations(self) -> Iterator[Protocols]:
        return each_destination(self.change, self.progress)
