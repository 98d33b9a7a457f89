"""The values that queries filter on, as arrays with an element for each row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.data import topics
from bench.data.arrays import Ids
from bench.data.dataset import Dataset
from bench.sections.filters.kept import digest, kept

DAYS = 1000
LANGUAGES = {"en": 0.7, "de": 0.2, "fr": 0.07, "ja": 0.03}

_TAGS = 200
_TAGS_A_ROW = 3
_SOURCES = 20
_FEW_DOCUMENTS = 3

# Tenants, owners and members beyond those of a chosen size.
_OTHERS = 200


class Tenant(IntEnum):
    """By the rows that each has."""

    HALF = 0
    TENTH = 1
    HUNDREDTH = 2
    THOUSAND = 3
    DOZEN = 4


class Owner(IntEnum):
    """By the documents that each has."""

    LARGE = 0
    MIDDLING = 1
    FEW = 2


class Member(IntEnum):
    """By the documents that each may read."""

    FIFTH = 0
    HUNDREDTH = 1
    FEW = 2


@dataclass(frozen=True, eq=False)
class Columns:
    """`owners` has an element for each document, and `access` pairs of a member and a document.

    Section, size, maintainer and document go with the vectors' meaning, and the rest do not.
    `day` follows the table's order, and so do the sections and documents of a set with text.
    """

    of_rows: Mapping[str, Ids]
    owners: Ids
    access: Ids

    def __getitem__(self, name: str) -> Ids:
        return self.of_rows[name]

    @cached_property
    def fingerprint(self) -> str:
        return digest(*self.of_rows.values(), self.owners, self.access)


def _scattered(random: np.random.Generator, total: int, counts: Sequence[float]) -> Ids:
    """Value i is given to `counts[i]` of the places, and greater values to the rest."""
    chosen = np.repeat(np.arange(len(counts)), np.ceil(counts).astype(int))[:total]
    rest = len(counts) + random.integers(_OTHERS, size=total - len(chosen))
    return random.permutation(np.concatenate([chosen, rest])).astype(np.int32)


def _access(random: np.random.Generator, documents: int) -> Ids:
    counts = [documents // 5, documents // 100, _FEW_DOCUMENTS, *[documents // 200] * _OTHERS]
    lists = [np.sort(random.choice(documents, min(n, documents), replace=False)) for n in counts]
    members = np.repeat(np.arange(len(lists)), [len(allowed) for allowed in lists])
    return np.column_stack([members, np.concatenate(lists)]).astype(np.int32)


def _meanings(data: Dataset) -> tuple[Ids, Ids, Ids, Ids]:
    """Each row's section, size, maintainer and document."""
    if chunks := data.chunks:
        sizes = np.array([len(text) for text in chunks.texts], np.int32)
        return chunks.collections, sizes, chunks.documents, chunks.documents
    facts = data.facts
    if facts is None:
        facts = kept("facts", data.fingerprint, lambda: topics.facts(data))
    section, size, maintainer = facts.T
    places = np.lexsort((maintainer, section)).argsort()
    return section, size, maintainer, data.as_chunks.documents[places]


def columns_of(data: Dataset) -> Columns:
    section, size, maintainer, document = _meanings(data)
    random, rows = np.random.default_rng(1), data.rows
    tenants = [rows / 2, rows / 10, rows / 100, min(1000, rows / 10), 12]
    popularity = 1 / np.arange(1, _TAGS + 1)
    of_rows: dict[str, NDArray[Any]] = {
        "section": section,
        "size": size,
        "maintainer": maintainer,
        "document": document,
        "tenant": _scattered(random, rows, tenants),
        "day": np.arange(rows) * DAYS // rows,
        "language": random.choice(len(LANGUAGES), rows, p=list(LANGUAGES.values())),
        "tags": random.choice(_TAGS, (rows, _TAGS_A_ROW), p=popularity / popularity.sum()),
        "source": random.integers(_SOURCES, size=rows),
    }
    documents = int(of_rows["document"].max()) + 1
    return Columns(
        {name: values.astype(np.int32) for name, values in of_rows.items()},
        _scattered(random, documents, [documents * 0.3, documents * 0.05, _FEW_DOCUMENTS]),
        _access(random, documents),
    )
