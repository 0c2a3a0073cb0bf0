"""Workers on this machine.

The standard library's pool fails every job in it when one worker dies, and lets its workers
outlive a parent that is killed. Here a death costs one job, and no worker outlives the sweep.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path

from looplab.model.collector import collect_rarely
from looplab.model.sweep_results import FAILED, Outcome
from looplab.model.wording import counted
from looplab.sweep.job import Job, perform, silence_notes


class LocalPool:
    def __init__(self, workers: int | None = None) -> None:
        self._size = workers or _cores()

    def __str__(self) -> str:
        return counted(self._size, "local worker")

    def check(self, checks: Sequence[Callable[[], None]]) -> None:
        for check in checks:
            check()

    def outcomes(
        self, work: Iterable[tuple[Job, Path]], keep: str
    ) -> Generator[tuple[Job, Path, Outcome], None, None]:
        idle: list[_Worker] = []
        busy: dict[_Worker, tuple[Job, Path]] = {}
        waiting = iter(work)
        try:
            while True:
                while len(busy) < self._size and (item := next(waiting, None)):
                    worker = idle.pop() if idle else _Worker()
                    busy[worker] = job, folder = item
                    worker.give(job, folder, keep)
                if not busy:
                    return
                ready = wait([worker.line for worker in busy])
                for worker in [each for each in busy if each.line in ready]:
                    outcome = worker.outcome()
                    if not worker.line.closed:
                        idle.append(worker)
                    yield *busy.pop(worker), outcome
        finally:
            for worker in {*idle, *busy}:
                worker.end()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.line, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self._process.start()
        theirs.close()

    def give(self, job: Job, folder: Path, keep: str) -> None:
        with suppress(ConnectionError):  # `outcome` reports the death
            self.line.send((job.task, folder, keep))

    def outcome(self) -> Outcome:
        try:
            outcome: Outcome = self.line.recv()
        except (EOFError, ConnectionError):
            self._process.join(1)
            code = self._process.exitcode or 0
            self.end()
            how = f"signal {-code}" if code < 0 else f"status {code}"
            hint = "; did memory run out?" if code == -9 else ""
            return Outcome(FAILED, reason=f"its worker ended with {how}{hint}")
        return outcome

    def end(self) -> None:
        """A lab goes with the worker that owns it."""
        self._process.kill()
        self._process.join()
        self.line.close()


def _serve(line: Connection) -> None:
    # Ctrl-C is for the sweep. Unlike SIG_IGN, a handler is not passed on to the routers.
    signal.signal(signal.SIGINT, lambda *_: None)
    _end_with_parent()
    silence_notes()
    collect_rarely()
    with suppress(EOFError, ConnectionError):
        while True:
            line.send(perform(*line.recv()))


def _end_with_parent() -> None:
    if sys.platform == "linux":  # this works even while a solver keeps other threads from running
        from looplab.lab.syscalls import die_with_parent

        die_with_parent()

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
