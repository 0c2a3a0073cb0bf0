"""Python's cycle collector, tuned for processes that build millions of small lasting objects."""

import gc


def collect_rarely() -> None:
    """At its default pace the collector takes a fifth of the time to plan a large network, and
    its pauses could let a lab's route socket overflow."""
    gc.set_threshold(100_000, 30)
