"""A table's worth of vectors with held-out queries and their true neighbours."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bench.data.arrays import Ids, Vectors
from bench.data.chunks import Chunks
from bench.data.metric import Metric, hits, nearest

QUERIES = 1000
MOST_QUERIES = 5000  # that a set keeps, where its source has so many to spare
TRUTH_DEPTH = 100


@dataclass(frozen=True, eq=False)
class Dataset:
    """A row's id is its position in `base`. Rows are in no order, unless the set has `chunks`.

    `facts` has each row's section, size and maintainer, if the set comes with real ones.
    """

    name: str
    metric: Metric
    base: Vectors
    queries: Vectors
    known_truth: Ids | None = None
    facts: Ids | None = None
    chunks: Chunks | None = None

    @property
    def rows(self) -> int:
        return len(self.base)

    @property
    def dimensions(self) -> int:
        return int(self.base.shape[1])

    @cached_property
    def truth(self) -> Ids:
        if self.known_truth is not None:
            return self.known_truth
        return nearest(self.metric, self.base, self.queries, TRUTH_DEPTH)

    @cached_property
    def as_chunks(self) -> Chunks:
        return self.chunks or Chunks.filler(self.rows)

    @cached_property
    def fingerprint(self) -> str:
        """Tells whether a table that an earlier run loaded still holds these rows."""
        sample = self.base[:: max(1, self.rows // 256)]
        return hashlib.sha256(repr(self.base.shape).encode() + sample.tobytes()).hexdigest()[:16]

    def head(self, rows: int) -> "Dataset":
        """A fair sample: the first rows, or some of the documents."""
        if rows >= self.rows:
            return self
        name = f"{self.name}_{rows}"
        if self.chunks:
            ids = self.chunks.sample(rows)
            chunks = self.chunks.take(ids)
            return Dataset(name, self.metric, self.base[ids], self.queries, chunks=chunks)
        facts = None if self.facts is None else self.facts[:rows]
        return Dataset(name, self.metric, self.base[:rows], self.queries, facts=facts)

    def among(self, ids: Ids) -> "Dataset":
        """The same rows, of which only `ids` are right answers."""
        found = nearest(self.metric, self.base[ids], self.queries, TRUTH_DEPTH)
        return replace(self, known_truth=ids[found])

    def hits(self, query: int, answer: Ids, k: int) -> int:
        """How many of the query's k nearest rows are in the answer. Ties with the k-th count."""
        return hits(self.metric, self.base, self.queries[query], self.truth[query, :k], answer)

    def recall(self, answers: Sequence[Ids], k: int) -> float:
        """Mean recall@k of the answers to the first queries."""
        found = [self.hits(query, answer, k) for query, answer in enumerate(answers)]
        return float(np.mean(found)) / min(k, int(self.truth.shape[1]))
