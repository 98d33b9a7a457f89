"""A case's queries with their true answers, by brute force over the rows that pass."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench.data.arrays import Ids, Vectors
from bench.data.dataset import Dataset
from bench.data.metric import distances, hits, nearest
from bench.errors import BenchError
from bench.sections.filters.case import Case, K, Kind, Mask, Queries, Reply
from bench.sections.filters.columns import Columns
from bench.sections.filters.kept import digest, kept

QUERIES = 100

# A range is asked only for the queries that have fewer rows within it.
LONGEST = 1000

# A query is near the rows that pass if they are this share of its true neighbours.
_NEAR_SHARE = 0.3
_LEAST_NEAR = 20

# The server's float4 arithmetic may put a row this close to a threshold on either side of it.
_RADIUS_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Workload:
    case: Case
    data: Dataset
    columns: Columns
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
        truth = self.truth[query]
        if self.case.reply is Reply.COUNT:
            return abs(len(truth) - int(answer[0]))
        if self.case.reply is Reply.DOCUMENTS:
            answer = np.array([self._best_row(query, document) for document in answer], np.int32)
        if not self.passing[answer].all():
            raise BenchError(f"{self.case.name} returned a row that fails its filter")
        if self.case.kind is Kind.RANGE:
            return len(np.setxor1d(truth, answer))
        if self.case.kind.grouped:
            # A second row of a document may be nearer than the last answer, but is no answer.
            answer = _first_of_each(self.columns["document"], answer)
        if not len(truth):
            if len(answer):
                raise BenchError(f"{self.case.name} returned a row where none passes")
            return 0
        return len(truth) - hits(
            self.data.metric, self.data.base, self.queries[query], truth, answer
        )

    def _best_row(self, query: int, document: int) -> int:
        ids = np.flatnonzero(self.passing & (self.columns["document"] == document))
        if not len(ids):
            raise BenchError(f"{self.case.name} returned a document that fails its filter")
        return int(
            ids[distances(self.data.metric, self.queries[query], self.data.base[ids]).argmin()]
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
        return _within_radius(case, data, columns)
    passing = np.ones(data.rows, np.bool_)
    for condition in case.conditions:
        passing &= condition.mask(columns)
    queries = data.queries[_chosen(case.queries, data, passing)]
    k = case.k or data.rows
    if case.kind.grouped:
        documents = columns["document"]
        # Enough rows to reach k documents, even if the longest come first.
        depth = int(np.sort(np.bincount(documents))[-k:].sum())
        truth = [
            _first_of_each(documents, ids)[:k] for ids in _ranked(data, passing, queries, depth)
        ]
    else:
        truth = list(_ranked(data, passing, queries, k))
    return Workload(case, data, columns, passing, queries, truth)


def _first_of_each(documents: Ids, ids: Ids) -> Ids:
    return ids[np.sort(np.unique(documents[ids], return_index=True)[1])]


def _ranked(data: Dataset, passing: Mask, queries: Vectors, depth: int) -> Ids:
    def search() -> Ids:
        ids = np.flatnonzero(passing).astype(np.int32)
        if not len(ids):
            return np.empty((len(queries), 0), np.int32)
        return ids[nearest(data.metric, data.base[ids], queries, depth)]

    key = digest(data.fingerprint, data.metric.value, passing, queries, str(depth))
    return kept("truth", key, search)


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


def _within_radius(case: Case, data: Dataset, columns: Columns) -> Workload:
    radius = case.radius
    assert radius is not None
    everything = np.ones(data.rows, np.bool_)
    ranked = data.truth[:, : case.k]
    counts = range(ranked.shape[1] + 1)
    if case.kind is Kind.RANGE:
        ranked = _ranked(data, everything, data.queries[: 2 * QUERIES], LONGEST)
        counts = range(ranked.shape[1])
    counts = {Queries.NONE_WITHIN: range(1), Queries.FEW_WITHIN: range(1, K)}.get(
        case.queries, counts
    )
    chosen, truths = [], []
    for query, truth in enumerate(ranked):
        beyond = distances(data.metric, data.queries[query], data.base[truth]) - radius
        if (beyond < 0).sum() in counts and abs(beyond).min() > abs(radius) * _RADIUS_TOLERANCE:
            within = truth[beyond < 0]
            chosen.append(query)
            truths.append(
                (np.sort(within)[::-1] if case.reply is Reply.NEWEST else within)[: case.k]
            )
    queries = data.queries[chosen[:QUERIES]]
    return Workload(case, data, columns, everything, queries, truths[:QUERIES])
