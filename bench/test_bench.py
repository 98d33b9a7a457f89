"""Tests of the arithmetic that the figures rest on. They need no server: `pytest bench`."""

from pathlib import Path

import numpy as np
import pytest

from bench.data import external
from bench.data.arrays import Vectors, read_fvecs, write_vecs
from bench.data.dataset import Dataset
from bench.data.metric import Metric, distances
from bench.errors import BenchError
from bench.measure.curve import Curve, at_recall, best_at_recall, geometric_mean
from bench.paper import pruning


def random_vectors(rows: int, seed: int = 0) -> Vectors:
    return np.random.default_rng(seed).standard_normal((rows, 8), np.float32)


@pytest.mark.parametrize("metric", Metric)
def test_truth_is_a_full_sort(metric: Metric) -> None:
    data = Dataset("t", metric, random_vectors(500) + 3, random_vectors(5, seed=1))
    for query, truth in zip(data.queries, data.truth, strict=True):
        assert truth.tolist() == np.argsort(distances(metric, query, data.base))[:100].tolist()


def test_recall_counts_ties_but_not_repeats_or_missing_rows() -> None:
    base = np.array([[1], [2], [-2], [3]], np.float32)
    data = Dataset("t", Metric.L2, base, np.zeros((1, 1), np.float32))
    for answer, recall in (([0, 1], 1), ([0, 2], 1), ([0, 3], 0.5), ([0, 0], 0.5), ([], 0)):
        assert data.recall([np.array(answer, np.int32)], 2) == recall


def test_interpolation_stays_within_the_sweep() -> None:
    curve: Curve = [{"recall": 0.96, "qps": 400}, {"recall": 0.99, "qps": 100}]
    assert at_recall(curve, 0.95, "qps") == 400
    assert at_recall(curve, 0.98, "qps") == pytest.approx(200, rel=0.02)
    assert at_recall(curve, 0.99, "qps") == pytest.approx(100)
    assert at_recall(curve, 0.995, "qps") is None
    assert best_at_recall([curve, [{"recall": 1, "qps": 150}]], 0.99, "qps") == 150
    assert geometric_mean([2, 8]) == pytest.approx(4)
    assert geometric_mean([2, None]) is None


def test_fvecs_queries_come_from_a_sibling_or_are_held_out(tmp_path: Path) -> None:
    path = tmp_path / "my_base.fvecs"
    write_vecs(path, random_vectors(200))
    assert np.array_equal(read_fvecs(path), random_vectors(200))
    assert external.load(str(path)).rows == 180
    write_vecs(tmp_path / "my_query.fvecs", random_vectors(7))
    data = external.load(f"{path}:cosine")
    assert (data.rows, len(data.queries), data.metric) == (200, 7, Metric.COSINE)


@pytest.mark.parametrize("content", [b"", b"not vectors", bytes([2, 0, 0, 0, 0, 0, 0, 0])])
def test_a_broken_file_is_refused(tmp_path: Path, content: bytes) -> None:
    path = tmp_path / "broken.fvecs"
    path.write_bytes(content)
    with pytest.raises(BenchError, match="not an fvecs"):
        external.load(str(path))


def test_pruning_a_line_leaves_a_path() -> None:
    degrees = pruning.construct(np.arange(400, dtype=np.float32)[:, None])
    assert degrees["unreachable"] == 0
    assert degrees["nearest_first"] == pytest.approx(2 * 399 / 400)
