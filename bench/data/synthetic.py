"""Derived and synthetic vectors, for what no packaged data covers."""

from collections.abc import Callable, Iterator

import numpy as np

from bench.data.arrays import Reals, Vectors, normalized
from bench.data.dataset import Dataset
from bench.data.metric import Metric


def widened(data: Dataset, dimensions: int) -> Dataset:
    """A random projection, then tanh, so that the rows do not lie in a flat subspace."""
    shape = (data.dimensions, dimensions)
    projection = np.random.default_rng(0).standard_normal(shape, np.float32)

    def widen(vectors: Vectors) -> Vectors:
        wide: Vectors = np.tanh(normalized(vectors) @ projection)
        return wide

    name = f"{data.name}_{dimensions}d"
    return Dataset(name, data.metric, widen(data.base), widen(data.queries))


def halved(data: Dataset) -> Dataset:
    """The values that a `halfvec` column would hold."""
    base, queries = (
        part.astype(np.float16).astype(np.float32) for part in (data.base, data.queries)
    )
    return Dataset(data.name, data.metric, base, queries)


def hard_geometries(real: Dataset) -> Iterator[tuple[str, Dataset]]:
    """L2 sets of the real one's size, some distortions of it, with rows in sorted order."""
    random = np.random.default_rng(0)
    held = len(real.queries)
    plain = np.concatenate([real.queries, real.base]).astype(np.float64)
    plain /= plain.std()
    total = len(plain)

    def around(centres: int, spread: float) -> Reals:
        chosen = plain[random.integers(centres, size=total)]
        return chosen + spread * random.standard_normal(plain.shape)

    def scaled(factors: Reals) -> Reals:
        return plain * factors[:, None]

    shapes: dict[str, Callable[[], Reals]] = {
        "tight clusters": lambda: (
            plain[random.integers(20, size=total)] + 1e-3 * random.permutation(plain)
        ),
        "near-duplicates": lambda: around(total // 20, 1e-5),
        "1 dimension": lambda: random.random((total, 1)),
        "2 dimensions": lambda: random.random((total, 2)),
        "3 dimensions": lambda: random.random((total, 3)),
        "far from the origin": lambda: plain + 1e4,
        "scaled by 1e-25": lambda: plain * 1e-25,
        "scaled by 1e25": lambda: plain * 1e25,
        "outliers": lambda: scaled(np.where(random.random(total) < 0.01, 1e4, 1)),
        "drift": lambda: plain + 20 * random.random((total, 1)),
        "far queries": lambda: plain + 50 * (np.arange(total) < held)[:, None],
        "uniform, 1,536 dimensions": lambda: random.random((total, 1536)),
    }
    for label, make in shapes.items():
        vectors = make().astype(np.float32)
        base = vectors[held:]
        yield label, Dataset("hard", Metric.L2, base[np.argsort(base[:, 0])], vectors[:held])
