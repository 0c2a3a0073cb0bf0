"""One round of updates, which the supervisor asks for instead of waiting for RIP's timers."""

from collections.abc import Callable
from functools import partial

from looplab.model.addresses import Port
from looplab.supervise.hops import Hop
from looplab.supervise.rig import Rig
from looplab.supervise.settling import fence

Relay = Callable[[Hop, list[bytes]], bool]
"""Passes on what it likes of an update. True if the receiver has to read it within the round."""


def ask_round(rig: Rig, hops: list[Hop], relay: Relay) -> None:
    """Ask the sender of each hop for the update that its receiver would get."""
    told: list[Port] = []

    def then(hop: Hop, update: list[bytes]) -> None:
        if relay(hop, update):
            told.append(hop.receiver)

    questions = [rig.questions.table(hop.sender, hop.receiver) for hop in hops]
    for hop, question in zip(hops, questions, strict=True):
        question.then, question.hasty = partial(then, hop), True
    rig.questions.ask(questions)
    rig.let_arrive(hops)
    fence(rig, told)
    rig.watcher.drain()
