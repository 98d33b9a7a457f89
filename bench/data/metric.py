"""The four distances, brute-force search under each, and recall."""

from enum import Enum

import numpy as np

from bench.data.arrays import Ids, Reals, Vectors, normalized

# A row ties with the k-th neighbour if float4 arithmetic could not tell the two apart.
TIE_TOLERANCE = 1e-6

# Brute force ranks by a matrix product, which loses digits to cancellation. The order of the
# best rows, and of this many more, is then settled by their exact distances.
_SHORTLIST_SLACK = 32
_SCORES_PER_BLOCK = 1 << 25


class Metric(Enum):
    """The value is the middle of the operator class's name."""

    L2 = "l2"
    COSINE = "cosine"
    IP = "ip"
    L1 = "l1"

    @property
    def operator(self) -> str:
        return {"l2": "<->", "cosine": "<=>", "ip": "<#>", "l1": "<+>"}[self.value]


def distances(metric: Metric, query: Vectors, rows: Vectors) -> Reals:
    """What the SQL operator computes, in float64."""
    q, x = query.astype(np.float64), rows.astype(np.float64)
    result: Reals
    if metric is Metric.L2:
        result = np.linalg.norm(x - q, axis=1)
    elif metric is Metric.L1:
        result = np.abs(x - q).sum(axis=1)
    elif metric is Metric.IP:
        result = -(x @ q)
    else:
        result = 1 - (x @ q) / (np.linalg.norm(x, axis=1) * np.linalg.norm(q))
    return result


def nearest(metric: Metric, base: Vectors, queries: Vectors, k: int) -> Ids:
    """The positions in `base` of each query's k nearest rows, nearest first."""
    k = min(k, len(base))
    shortlist = min(k + _SHORTLIST_SLACK, len(base))
    rows = (normalized(base) if metric is Metric.COSINE else base).astype(np.float64)
    half_norms = np.einsum("ij,ij->i", rows, rows) / 2 if metric is Metric.L2 else 0
    block = max(1, _SCORES_PER_BLOCK // len(base))
    found = []
    for start in range(0, len(queries), block):
        chunk = queries[start : start + block]
        scores = _manhattan(chunk, rows) if metric is Metric.L1 else half_norms - chunk @ rows.T
        for query, row_scores in zip(chunk, scores, strict=True):
            close = np.argpartition(row_scores, shortlist - 1)[:shortlist]
            found.append(close[np.argsort(distances(metric, query, base[close]))[:k]])
    return np.array(found, np.int32)


def _manhattan(queries: Vectors, rows: Reals) -> Reals:
    from scipy.spatial.distance import cdist

    scores: Reals = cdist(queries, rows, "cityblock")
    return scores


def hits(metric: Metric, base: Vectors, query: Vectors, truth: Ids, answer: Ids) -> int:
    """How many distinct rows of `answer` are as near as the last row of `truth`."""
    others = set(answer.tolist())
    agreed = others.intersection(truth.tolist())
    others -= agreed
    if not others:
        return len(agreed)
    bound, *rest = distances(metric, query, base[[int(truth[-1]), *others]])
    ties = sum(distance <= bound + abs(bound) * TIE_TOLERANCE for distance in rest)
    return min(len(truth), len(agreed) + int(ties))
