"""The peer of plan_speed.py: networkx computes the old and the new all-pairs routing, no more."""

import random
import sys

import networkx as nx


def main(path: str, destinations: int) -> None:
    graph = nx.read_weighted_edgelist(path)
    rng = random.Random(1)
    for _, _, link in graph.edges(data=True):
        link["old"], link["new"] = rng.randint(1, 100), rng.randint(1, 100)
    targets = list(graph)[:destinations]
    routings = [
        {d: nx.dijkstra_predecessor_and_distance(graph, d, weight=weight)[0] for d in targets}
        for weight in ("old", "new")
    ]
    print(sum(len(table) for routing in routings for table in routing.values()))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
