"""The folder that a run leaves. No run ever writes into another's."""

import json
import time
from contextlib import suppress
from dataclasses import fields, is_dataclass
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Any

from looplab.model.errors import InputError
from looplab.model.result import Counting, FinalRoute, Loop, Migration, Outage, Result, StepTime

FORMAT = 1
RESULT, EVENTS = "result.json", "events.jsonl"
CAPTURE, SCENARIO = "capture.pcapng", "scenario.yaml"
DEFAULT_PARENT = Path("looplab-runs")

_LISTS = {"loops": Loop, "count_to_infinity": Counting, "outages": Outage, "steps": StepTime}


def file_name(name: str) -> str:
    """One harmless path component for any name. Different names get different ones."""
    plain = "".join(c if c.isalnum() or c in "-_.:" else "_" for c in name).lstrip("-.")[:48]
    if plain == name:
        return name
    return f"{plain}+{sha256(name.encode(errors='surrogatepass')).hexdigest()[:8]}"


def router_folder(router: str) -> Path:
    """Where a router's config and log are, within a run folder."""
    return Path("routers", file_name(router))


def new_folder(out: Path | None, name: str) -> Path:
    """`out`, which must be new or empty, or else a fresh folder that `latest` points at."""
    try:
        if out is not None:
            out.mkdir(parents=True, exist_ok=True)
            if any(out.iterdir()):
                raise InputError(f"{out}: not empty, and a run never overwrites; name a new folder")
            return out
        return _fresh_folder(f"{time.strftime('%Y%m%d-%H%M%S')}-{file_name(name)}")
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"{out or DEFAULT_PARENT}: cannot make the run's folder: {cause}; "
            "choose another place with --out"
        ) from None


def _fresh_folder(stem: str) -> Path:
    DEFAULT_PARENT.mkdir(exist_ok=True)
    for n in count(1):
        folder = DEFAULT_PARENT / (stem if n == 1 else f"{stem}.{n}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    with suppress(OSError):  # some file systems have no symbolic links
        latest, link = DEFAULT_PARENT / "latest", folder / ".latest"
        if latest.is_symlink() or not latest.exists():
            link.symlink_to(folder.name)
            link.replace(latest)
    return folder


def result_data(result: Result) -> dict[str, Any]:
    data: dict[str, Any] = {"format": FORMAT}
    for field in fields(result):
        value = getattr(result, field.name)
        if isinstance(value, list):
            value = [vars(item) if is_dataclass(item) else item for item in value]
        data[field.name] = vars(value) if isinstance(value, Migration) else value
    return data


def result_text(result: Result) -> str:
    lines = (
        f'"{key}": {_routes_text(value) if key == "routes" else json.dumps(value)}'
        for key, value in result_data(result).items()
    )
    return "{" + ",\n ".join(lines) + "}\n"


def _routes_text(tables: dict[str, dict[str, FinalRoute]]) -> str:
    """As `json.dumps`, but a name, or a route that many subnets share, is spelt only once."""
    routes = {id(route): route for table in tables.values() for route in table.values()}
    texts = {number: json.dumps(route) for number, route in routes.items()}
    names = {name: json.dumps(name) for name in set().union(*tables.values())}

    def spelt(table: dict[str, FinalRoute]) -> str:
        return ", ".join([f"{names[name]}: {texts[id(route)]}" for name, route in table.items()])

    return "{" + ", ".join(f"{json.dumps(r)}: {{{spelt(t)}}}" for r, t in tables.items()) + "}"


def read_result(folder: Path) -> Result:
    path = folder / RESULT
    try:
        data = json.loads(path.read_bytes())
        if (version := data.pop("format")) != FORMAT:
            raise InputError(f"{path}: format {version} is not one that this looplab reads")
        for key, kind in _LISTS.items():
            data[key] = [kind(**item) for item in data[key]]
        if data.get("migration"):
            data["migration"] = Migration(**data["migration"])
        return Result(**data | {"folder": str(folder.absolute())})
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not a run's result: {error}") from None
