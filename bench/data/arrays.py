"""Array types, and the fvecs and ivecs files that hold them."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.errors import BenchError

Vectors = NDArray[np.float32]
Ids = NDArray[np.int32]
Reals = NDArray[np.float64]


def _read(path: Path) -> Ids:
    """Each row is its length as an int32, followed by that many four-byte values."""
    if not path.is_file():
        raise BenchError(f"{path} does not exist")
    size = path.stat().st_size
    width = int(np.fromfile(path, "<i4", count=1)[0]) if size >= 4 else 0
    if width <= 0 or size % (4 * (width + 1)):
        raise BenchError(f"{path} is not an fvecs or ivecs file")
    return np.asarray(np.memmap(path, "<i4", mode="r")).reshape(-1, width + 1)[:, 1:]


def read_fvecs(path: Path) -> Vectors:
    return _read(path).view(np.float32)


def read_ivecs(path: Path) -> Ids:
    return _read(path)


def write_vecs(path: Path, rows: NDArray[Any]) -> None:
    """Writes float32 or int32 rows. The file appears whole or not at all."""
    framed = np.empty((len(rows), rows.shape[1] + 1), "<i4")
    framed[:, 0] = rows.shape[1]
    framed[:, 1:] = rows.view(np.int32)
    partial = path.with_suffix(".partial")
    framed.tofile(partial)
    partial.replace(path)


def normalized(vectors: Vectors) -> Vectors:
    norms = np.linalg.norm(vectors, axis=-1, keepdims=True)
    unit: Vectors = vectors / np.maximum(norms, np.finfo(np.float32).tiny)
    return unit


def distinct(vectors: Vectors) -> Vectors:
    """Drops zero rows and repeats, so that no held-out query is also a row of the table."""
    last = {row.tobytes(): position for position, row in enumerate(vectors) if row.any()}
    return vectors[sorted(last.values())]
