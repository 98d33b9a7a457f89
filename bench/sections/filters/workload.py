"""A case's queries with their true answers, by brute force over the rows that pass."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench.data.arrays import Ids, Vectors
from bench.data.dataset import Dataset
from bench.data.metric import distances, hits, nearest
from bench.errors import BenchError
from bench.sections.filters.case import Case, K, Mask, Queries
from bench.sections.filters.columns import Columns
from bench.sections.filters.kept import digest, kept

QUERIES = 100

# A query is near the rows that pass if they are this share of its true neighbours.
_NEAR_SHARE = 0.3
_LEAST_NEAR = 20

# The server's float4 arithmetic may put a row this close to a threshold on either side of it.
_RADIUS_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Workload:
    case: Case
    data: Dataset
    passing: Mask
    queries: Vectors
    truth: list[Ids]

    @property
    def rows(self) -> float:
        """How many rows pass. Under a threshold that is a mean over the queries."""
        if self.case.radius is None:
            return int(self.passing.sum())
        return float(np.mean([len(truth) for truth in self.truth]))

    def misses(self, query: int, answer: Ids) -> int:
        if not self.passing[answer].all():
            raise BenchError(f"{self.case.name} returned a row that fails its filter")
        truth = self.truth[query]
        if not len(truth):
            if len(answer):
                raise BenchError(f"{self.case.name} returned a row where none passes")
            return 0
        return len(truth) - hits(
            self.data.metric, self.data.base, self.queries[query], truth, answer
        )

    def wanted(self, queries: int) -> int:
        """The rows in the true answers to the first queries."""
        return sum(map(len, self.truth[:queries]))

    def recall(self, answers: Sequence[Ids]) -> float:
        """Of the answers to the first queries. It is 1 if there was nothing to find."""
        missed = sum(self.misses(query, answer) for query, answer in enumerate(answers))
        return 1 - missed / max(1, self.wanted(len(answers)))


def workload_of(case: Case, data: Dataset, columns: Columns) -> Workload:
    if case.radius is not None:
        return under_threshold(case, data)
    passing = np.ones(data.rows, np.bool_)
    for condition in case.conditions:
        passing &= condition.mask(columns)
    queries = data.queries[_chosen(case.queries, data, passing)]

    def search() -> Ids:
        ids = np.flatnonzero(passing).astype(np.int32)
        if not len(ids):
            return np.empty((len(queries), 0), np.int32)
        return ids[nearest(data.metric, data.base[ids], queries, K)]

    key = digest(data.fingerprint, data.metric.value, passing, queries)
    return Workload(case, data, passing, queries, list(kept("truth", key, search)))


def _chosen(which: Queries, data: Dataset, passing: Mask) -> Ids:
    if which is Queries.ANY:
        return np.arange(len(data.queries), dtype=np.int32)[:QUERIES]
    shares = passing[data.truth].mean(axis=1)
    count = QUERIES
    if which is Queries.NEAR:
        count = min(QUERIES, max(_LEAST_NEAR, int((shares >= _NEAR_SHARE).sum())))
        shares = -shares
    # In the set's own order, so that the first few are a fair sample.
    return np.sort(shares.argsort(kind="stable")[:count]).astype(np.int32)


def under_threshold(case: Case, data: Dataset) -> Workload:
    radius = case.radius
    assert radius is not None
    counts = range(1) if case.queries is Queries.NONE_WITHIN else range(1, K)
    chosen, truths = [], []
    for query, truth in enumerate(data.truth[:, :K]):
        beyond = distances(data.metric, data.queries[query], data.base[truth]) - radius
        if (beyond < 0).sum() in counts and abs(beyond).min() > abs(radius) * _RADIUS_TOLERANCE:
            chosen.append(query)
            truths.append(truth[beyond < 0])
    everything = np.ones(data.rows, np.bool_)
    return Workload(case, data, everything, data.queries[chosen[:QUERIES]], truths[:QUERIES])
