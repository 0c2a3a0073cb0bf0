"""The agents' processes, and the little that the supervisor says to them.

It starts them, and asks whom they still wait for. The rest passes between them on the links.
"""

from collections import Counter
from collections.abc import Collection
from functools import partial
from pathlib import Path
from random import Random, SystemRandom

from looplab.formats.run_folder import router_folder
from looplab.lab.briefs import Briefs
from looplab.lab.course import Course
from looplab.lab.reactor import StuckError
from looplab.supervise.rig import Rig
from looplab_daemons import control
from looplab_daemons.agent.brief import brief_text
from looplab_daemons.agent.daemon import CONTROL_SOCKET, PROGRAM

_BRIEF = "agent.json"


class Agents:
    def __init__(self, rig: Rig, course: Course) -> None:
        self._rig = rig
        migration = SystemRandom().getrandbits(32)
        briefs = Briefs(course, rig.blueprint.addresses, rig.gateway, migration)
        self.retry = briefs.retry
        self._names = briefs.routers
        self.routers = list(briefs.routers)
        """In the order in which they start."""
        Random(f"agents {rig.blueprint.scenario.seed}").shuffle(self.routers)
        self._unfinished = list(self.routers)
        self._busy: Counter[str] = Counter()
        """The messages that each agent may not have acted on yet."""
        for router in self.routers:
            text = brief_text(briefs.of(router))
            for folder in (rig.daemons.home(router), router_folder(router)):
                (folder / _BRIEF).write_text(text)

    def launch(self, routers: Collection[str]) -> None:
        rig = self._rig
        for router in routers:
            self._socket(router).unlink(missing_ok=True)
            rig.daemons.run(router, [PROGRAM, _BRIEF])
        for router in routers:
            what = f"the agent of {router} to start"
            rig.reactor.until(partial(self._answers, router), what, rig.patience, poll=0.005)

    def start(self, routers: Collection[str]) -> None:
        for router in routers:
            self._ask(router, "start")
        self._unfinished = list(self.routers)

    def kill(self, routers: Collection[str]) -> None:
        self._rig.daemons.kill(routers, PROGRAM)

    def make_room(self, router: str, messages: int) -> None:
        """Each message can change a route, and hundreds of agents together are faster than the
        supervisor. So before its route socket could overflow, it catches up with them."""
        if self._busy.total() + messages > self._rig.watcher.room:
            for each in self._busy:
                if self._rig.daemons.runs(each, PROGRAM):
                    self._answers(each)
            self._rig.watcher.drain()
            self._busy.clear()
        self._busy[router] += messages

    def withdraw(self) -> None:
        for router in self.routers:
            self._ask(router, "withdraw")

    def finished(self) -> bool:
        """Whether no living agent waits for anything."""
        while self._unfinished and not self._awaited(self._unfinished[-1]):
            self._unfinished.pop()
        return not self._unfinished

    def waits(self) -> list[str]:
        return [
            f"{router} waits for {' and '.join(awaited)}"
            for router in self._names
            if (awaited := self._awaited(router))
        ]

    def _awaited(self, router: str) -> list[str]:
        if not self._rig.daemons.runs(router, PROGRAM):
            return []
        return [self._names[number] for number in self._ask(router, "awaited")]

    def _answers(self, router: str) -> bool:
        try:
            control.ask(str(self._socket(router)), "awaited", self._rig.patience)
        except (FileNotFoundError, ConnectionError, ValueError):
            return False
        return True

    def _ask(self, router: str, question: str) -> list[int]:
        try:
            return list(control.ask(str(self._socket(router)), question, self._rig.patience))
        except (OSError, ValueError) as error:
            raise StuckError(f"the agent of {router} does not answer: {error}") from None
        finally:
            self._rig.reactor.turn()

    def _socket(self, router: str) -> Path:
        return self._rig.daemons.home(router) / CONTROL_SOCKET
