"""Sections, sizes and maintainers that go with the vectors' meaning, for a set that has none."""

import numpy as np

from bench.data.arrays import Ids, Vectors, normalized
from bench.data.dataset import Dataset
from bench.data.metric import Metric

_TOPICS = 300
_SAMPLE = 15_000
_ITERATIONS = 5
_BLOCK = 20_000

# The sections' shares of the rows. The topics that are left over make a section each.
_SHARES = (0.2, 0.1, 0.1, 0.07, 0.05, 0.05, *[0.03] * 4, *[0.02] * 5, *[0.01] * 10)

# Real labels are impure too. This share of the rows is filed under the topic of another row.
_STRAYS = 0.1

# Each of a topic's maintainers has this share of the rows that those before have left.
_MAINTAINER_SHARE = 0.3


def _assign(rows: Vectors, centres: Vectors) -> Ids:
    half_norms = np.einsum("ij,ij->i", centres, centres) / 2
    blocks = (rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK))
    return np.concatenate([(block @ centres.T - half_norms).argmax(axis=1) for block in blocks])


def _centres(rows: Vectors) -> Vectors:
    """Lloyd's k-means."""
    centres = rows[:_TOPICS].copy()
    for _ in range(_ITERATIONS):
        topics = _assign(rows, centres)
        for topic in np.unique(topics):
            centres[topic] = rows[topics == topic].mean(axis=0)
    return centres


def _sections(centres: Vectors, topics: Ids) -> Ids:
    """Each topic's section. A section takes the free topics nearest to its first."""
    shares = np.bincount(topics, minlength=len(centres)) / len(topics)
    sections = np.arange(len(centres), dtype=np.int32) + len(_SHARES)
    for section, share in enumerate(_SHARES):
        free = np.flatnonzero(sections >= len(_SHARES))
        if not len(free):
            break
        nearest = free[np.linalg.norm(centres[free] - centres[free[0]], axis=1).argsort()]
        sections[nearest[: np.abs(shares[nearest].cumsum() - share).argmin() + 1]] = section
    return sections


def facts(data: Dataset) -> Ids:
    """Each row's section, size and maintainer."""
    random = np.random.default_rng(0)
    rows = normalized(data.base) if data.metric is Metric.COSINE else data.base
    centres = _centres(rows[:_SAMPLE])
    topics = _assign(rows, centres)
    topics = np.where(random.random(data.rows) < _STRAYS, random.permutation(topics), topics)
    sizes = np.exp(random.normal(5, 1, len(centres))[topics] + random.normal(0, 1.5, data.rows))
    maintainers = (random.geometric(_MAINTAINER_SHARE, data.rows) - 1) * len(centres) + topics
    sections = _sections(centres, topics)[topics]
    return np.column_stack([sections, sizes, maintainers]).astype(np.int32)
