"""Asking a daemon for its routes with nothing but RIP's own requests.

A table may take several packets, and RIP does not mark the last. So each question is followed by
a fence: one more request, from an address that the supervisor keeps for itself. A daemon reads
its socket in order, so when the fence is answered, all that came before has been dealt with.
Fences are not captured.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from looplab.lab.blueprint import Blueprint
from looplab.lab.reactor import Reactor
from looplab.model.addresses import OBSERVER_MAC, Port
from looplab.observe.wire import Wire
from looplab.supervise import frames
from looplab_daemons.rip import packet

_QUERY_PORT = 521
_FENCE_PORTS = range(1024, 32768)
_GLANCE, _GLANCES = 0.025, 10
_AT_ONCE = 32
"""Routers that answer together must not overflow the ring."""


@dataclass(eq=False)
class Question:
    port: Port
    requests: Sequence[bytes] = ()
    asker: Port | None = None
    """The neighbour in whose name the requests are made, if not in the supervisor's."""
    then: Callable[[list[bytes]], object] | None = None
    answers: list[bytes] = field(default_factory=list)
    done: bool = False
    fence_port: int = 0
    hasty: bool = False
    """Whether a packet that is not full is taken for the last, which mostly saves the fence."""


class Questions:
    def __init__(self, blueprint: Blueprint, wire: Wire, reactor: Reactor, patience: float) -> None:
        self._routers = blueprint.routers
        self._wire, self._reactor, self._patience = wire, reactor, patience
        self._infinity = blueprint.scenario.infinity
        self._whole_table = packet.whole_table_request(16)
        self._most = len(blueprint.addresses.prefixes) / packet.MAX_ENTRIES
        """The packets that a table can fill."""
        self._open: dict[Port, Question] = {}
        self._waiting: deque[Question] = deque()
        self._behind: dict[Port, list[Question]] = {}
        self._observer = dict.fromkeys(blueprint.addresses.ports, 0)
        """Whole-table fences take turns between two addresses, to tell their answers apart."""
        self._serials = count()
        self._repeat = 1.0

    def table(self, port: Port, asker: Port) -> Question:
        """What the router would tell that neighbour now."""
        return Question(port, [frames.from_neighbour(asker, port, self._whole_table)], asker)

    def metrics(self, port: Port, keys: Iterable[int]) -> Question:
        """The router's own metrics, with no split horizon."""
        queries = frames.messages(packet.REQUEST, dict.fromkeys(keys, self._infinity))
        return Question(port, [frames.from_observer(port, 0, _QUERY_PORT, q) for q in queries])

    def ask(self, questions: Iterable[Question], *, starting: bool = False) -> list[Question]:
        """Wait for all answers. A daemon that is `starting` is expected to miss some fences."""
        asked = list(questions)
        left = asked[::-1]
        self._repeat = 0.02 if starting else 1.0
        self._waiting += asked
        self._advance()

        def answered() -> bool:
            while left and left[-1].done:
                left.pop()
            return not left

        def what() -> str:
            return f"{left[-1].port.router} to answer a RIP request on {left[-1].port.subnet}"

        try:
            self._reactor.until(answered, what, self._patience)
        finally:
            for unanswered in (self._open, self._waiting, self._behind):
                unanswered.clear()
        return asked

    def take(self, port: Port, frame: bytes) -> bool:
        """Whether this response, sent to a single address, is one that we asked for."""
        question = self._open.get(port)
        if frame[:6] != OBSERVER_MAC:
            if not (question and question.asker and frame[:6] == question.asker.mac):
                return False
            question.answers.append(frame)
            if question.hasty and (len(frame) < frames.FULL or len(question.answers) >= self._most):
                self._finish(question)
        elif question:
            target_port = int.from_bytes(frame[36:38])
            observer = port.observers[self._observer[port]]
            if target_port == _QUERY_PORT:
                question.answers.append(frame)
            elif target_port == question.fence_port or (
                target_port == packet.PORT and observer.endswith(f".{frame[33]}")
            ):
                self._finish(question)
        return True

    def _advance(self) -> None:
        while self._waiting and len(self._open) < _AT_ONCE:
            question = self._waiting.popleft()
            if (port := question.port) in self._open:
                self._behind.setdefault(port, []).append(question)
                continue
            self._open[port] = question
            self._observer[port] ^= 1
            question.fence_port = _FENCE_PORTS[next(self._serials) % len(_FENCE_PORTS)]
            for request in question.requests:
                self._wire.ring.send(port, request)
            if question.hasty and not self._routers[port.router].driver.answers_queries:
                self._fence_if_silent(question, _GLANCES, -1)
            else:
                self._fence(question, self._repeat)

    def _fence_if_silent(self, question: Question, glances: int, answers: int) -> None:
        """Where a fence costs a whole table, wait to see if the answer ends by itself."""
        if question.done:
            return
        if not glances or len(question.answers) == answers > 0:
            self._fence(question, self._repeat)
        else:
            again = partial(self._fence_if_silent, question, glances - 1, len(question.answers))
            self._reactor.later(_GLANCE, again)

    def _fence(self, question: Question, repeat: float) -> None:
        port = question.port
        if self._open.get(port) is not question:
            return
        answers_queries = self._routers[port.router].driver.answers_queries
        if answers_queries is not False:
            (query,) = frames.messages(packet.REQUEST, {frames.key_of(port): self._infinity})
            self._wire.ring.send(port, frames.from_observer(port, 0, question.fence_port, query))
        if answers_queries is not True:
            which = self._observer[port]
            fence = frames.from_observer(port, which, packet.PORT, self._whole_table)
            self._wire.ring.send(port, fence)
        self._reactor.later(repeat, partial(self._fence, question, min(1.5 * repeat, 1)))

    def _finish(self, question: Question) -> None:
        question.done = True
        del self._open[question.port]
        self._waiting.extendleft(reversed(self._behind.pop(question.port, ())))
        if question.then:
            question.then(question.answers)
        self._advance()
