"""Where the controller sits, and the shortest paths by which it reaches the agents."""

from dataclasses import dataclass

from looplab.plan import Change


@dataclass(frozen=True)
class ControlTree:
    controller: str
    parents: dict[str, str | None]
    """Of each router that it reaches, the nearest first."""

    def below(self) -> dict[str, dict[str, str]]:
        """For each router, the child through which it reaches each of its descendants."""
        below: dict[str, dict[str, str]] = {router: {} for router in self.parents}
        for router, parent in reversed(self.parents.items()):
            if parent is not None:
                below[parent] |= dict.fromkeys([router, *below[router]], router)
        return below


def control_tree(change: Change, controller: str | None) -> ControlTree:
    """By default from the router that stays and reaches most others, in the fewest hops in all."""
    neighbours = change.topology.neighbours

    def explore(root: str) -> tuple[tuple[int, int], ControlTree]:
        parents: dict[str, str | None] = {root: None}
        depth, ahead = {root: 0}, [root]
        for router in ahead:
            for other in neighbours[router]:
                if other not in parents:
                    parents[other], depth[other] = router, depth[router] + 1
                    ahead.append(other)
        return (-len(depth), sum(depth.values())), ControlTree(root, parents)

    candidates = [controller] if controller else sorted(neighbours.keys() - set(change.removed))
    return min(map(explore, candidates), key=lambda found: found[0])[1]
