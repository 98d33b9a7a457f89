"""The user's own vectors: an ann-benchmarks HDF5 file, or fvecs files."""

import re
from pathlib import Path

import numpy as np

from bench.data.arrays import Vectors, read_fvecs
from bench.data.dataset import QUERIES, Dataset
from bench.data.metric import Metric
from bench.errors import BenchError

_HDF5_METRICS = {"euclidean": "l2", "angular": "cosine", "cosine": "cosine", "dot": "ip"}


def load(argument: str) -> Dataset:
    """Reads `FILE` or `FILE:METRIC`. Truth is always computed here."""
    file, _, metric = argument.partition(":")
    path = Path(file).resolve()
    if path.suffix in (".hdf5", ".h5"):
        base, queries, stated = _read_hdf5(path)
        metric = metric or _HDF5_METRICS.get(stated, stated)
    elif path.suffix == ".fvecs":
        base, queries = _read_fvecs(path)
    else:
        raise BenchError(f"{path} is not an .hdf5, .h5 or .fvecs file")
    known = [member.value for member in Metric]
    if metric and metric not in known:
        raise BenchError(f"the metric of {path} is {metric}, not one of {', '.join(known)}")
    if base.shape[1] != queries.shape[1]:
        raise BenchError(f"the rows and the queries of {path} differ in dimensions")
    # Sections take prefixes as samples, and a file's rows may well be sorted.
    shuffled = base[np.random.default_rng(0).permutation(len(base))]
    return Dataset(_name(path), Metric(metric or "l2"), shuffled, queries[:QUERIES])


def _name(path: Path) -> str:
    """A short SQL identifier that cannot be that of a built-in set."""
    label = path.parent.name if path.stem == "base" else path.stem.removesuffix("_base")
    return "own_" + re.sub(r"[^a-z0-9]+", "_", label.lower())[:24]


def _read_hdf5(path: Path) -> tuple[Vectors, Vectors, str]:
    import h5py

    if not h5py.is_hdf5(path):
        raise BenchError(f"{path} is not an HDF5 file")
    with h5py.File(path) as file:
        if "train" not in file or "test" not in file:
            raise BenchError(f"{path} lacks the arrays 'train' and 'test'")
        base, queries = (np.asarray(file[key], np.float32) for key in ("train", "test"))
        stated = file.attrs.get("distance", "euclidean")
        return base, queries, stated.decode() if isinstance(stated, bytes) else str(stated)


def _read_fvecs(path: Path) -> tuple[Vectors, Vectors]:
    """Queries come from a sibling named with `query` or `queries` for `base`, or are held out."""
    rows = read_fvecs(path)
    for word in ("query", "queries"):
        sibling = path.with_name(word.join(path.name.rsplit("base", 1)))
        if sibling != path and sibling.exists():
            return rows, read_fvecs(sibling)
    held = min(QUERIES, len(rows) // 10)
    if held == 0:
        raise BenchError(f"{path} has too few rows to hold queries out")
    order = np.random.default_rng(1).permutation(len(rows))
    return rows[order[held:]], rows[order[:held]]
