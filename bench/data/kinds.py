"""Sets of bits and of sparse vectors, made from a set of embeddings with their text."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bench.data.arrays import Ids, Reals, Vectors
from bench.data.dataset import TRUTH_DEPTH, Dataset
from bench.data.metric import TIE_TOLERANCE, Metric

# BM25's usual parameters.
_K1 = 1.2
_B = 0.75

_HELD_OUT = 300
KEYWORDS = 4


def signs(data: Dataset) -> Dataset:
    """Between zeros and ones, L2 has the order and the ties of Hamming distance."""
    base, queries = ((vectors > 0).astype(np.float32) for vectors in (data.base, data.queries))
    return Dataset(f"{data.name}_signs", Metric.L2, base, queries)


def _padded(matrix: Any) -> Vectors:
    counts = np.diff(matrix.indptr)
    vectors = np.zeros((len(counts), counts.max(), 2), np.float32)
    vectors[np.arange(counts.max()) < counts[:, None]] = np.c_[matrix.indices, matrix.data]
    return vectors


def terms(vector: Vectors) -> tuple[Ids, Vectors]:
    """The indexes and weights of a row or a query of a SparseSet."""
    indexes, weights = vector[vector[:, 1] != 0].T
    return indexes.astype(np.int32), weights


@dataclass(frozen=True, eq=False)
class SparseSet(Dataset):
    """A vector is pairs of an index and a weight, padded with zeros. `columns` has the rows too."""

    columns: Any = None

    @property
    def dimensions(self) -> int:
        return int(self.columns.shape[1])

    def scores(self, query: int) -> Reals:
        indexes, weights = terms(self.queries[query])
        scores: Reals = self.columns[:, indexes] @ weights.astype(np.float64)
        return scores

    @cached_property
    def truth(self) -> Ids:
        ranked = (np.argsort(-self.scores(query)) for query in range(len(self.queries)))
        return np.array([ids[:TRUTH_DEPTH].astype(np.int32) for ids in ranked])

    def hits(self, query: int, answer: Ids, k: int) -> int:
        scores = self.scores(query)
        least = scores[self.truth[query, k - 1]] * (1 - TIE_TOLERANCE)
        return int((scores[np.unique(answer)] >= least).sum())


def bm25(name: str, texts: list[str]) -> tuple[SparseSet, SparseSet]:
    """Inner products are BM25 scores. A query is a held-out text's words, or a few of them."""
    from sklearn.feature_extraction.text import CountVectorizer

    counts = CountVectorizer(dtype=np.float32).fit_transform(texts).sorted_indices()
    rng = np.random.default_rng(0)
    held_out = rng.choice(np.flatnonzero(np.diff(counts.indptr)), _HELD_OUT, replace=False)
    rows = counts[np.setdiff1d(np.arange(len(texts)), held_out)]

    frequency = np.bincount(rows.indices, minlength=rows.shape[1])
    rarity = np.log(1 + (rows.shape[0] - frequency + 0.5) / (frequency + 0.5))
    lengths = np.asarray(rows.sum(axis=1)).ravel()
    norms = np.repeat(1 - _B + _B * lengths / lengths.mean(), np.diff(rows.indptr))
    rows.data *= rarity[rows.indices] * (_K1 + 1) / (rows.data + _K1 * norms)

    queries = _padded(counts[held_out].sign())
    whole = SparseSet(f"{name}_bm25", Metric.IP, _padded(rows), queries, columns=rows.tocsc())
    few = queries.copy()
    for query in few:
        query[rng.permutation(len(terms(query)[0]))[KEYWORDS:]] = 0
    return whole, replace(whole, queries=few)
