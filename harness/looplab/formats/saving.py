"""Writing a file so that no mishap leaves half of it."""

import os
from pathlib import Path

from looplab.model.errors import InputError


def write_whole(path: Path, text: str) -> None:
    """Replace a file in one step, so that a kill or a full disk leaves the old one intact."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def save(path: Path, text: str) -> None:
    """`write_whole` for a file that the user has named, which may be a symbolic link."""
    try:
        write_whole(Path(os.path.realpath(path)), text)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
