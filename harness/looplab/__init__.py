"""Catch routing loops and count-to-infinity on real Linux routers.

docs/python.md lists the public interface. The names below load on first use, since every lab's
processes import this package.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from looplab.api import Lab, run
    from looplab.model.errors import InconclusiveError, InputError, LooplabError, SetupError
    from looplab.model.result import Counting, Loop, Migration, Outage, Result

__all__ = [
    "Counting",
    "InconclusiveError",
    "InputError",
    "Lab",
    "Loop",
    "LooplabError",
    "Migration",
    "Outage",
    "Result",
    "SetupError",
    "run",
]


def __getattr__(name: str) -> object:
    if name in __all__:
        for home in ("model.errors", "model.result", "api"):
            if hasattr(module := import_module(f"looplab.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'looplab' has no attribute {name!r}")
