"""Where labs that stay up are found: a socket each, in a folder that only its user can enter."""

import fcntl
import os
import socket
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

from looplab.model.errors import InputError, SetupError


@contextmanager
def claim(name: str) -> Iterator[socket.socket]:
    with socket.socket(socket.AF_UNIX) as listener:
        with registry() as folder:
            if line := dial(path := folder / socket_name(name)):
                line.close()
                raise InputError(
                    f"a lab called {name!r} is up already; take it down, or choose with --name"
                )
            listener.bind(str(path))
            listener.listen()
        yield listener


def socket_name(name: str) -> str:
    return sha256(name.encode(errors="surrogatepass")).hexdigest()[:32] + ".sock"


def dial(path: Path) -> socket.socket | None:
    """A socket that nobody listens on was left by a lab that was killed, and is removed."""
    line = socket.socket(socket.AF_UNIX)
    try:
        line.connect(str(path))
    except (ConnectionRefusedError, FileNotFoundError):
        line.close()
        path.unlink(missing_ok=True)
        return None
    return line


@contextmanager
def registry() -> Iterator[Path]:
    """The user's folder of sockets, locked, under a path short enough for any of them."""
    parent = os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir()
    folder = Path(parent, f"looplab-{os.geteuid()}")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    except OSError as error:
        raise SetupError(f"{folder}: {error.strerror}; set XDG_RUNTIME_DIR") from None
    try:
        facts = os.fstat(descriptor)
        if facts.st_uid != os.geteuid() or stat.S_IMODE(facts.st_mode) != 0o700:
            raise SetupError(f"{folder} is not yours alone; remove it, or set XDG_RUNTIME_DIR")
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield Path(f"/proc/self/fd/{descriptor}")
    finally:
        os.close(descriptor)
