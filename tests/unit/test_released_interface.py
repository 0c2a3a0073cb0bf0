"""Whatever a release offered is still there. Add to the list with each release; take nothing out.

`python tests/unit/test_released_interface.py` prints the lines for the looplab that is installed.
"""

import inspect
from pathlib import Path
from pkgutil import resolve_name

from typer.main import get_command

import looplab
import looplab.plan
from looplab.cli import app

RELEASED = Path(__file__).parents[1] / "cases/interface.txt"
OTHERS = [
    "looplab.formats.change:load_change",
    "looplab.formats.edits:Edits",
    "looplab.report.html:write_report",
]


def calls(name, thing):
    yield name
    if inspect.isclass(thing):
        for member, value in vars(thing).items():
            if not member.startswith("_") or member == "__init__":
                yield from calls(f"{name}.{member}", value)
    elif inspect.isfunction(thing):
        for place, each in enumerate(inspect.signature(thing).parameters.values()):
            at = "" if each.kind >= each.KEYWORD_ONLY else f" at {place}"
            yield f"{name} takes {each.name}{at}"
            if each.default is not each.empty:
                yield f"{name} does without {each.name}"


def interface():
    for name, command in get_command(app).commands.items():
        yield f"looplab {name}"
        for each in command.params:
            if each.param_type_name == "option":
                yield from (f"looplab {name} {flag}" for flag in each.opts + each.secondary_opts)
    public = [
        f"{home.__name__}:{name}" for home in (looplab, looplab.plan) for name in home.__all__
    ]
    for name in public + OTHERS:
        yield from calls(name, resolve_name(name))


def test_nothing_that_was_released_has_gone():
    released = set(RELEASED.read_text().splitlines())
    assert len(released) > 400
    assert released - set(interface()) == set()


if __name__ == "__main__":
    print(*interface(), sep="\n")
