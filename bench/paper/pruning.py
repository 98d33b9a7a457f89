"""The paper's navigable graph: nearest and random edges, then its pruning. It needs n² memory."""

import math
import time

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


def _initial_edges(distances: Reals, source: int, random: np.random.Generator) -> Edges:
    """The m = ⌊√(3n ln n)⌋ nearest nodes and ⌈3n ln n / m⌉ random others, nearest first."""
    n = len(distances)
    budget = 3 * n * math.log(n)
    m = math.isqrt(int(budget))
    others = np.argsort(distances[source])
    others = others[others != source]
    far = others[m:]
    chosen = random.choice(len(far), min(len(far), math.ceil(budget / m)), replace=False)
    return np.concatenate([others[:m], far[np.sort(chosen)]])


def _prune(distances: Reals, source: int, edges: Edges) -> tuple[int, int]:
    """How many edges are kept, and how many targets no edge leads towards.

    For each target in turn that no kept edge leads towards, the first edge that does is kept. The
    paper leaves the order of the edges open; here it is nearest first.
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
    started = time.perf_counter()
    distances = _squared_distances(vectors)
    random = np.random.default_rng(0)
    counts = []
    for source in counted(range(len(vectors)), "pruning"):
        edges = _initial_edges(distances, source, random)
        counts.append((len(edges), *_prune(distances, source, edges)))
    before, after, unreachable = np.array(counts).T
    return {
        "initial_degree": float(before.mean()),
        "mean_degree": float(after.mean()),
        "max_degree": int(after.max()),
        "unreachable": int(unreachable.sum()),
        "seconds": time.perf_counter() - started,
    }
