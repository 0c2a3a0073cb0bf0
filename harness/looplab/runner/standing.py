"""Labs that stay up: starting one, finding it again, and ending it."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from looplab.formats.run_folder import CAPTURE, read_result
from looplab.model.errors import InputError, suggest
from looplab.model.lab_state import State
from looplab.model.result import Result
from looplab.model.scenario import Scenario
from looplab.model.steps import Step
from looplab.runner.client import INTERRUPTED, Box, leave_report
from looplab.runner.connection import Connection, GoneError
from looplab.runner.registry import claim, dial, registry, socket_name


def bring_up(
    scenario: Scenario,
    name: str,
    steps: Sequence[Step],
    out: Path | None,
    backend: str,
    progress: Callable[[str], None],
) -> Box:
    """Boot a lab and take these steps. It stays up unless it is `stuck`."""
    with claim(name) as listener:
        progress(f"booting {len(scenario.topology.routers)} routers")
        box = Box(scenario, out, backend, owned=False)
        try:
            for step in steps:
                progress(str(step))
                box.step(step)
            if box.stuck:
                box.finish()
            else:
                box.connection.call(("stay", name), [listener.fileno()])
        except BaseException:
            box.finish(INTERRUPTED)
            raise
    return box


def standing_labs() -> list[State]:
    states = []
    with registry() as folder:
        lines = [line for path in folder.glob("*.sock") if (line := dial(path))]
    for line in lines:
        with suppress(GoneError), line:
            states.append(Connection(line).state())
    return sorted(states, key=lambda state: state.name)


def connect(name: str | None) -> Connection:
    """With no name, the only lab that is up."""
    with registry() as folder:
        line = dial(folder / socket_name(name)) if name is not None else None
    if line:
        return Connection(line)
    names = [state.name for state in standing_labs()]
    if not names:
        raise InputError("no lab is up; start one with `looplab up FILE`")
    if name is not None:
        raise InputError(f"no lab is called {name!r}; {suggest(name, names)}")
    if len(names) > 1:
        raise InputError(f"several labs are up; choose with --name from {', '.join(names)}")
    return connect(names[0])


def take_down(name: str | None) -> Result:
    lab = connect(name)
    state = lab.state()
    with registry() as folder:
        (folder / socket_name(state.name)).unlink(missing_ok=True)
    result = lab.finish() or read_result(Path(state.folder))
    leave_report(Path(state.folder))
    return result


def follow_capture(lab: Connection) -> Iterator[bytes]:
    """The capture from its start, as it grows and as it is rotated, until the lab ends."""
    path, ended = Path(lab.state().folder, CAPTURE), False
    while not ended:
        with path.open("rb") as file:
            rotated = False
            while not (ended or rotated):
                ended = lab.ends_within(0.1)
                rotated = _inode(path) not in (None, os.fstat(file.fileno()).st_ino)
                while data := file.read(1 << 16):
                    yield data


def _inode(path: Path) -> int | None:
    with suppress(FileNotFoundError):
        return path.stat().st_ino
    return None
