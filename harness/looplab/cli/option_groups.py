"""Options that several commands share, written once."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any

import typer

Command = Callable[..., None]


def option(name: str, metavar: str | None, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)


def with_group(name: str, make: Callable[..., object]) -> Callable[[Command], Command]:
    """The command takes the options of `make`, and gets what that returns as `name`."""
    group = signature(make).parameters

    def decorate(command: Command) -> Command:
        @wraps(command)
        def grouped(**options: object) -> None:
            options[name] = make(**{each: options.pop(each) for each in group})
            command(**options)

        parameters = [
            each.replace(kind=Parameter.KEYWORD_ONLY)
            for own in signature(command).parameters.values()
            for each in (group.values() if own.name == name else [own])
        ]
        vars(grouped)["__signature__"] = Signature(parameters)
        grouped.__annotations__ = {each.name: each.annotation for each in parameters}
        return grouped

    return decorate
