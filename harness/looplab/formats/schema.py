"""The shape of a scenario file: its keys and the types of their values."""

import re
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    model_validator,
)

from looplab.formats.document import Document, Place
from looplab.formats.shapes import FORMAT, top_level
from looplab.formats.values import check_name, parse_weight
from looplab.model.errors import suggest

MAX_STEPS = 100_000
MAX_SECONDS = 86_400

_NUMBER = r"(\d+\.?\d*(?:e-?\d+)?|\.\d+)\s*"
_UNITS = {"us": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "": 1}


def parse_seconds(value: object) -> float:
    match = re.fullmatch(_NUMBER + "([a-z]*)", str(value).strip())
    if not match or match[2] not in _UNITS:
        raise ValueError(f"{value!r} is not a time; write it as 20ms, 1.5s or 2min")
    seconds = float(match[1]) * _UNITS[match[2]]
    if seconds > MAX_SECONDS:
        raise ValueError(f"{value!r} is longer than the limit of a day")
    return seconds


def _parse_loss(value: object) -> float:
    if match := re.fullmatch(_NUMBER + "(%?)", str(value).strip()):
        number = float(match[1])
        if match[2] and number <= 100:
            return number / 100
        if not match[2] and number < 1:
            return number
    raise ValueError(f"{value!r} is not a loss; write a percentage from 0% to 100%")


def _parse_weights(value: object) -> object:
    if isinstance(value, dict):
        return {name: parse_weight(str(weight)) for name, weight in value.items()}
    if isinstance(value, list):
        return [parse_weight(str(weight)) for weight in value]
    return parse_weight(str(value))


def listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _lines(value: object) -> object:
    return value.splitlines() if isinstance(value, str) else value


Name = Annotated[str, AfterValidator(check_name)]
Seconds = Annotated[float, BeforeValidator(parse_seconds)]
Names = Annotated[list[Name], BeforeValidator(listed)]
Loss = Annotated[float, BeforeValidator(_parse_loss)]
Timer = Annotated[Seconds, Field(ge=0.01)]
WrittenWeight = float | list[float] | dict[str, float]
_Cost = Annotated[float, Field(gt=0)] | Literal["down"]
Weight = Annotated[
    WrittenWeight,
    PlainValidator(_parse_weights, json_schema_input_type=_Cost | list[_Cost] | dict[str, _Cost]),
]


class Section(BaseModel):
    """A mapping that refuses unknown keys. A key with no value counts as absent."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, value: object) -> object:
        if isinstance(value, dict):
            fields = cls.model_fields
            return {k: v for k, v in value.items() if v is not None or k not in fields}
        return {} if value is None else value


class TimersSection(Section):
    update: Timer | None = None
    timeout: Timer | None = None
    garbage: Timer | None = None
    sync: Timer | None = None
    check: Timer | None = None


class NodeSection(Section):
    daemon: str | None = None
    config: Annotated[list[str], BeforeValidator(_lines)] = []


class DaemonSection(Section):
    command: Any
    template: str | None = None
    config: str | None = None


class LinkSection(Section):
    ends: Names
    """Routers, or a single `a-b` that is still to be split."""
    name: Name | None = None
    delay: Seconds = 0
    loss: Loss = 0
    weight: Weight = 1
    new_weight: Weight | None = None


def _link(value: object) -> object:
    return value if isinstance(value, dict) else {"ends": value}


def _nodes(value: object) -> object:
    if not isinstance(value, list):
        return value
    if not all(isinstance(name, str) for name in value):
        raise ValueError("give a list of names, or a mapping from each name to its settings")
    if len(set(value)) < len(value):
        raise ValueError(f"{max(value, key=value.count)!r} is listed twice")
    return dict.fromkeys(value)


class ScenarioFile(Section):
    format: int = FORMAT
    name: Name | None = None
    description: str = ""
    daemon: str = "rip"
    daemons: dict[Name, DaemonSection] = {}
    timers: TimersSection | None = None
    infinity: int = Field(default=16, ge=2, le=255)
    advertise: Literal["all", "stubs"] = "all"
    seed: int = 0
    nodes: Annotated[dict[Name, NodeSection], BeforeValidator(_nodes)] = {}
    links: list[Annotated[LinkSection, BeforeValidator(_link)]] = Field(min_length=1)
    subnets: dict[Name, Name] = {}
    prefer: dict[Name, dict[Name, Name]] = {}
    tables: dict[str, Any] = {}
    ecmp: bool = False
    steps: list[Any] = Field(default=["converge"], min_length=1, max_length=MAX_STEPS)


_SECTIONS: dict[object, type[Section]] = {
    "timers": TimersSection,
    "nodes": NodeSection,
    "daemons": DaemonSection,
    "links": LinkSection,
}
_EXPECTED = {
    "dict_type": "a mapping, as in {key: value}",
    "model_type": "a mapping, as in {key: value}",
    "list_type": "a list",
    "tuple_type": "a list",
    "string_type": "text; put it in quotes",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "int_parsing": "a whole number",
    "float_parsing": "a number, with a point for decimals",
}

S = TypeVar("S", bound=Section)


def validate(document: Document, shape: type[S]) -> S:
    """The document as `shape`, or an error with every fault and its line."""
    if isinstance(document.data, dict):
        top_level(document)
    try:
        return shape.model_validate(document.data)
    except ValidationError as error:
        raise document.errors(
            (fault["loc"], _explain(fault["loc"], fault["type"], fault["msg"], shape))
            for fault in error.errors()
        ) from None


def checked(value: object, shape: type[S]) -> S:
    """A part of a file as `shape`, or a `ValueError` with its first fault."""
    try:
        return shape.model_validate(value)
    except ValidationError as error:
        fault = error.errors()[0]
        raise ValueError(_explain(fault["loc"], fault["type"], fault["msg"], shape)) from None


def _explain(place: Place, kind: str, message: str, shape: type[Section]) -> str:
    keys = [part for part in place if isinstance(part, str) and part != "[key]"]
    key = keys[-1] if keys else "the file"
    if kind == "extra_forbidden":
        section = _SECTIONS.get(place[0], shape) if len(place) > 1 else shape
        return f"unknown key {key!r}; {suggest(key, section.model_fields)}"
    if kind == "missing":
        return f"{key!r} is required"
    if kind == "too_short":
        return f"{key!r} cannot be empty"
    if kind in _EXPECTED:
        return f"{key} must be {_EXPECTED[kind]}"
    return f"{key}: {message.removeprefix('Value error, ').replace('Input should', 'must')}"
