"""What was seen in a lab, in one order. Times are seconds since `Start`.

Verdicts are a function of these events and of nothing else.
"""

from typing import NamedTuple

from looplab.model.steps import FaultAction, TargetKind
from looplab.model.surviving import NextHop


class Start(NamedTuple):
    time: float
    name: str
    epoch: float
    """The wall-clock time, to line events up with captures and logs."""
    daemons: dict[str, str]
    """Every router, and the kind of daemon in it."""
    subnets: dict[str, list[str]]
    """Every subnet, and the routers on it."""
    prefixes: dict[str, str]
    infinity: int
    stubs_only: bool = False
    """Whether only the stub subnets are routed, and judged."""


class StepBegan(NamedTuple):
    time: float
    step: str


class Baseline(NamedTuple):
    """The first `converge` has ended. Metrics and outages are reported from here."""

    time: float


class FaultMade(NamedTuple):
    time: float
    action: FaultAction
    kind: TargetKind
    name: str


class RouteChanged(NamedTuple):
    """The route that a kernel now forwards by."""

    time: float
    router: str
    subnet: str
    via: tuple[NextHop, ...] | None
    """None if there is no route, and empty if the subnet is connected."""
    priority: int = 0


RouteFields = tuple[float, str, str, tuple[NextHop, ...] | None, int]
"""Those of a `RouteChanged`. A plain tuple is quicker to make and to take apart."""


class UpdateSent(NamedTuple):
    """A RIP response set out over one hop. Entries that the receiver has heard are left out."""

    time: float
    update: int
    sender: str
    receiver: str
    link: str
    metrics: dict[str, int]
    in_flight: bool
    """Whether it arrives only with a later `UpdateArrived`, if at all."""


class UpdateArrived(NamedTuple):
    time: float
    update: int


class Settled(NamedTuple):
    """These routers have acted on every update that has arrived."""

    time: float
    routers: list[str]


class ProbeEnded(NamedTuple):
    time: float
    sent: float
    destination: str
    path: list[str]
    """The routers that it passed, from its source."""
    delivered: bool


class MigrationBegan(NamedTuple):
    time: float
    algorithm: str
    method: str
    controller: str | None
    steps: int
    switches: int


class MigrationEnded(NamedTuple):
    """The agents' messages are counted as their packets enter the capture."""

    time: float
    finished: bool
    kinds: dict[str, int]
    repeats: int
    packets: int
    dropped: int
    paused: float
    sampled: bool


class Trouble(NamedTuple):
    """A reason why the run proves nothing."""

    time: float
    reason: str


class End(NamedTuple):
    time: float
    updates: int
    """The RIP responses that were carried over links."""
    probes_skipped: int
    """Probes that sampling left out on a big network."""


Event = (
    Start
    | StepBegan
    | Baseline
    | FaultMade
    | RouteChanged
    | UpdateSent
    | UpdateArrived
    | Settled
    | ProbeEnded
    | MigrationBegan
    | MigrationEnded
    | Trouble
    | End
)
