"""The paper's navigable graph: nearest and random edges, then its pruning. It needs n² memory."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bench.data.arrays import Reals, Vectors
from bench.progress import counted

Edges = NDArray[np.intp]


def _squared_distances(vectors: Vectors) -> Reals:
    rows = vectors.astype(np.float64)
    squared: Reals = rows @ rows.T
    norms = squared.diagonal().copy()
    squared *= -2
    squared += norms
    squared += norms[:, None]
    return squared


def _initial_graph(distances: Reals) -> Iterator[Edges]:
    """Each node's edges: m = ⌊√(3n ln n)⌋ near ones on average, and ⌈3n ln n / m⌉ random ones.

    A near edge leads to a node from each of its m nearest. The other way round would not do:
    a node's nearest neighbour has no way to it but a direct edge.
    """
    n = len(distances)
    budget = 3 * n * math.log(n)
    m = min(math.isqrt(int(budget)), n - 1)
    radii = np.array([np.partition(row, m)[m] for row in distances])
    random = np.random.default_rng(0)
    for source, row in enumerate(distances):
        linked = row <= radii
        linked[random.choice(n, min(n, math.ceil(budget / m)), replace=False)] = True
        linked[source] = False
        yield np.flatnonzero(linked)


def _prune(distances: Reals, source: int, edges: Edges) -> tuple[int, int]:
    """How many edges are kept, and how many targets no edge leads towards.

    For each target in turn that no kept edge leads towards, the first edge that does is kept.
    """
    from_source = distances[source]
    uncovered = from_source > 0
    kept = unreachable = 0
    while uncovered.any():
        target = int(uncovered.argmax())
        nearer = distances[target, edges] < from_source[target]
        if nearer.any():
            uncovered &= distances[edges[nearer.argmax()]] >= from_source
            kept += 1
        else:
            unreachable += 1
        uncovered[target] = False
    return kept, unreachable


def construct(vectors: Vectors) -> dict[str, float]:
    """The paper leaves open the order in which edges are tried, so this prunes in two orders."""
    distances = _squared_distances(vectors)
    counts = []
    for source, edges in enumerate(counted(_initial_graph(distances), "pruning")):
        by_id, unreachable = _prune(distances, source, edges)
        nearest_first, _ = _prune(distances, source, edges[np.argsort(distances[source, edges])])
        counts.append((len(edges), by_id, nearest_first, unreachable))
    initial, by_id, nearest_first, unreachable = np.sum(counts, axis=0).tolist()
    return {
        "initial": initial / len(vectors),
        "by_id": by_id / len(vectors),
        "nearest_first": nearest_first / len(vectors),
        "unreachable": unreachable,
    }
