"""The supervisor's process: it boots the lab, and then does what its clients ask."""

import gc
import os
import socket
import struct
from collections import deque
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from looplab.formats.run_folder import RESULT, SCENARIO, result_text
from looplab.formats.saving import write_whole
from looplab.lab.blueprint import Blueprint
from looplab.lab.reactor import Reactor, StuckError
from looplab.lab.spawner import Spawner
from looplab.model.collector import collect_rarely
from looplab.model.errors import InputError, LooplabError, SetupError
from looplab.model.lab_state import State
from looplab.model.rehearsal import Rehearsal
from looplab.model.result import Result
from looplab.model.steps import Step
from looplab.runner import protocol
from looplab.supervise.rig import Rig
from looplab.supervise.supervisor import Supervisor

_CAPTURE_LIMIT = 64 << 20
"""For a lab that stays up."""


def serve(client: socket.socket, spawner: Spawner | SetupError) -> None:
    gc.freeze()
    collect_rarely()
    with suppress(EOFError, BrokenPipeError):
        order: protocol.Order = protocol.receive(client)
        try:
            if isinstance(spawner, SetupError):
                raise spawner
            rig = Rig(Blueprint(order.scenario), order.backend, spawner, Reactor())
        except OSError as error:
            protocol.send(client, SetupError(f"cannot boot the lab: {error}"))
        except LooplabError as error:
            protocol.send(client, error)
        else:
            Server(Supervisor(rig, scripted=order.scripted), order).run(client)


class Server:
    """Steps wait their turn. Any other request is answered at once, even during a step."""

    def __init__(self, supervisor: Supervisor, order: protocol.Order) -> None:
        self._supervisor, self._rig, self._order = supervisor, supervisor.rig, order
        self._rehearsal = Rehearsal(self._rig.surviving)
        self._steps: deque[tuple[socket.socket, Step]] = deque()
        self._taken: list[Step] = []
        self._busy = False
        self._leaving: list[socket.socket] = []
        """The clients that have asked for the end."""
        self._mishap: str | None = None
        """What went wrong since the last reply to a step."""
        self._name: str | None = None
        """Set once the lab no longer ends with its first client."""
        self._folder = os.getcwd()

    def run(self, client: socket.socket) -> None:
        self.listen(client)
        self._work(client, None)
        while not self._leaving:
            if self._steps:
                self._work(*self._steps.popleft())
                continue
            try:
                self._rig.reactor.turn(1)
            except StuckError as error:
                self._note(str(error))
        self._supervisor.finish()
        result = self._store()
        for each in self._leaving:
            self._reply(each, result)

    def listen(self, client: socket.socket) -> None:
        client.settimeout(30)
        self._rig.reactor.watch(client.fileno(), partial(self._hear, client))

    def _hear(self, client: socket.socket) -> None:
        try:
            method, *arguments = protocol.receive(client)
        except (EOFError, TimeoutError):
            method, arguments = ("finish", [""]) if self._name is None else ("leave", [])
        with suppress(OSError):
            getattr(self, f"_on_{method}")(client, *arguments)

    def _on_step(self, client: socket.socket, step: Step) -> None:
        self._steps.append((client, step))

    def _on_result(self, client: socket.socket) -> None:
        self._rig.wire.pump()
        self._rig.wire.account()
        self._reply(client, self._rig.recorder.judge.result(running=True))

    def _on_state(self, client: socket.socket) -> None:
        order, network = self._order, self._rig.surviving
        faults = [f"fail: {name}" for _, name in sorted(network.failed)]
        faults += [f"cut: {name}" for _, name in sorted(network.cut)]
        interfaces = {
            router: {subnet: (port.interface, port.address) for subnet, port in ports.items()}
            for router, ports in self._rig.blueprint.addresses.of_router.items()
        }
        about = self._name or "", self._folder, order.scenario, order.backend
        manual = self._supervisor.ordering.manual
        self._reply(client, State(*about, manual, self._taken, faults, interfaces))

    def _on_entry(self, client: socket.socket, router: str) -> None:
        """What `looplab.visitor` needs."""
        box = [os.open(f"/proc/self/ns/{kind}", os.O_RDONLY) for kind in ("user", "mnt", "pid")]
        try:
            self._reply(client, self._rig.daemons.surroundings(router))
            protocol.send_descriptors(client, [*box, self._rig.network.nodes[router].namespace])
        finally:
            for descriptor in box:
                os.close(descriptor)

    def _on_prompt(self, client: socket.socket) -> None:
        from looplab.runner.prompt import open_prompt

        self.listen(open_prompt(self._rig, client))

    def _on_stay(self, client: socket.socket, name: str) -> None:
        (descriptor,) = protocol.receive_descriptors(client)
        listener = socket.socket(fileno=descriptor)
        self._rig.reactor.watch(descriptor, partial(self._admit, listener))
        self._name, self._rig.wire.capture.limit = name, _CAPTURE_LIMIT
        self._reply(client, None)

    def _on_leave(self, client: socket.socket) -> None:
        self._rig.reactor.forget(client.fileno())
        client.close()

    def _on_finish(self, client: socket.socket, reason: str) -> None:
        self._rig.reactor.forget(client.fileno())
        self._leaving.append(client)
        if self._busy:
            raise StuckError(reason or "the run was interrupted")
        if reason:
            self._note(reason)

    def _admit(self, listener: socket.socket) -> None:
        """Only the user who started the lab, who is root in the box."""
        client, _ = listener.accept()
        credentials = client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
        if struct.unpack("=iII", credentials)[1] == os.geteuid():
            self.listen(client)
        else:
            client.close()

    def _work(self, client: socket.socket, step: Step | None) -> None:
        """Boot, or take a step. The reply says what went wrong, if anything did."""
        try:
            if step:
                self._supervisor.check(step)
                self._rehearsal.take(step)
        except ValueError as error:
            self._reply(client, InputError(str(error)))
            return
        self._busy = True
        try:
            if not step:
                self._supervisor.boot()
            elif self._name is not None or not self._mishap:
                self._taken.append(step)
                self._supervisor.take(step)
        except StuckError as error:
            self._note(str(error))
        except OSError as error:
            self._note(f"`{step or 'boot'}` failed: {error}")
        self._busy = False
        if client not in self._leaving:
            self._reply(client, self._mishap)
        self._mishap = None

    def _store(self) -> Result:
        result, scenario = self._rig.recorder.judge.result(), self._order.scenario
        result.folder = self._folder
        try:
            write_whole(Path(RESULT), result_text(result))
            if (steps := tuple(self._taken)) != scenario.steps[: len(steps)]:
                from looplab.formats.scenario_writer import dump_scenario

                write_whole(Path(SCENARIO), dump_scenario(replace(scenario, steps=steps)))
        except OSError as error:
            result.verdict = "inconclusive"
            result.reasons.append(f"cannot store the result: {error.strerror}")
        return result

    def _note(self, reason: str) -> None:
        self._mishap = self._mishap or reason
        self._rig.recorder.trouble(reason)

    def _reply(self, client: socket.socket, value: object) -> None:
        with suppress(OSError):
            protocol.send(client, value)
