"""The options that describe a change, for every command that takes one."""

from functools import partial
from typing import Annotated

import typer

from looplab.cli.option_groups import option, with_group
from looplab.formats.edits import Edits

Network = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A scenario, next-hop tables, a graph file, zoo:NAME, sndlib:NAME or random:N.",
    ),
]
_Many = list[str] | None
_option = partial(option, panel="The change")
_ONE_WAY = "A new weight; 'A->B=W' for one direction."
_DRAWN = "Draw old and new weights: hops, random, correlated, correlated-5, random-50 or fixed."


def _edits(
    remove: Annotated[_Many, _option("--remove", "ROUTER", "This router leaves.")] = None,
    add: Annotated[_Many, _option("--add", "ROUTER", "This router of FILE joins.")] = None,
    remove_link: Annotated[_Many, _option("--remove-link", "A-B", "This link goes.")] = None,
    add_link: Annotated[_Many, _option("--add-link", "A-B=W", "A new link comes up.")] = None,
    set_weight: Annotated[_Many, _option("--set-weight", "A-B=W", _ONE_WAY)] = None,
    weights: Annotated[str | None, _option("--weights", "SCENARIO", _DRAWN)] = None,
    seed: Annotated[int, _option("--seed", "N", "For all that is drawn at random.")] = 0,
    ecmp: Annotated[
        bool, _option("--ecmp", None, "Routers use all their equal-cost next hops.")
    ] = False,
    destination: Annotated[
        _Many, _option("--destination", "ROUTER", "Plan only for this destination.")
    ] = None,
) -> Edits:
    return Edits(
        remove=remove or (),
        add=add or (),
        remove_link=remove_link or (),
        add_link=add_link or (),
        set_weight=set_weight or (),
        weights=weights,
        seed=seed,
        ecmp=ecmp,
        destination=destination or (),
    )


takes_edits = with_group("edits", _edits)
