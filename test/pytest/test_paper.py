"""With float32 and no sketches, a scan is the paper's generalized beam search, step for step."""

import bisect
import heapq
import math

import geometry
import numpy as np
import pages
import pytest
from oracle import last_scan, with_index

# Each gives the distance at which to stop, from d(i), the i-th least so far.
RULES = {
    "greedy": lambda d, k, b, gamma: d(k),
    "beam": lambda d, k, b, gamma: d(b),
    "adaptive": lambda d, k, b, gamma: (1 + gamma) * d(k),
    "adaptive_v2": lambda d, k, b, gamma: d(1) + gamma * d(k),
    "hybrid": lambda d, k, b, gamma: (1 + gamma) * d(b),
}
CASES = [(1, 1, 0.0), (1, 8, 0.2), (10, 4, 0.0), (10, 30, 0.1), (40, 50, 0.3), (10, 10, 0.9)]


def beam_search(index, start, query, rule, k, b, gamma):
    """Returns the nodes discovered, nearest first."""
    discovered, candidates, seen = [], [], set()

    def discover(node):
        entry = (math.dist(index[node].vector.tolist(), query), node)
        seen.add(node)
        bisect.insort(discovered, entry)
        heapq.heappush(candidates, entry)

    def least(i):
        return discovered[i - 1][0] if i <= len(discovered) else np.inf

    discover(start)
    while candidates:
        distance, node = heapq.heappop(candidates)

        # Distances are distinct, so one that equals the bound has itself set it.
        if distance > RULES[rule](least, k, max(b, k), gamma):
            break
        for neighbour in index[node].neighbours:
            if neighbour not in seen:
                discover(neighbour)
    return [node for _, node in discovered]


def search(index, query, rule, k, b, gamma):
    """Returns the ctids found, and how many distances that took."""
    entry, count = index.meta.entry, 0
    for _ in range(index.meta.entry_layer):
        nodes = beam_search(index, entry, query, "greedy", 1, 1, 0)
        entry, count = index[nodes[0]].link, count + len(nodes)
    nodes = beam_search(index, entry, query, rule, k, b, gamma)
    return [row for node in nodes[:k] for row in index[node].rows], count + len(nodes)


@pytest.mark.parametrize("graph", geometry.GRAPHS)
def test_same_rows_for_the_same_work(module_db, graph):
    rng = np.random.default_rng(12)
    options = {"graph": graph, "m": 5, "precision": "float32", "sketch_bits": 0}
    geometry.build(module_db, rng.normal(size=(1500, 7)), **options)
    index = pages.read(module_db, "t_graph")
    assert graph != "hnsw" or index.meta.entry_layer > 0

    for rule in RULES:
        for k, b, gamma in CASES * 2:
            query = np.float32(rng.normal(size=7)).tolist()
            rows = with_index(
                module_db,
                f"SELECT ctid FROM t ORDER BY e <-> '{geometry.literal(query)}' LIMIT {k}",
                {
                    "abs.search": rule,
                    "abs.gamma": gamma,
                    "abs.beam_width": b,
                    "abs.max_beam_width": 0,
                },
            )
            found = [ctid for (ctid,) in rows], last_scan(module_db)["distances"]
            assert found == search(index, query, rule, k, b, gamma), (rule, k, b, gamma)
