"""Sets whose rows and queries have a vector for each token, made on first use and kept.

The texts are the beginnings of the paragraphs of the set "documents". A sentence model's tokens
are much alike within a row, and a late-interaction model's are not.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bench.data import catalog, colbert, minilm
from bench.data.arrays import Ids, Vectors, normalized, read_fvecs, read_ivecs, write_vecs
from bench.data.dataset import TRUTH_DEPTH, Dataset
from bench.data.metric import TIE_TOLERANCE, Metric
from bench.paths import CACHE
from bench.progress import counted, say

States = Iterator[tuple[int, Vectors]]

_QUERIES = 300
_ROW_TOKENS = (16, 20, 24, 28, 32)
_QUERY_TOKENS = (12, 16)


@dataclass(frozen=True)
class Model:
    """`states` takes the texts' tokens, and whether they are queries."""

    rows: int
    states: Callable[[Sequence[list[int]], bool], States]


MODELS = {
    "minilm": Model(50_000, lambda texts, _: minilm.states(texts)),
    "colbert": Model(10_000, colbert.states),
}


@dataclass(frozen=True, eq=False)
class TokenSet(Dataset):
    """`base` has the rows' vectors, from `starts` on. Queries are padded with zero vectors."""

    starts: Ids = field(kw_only=True)

    @property
    def rows(self) -> int:
        return len(self.starts) - 1

    def row(self, row: int) -> Vectors:
        return self.base[self.starts[row] : self.starts[row + 1]]

    def scores(self, row: int, queries: Vectors) -> Vectors:
        products = self.row(row) @ queries.reshape(-1, self.dimensions).T
        sums: Vectors = products.max(axis=0).reshape(queries.shape[:-1]).sum(axis=-1)
        return sums

    @cached_property
    def truth(self) -> Ids:
        if self.known_truth is not None:
            return self.known_truth
        scores = [self.scores(row, self.queries) for row in counted(range(self.rows), "truth")]
        return np.argsort(-np.array(scores).T)[:, :TRUTH_DEPTH].astype(np.int32)

    def head(self, rows: int) -> "TokenSet":
        if rows >= self.rows:
            return self
        base, starts = self.base[: self.starts[rows]], self.starts[: rows + 1]
        return replace(self, name=f"{self.name}_{rows}", base=base, starts=starts, known_truth=None)

    def hits(self, query: int, answer: Ids, k: int) -> int:
        least = self.scores(self.truth[query, k - 1], self.queries[query]) * (1 - TIE_TOLERANCE)
        return sum(bool(self.scores(row, self.queries[query]) >= least) for row in set(answer))


def _beginnings(texts: list[str], lengths: Sequence[int]) -> list[list[int]]:
    """Both models have BERT's vocabulary. The mark of the end is kept."""
    drawn = np.random.default_rng(0).choice(lengths, len(texts))
    pairs = zip(minilm.tokens(texts), drawn, strict=True)
    return [ids[:-1][: length - 1] + ids[-1:] for ids, length in pairs]


def _write(stem: Path, states: States) -> None:
    arrays = [normalized(array) for _, array in sorted(states, key=lambda pair: pair[0])]
    write_vecs(stem.with_suffix(".fvecs"), np.concatenate(arrays))
    write_vecs(stem.with_suffix(".ivecs"), np.cumsum([[0, *map(len, arrays)]], 1, np.int32))


def _make(model: Model, directory: Path) -> None:
    chunks = catalog.load("documents").as_chunks
    ids = chunks.sample(model.rows + _QUERIES)
    asked = np.random.default_rng(0).permutation(len(ids))[:_QUERIES]
    rows = _beginnings([chunks.texts[i] for i in np.delete(ids, asked)], _ROW_TOKENS)
    queries = _beginnings([chunks.texts[i] for i in ids[asked]], _QUERY_TOKENS)
    directory.mkdir(parents=True, exist_ok=True)
    _write(directory / "base", model.states(rows, False))
    _write(directory / "queries", model.states(queries, True))
    write_vecs(directory / "truth.ivecs", _read(directory).truth)


def _read(directory: Path) -> TokenSet:
    vectors = read_fvecs(directory / "queries.fvecs")
    counts = np.diff(read_ivecs(directory / "queries.ivecs")[0])
    queries = np.zeros((len(counts), counts.max(), vectors.shape[1]), np.float32)
    queries[np.arange(counts.max()) < counts[:, None]] = vectors
    base, starts = read_fvecs(directory / "base.fvecs"), read_ivecs(directory / "base.ivecs")[0]
    return TokenSet(directory.name, Metric.IP, base, queries, starts=starts)


def load(model: str) -> TokenSet:
    directory = CACHE / "data" / f"tokens_{model}"
    if not (directory / "truth.ivecs").exists():
        say(f"making the {directory.name} set, once")
        _make(MODELS[model], directory)
    return replace(_read(directory), known_truth=read_ivecs(directory / "truth.ivecs"))
