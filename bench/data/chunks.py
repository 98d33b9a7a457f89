"""The text of a set's rows, and the documents and collections that they belong to."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.data.arrays import Ids, read_ivecs, write_vecs

# As long as a paragraph of the documents is, on average.
_FILLER = "x" * 235
_ROWS_A_DOCUMENT = 8


def _numbers(names: Iterable[Hashable]) -> Ids:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int32)


@dataclass(frozen=True, eq=False)
class Chunks:
    """Documents and collections are numbered from 0, and the rows of each are consecutive."""

    texts: list[str]
    documents: Ids
    collections: Ids

    @staticmethod
    def numbered(
        texts: list[str], documents: Iterable[Hashable], collections: Iterable[Hashable]
    ) -> "Chunks":
        return Chunks(texts, _numbers(documents), _numbers(collections))

    @staticmethod
    def filler(rows: int) -> "Chunks":
        ids = np.arange(rows, dtype=np.int32)
        return Chunks([_FILLER] * rows, ids // _ROWS_A_DOCUMENT, np.zeros_like(ids))

    @staticmethod
    def read(directory: Path) -> "Chunks":
        texts = (directory / "texts.txt").read_text("utf-8").splitlines()
        return Chunks(texts, *read_ivecs(directory / "places.ivecs").T)

    def write(self, directory: Path) -> None:
        (directory / "texts.txt").write_text("\n".join(self.texts) + "\n", "utf-8")
        write_vecs(directory / "places.ivecs", np.column_stack([self.documents, self.collections]))

    def take(self, ids: Ids) -> "Chunks":
        texts = [self.texts[i] for i in ids]
        return Chunks.numbered(texts, self.documents[ids], self.collections[ids])

    def sample(self, rows: int) -> Ids:
        """So many rows in their order, from documents chosen at random. All but one are whole."""
        turns = np.random.default_rng(0).permutation(self.documents[-1] + 1)[self.documents]
        return np.sort(np.argsort(turns, kind="stable")[:rows]).astype(np.int32)
