"""Clusters that are tighter than the codes' error, in an index that could not foresee them."""

import geometry
import numpy as np
import pages
import pytest
from oracle import faults, last_scan, recall

pytestmark = pytest.mark.arithmetic


def clusters(dims, count, each, radius):
    """Gives their rows, a cluster at a time, and a query in each of the first 40."""
    rng = np.random.default_rng(dims + each)
    middles = geometry.embeddings(rng, count, dims, rank=48)
    offsets = geometry.embeddings(rng, count * each + 40, dims, rank=16)
    offsets *= radius * np.linalg.norm(middles) / np.linalg.norm(offsets[:count])
    return np.repeat(middles, each, axis=0) + offsets[40:], np.resize(
        middles, (40, dims)
    ) + offsets[:40]


@pytest.mark.parametrize(
    ("dims", "count", "each", "radius", "options"),
    [
        pytest.param(384, 40, 100, 0.05, {}, id="as large as the error"),
        pytest.param(384, 40, 100, 0.01, {}, id="well within it"),
        pytest.param(512, 40, 100, 0.1, {"compact": True}, id="compact"),
        pytest.param(384, 40, 100, 0.1, {"compact": True}, id="no sketches"),
        pytest.param(384, 10, 500, 0.05, {}, id="the later half of each has a centre"),
    ],
)
def test_a_walk_finds_the_nearest_of_a_cluster(db, dims, count, each, radius, options):
    vectors, queries = clusters(dims, count, each, radius)
    geometry.create_table(db, dims)
    geometry.create_index(db, **options)
    geometry.insert(db, vectors)
    assert recall(db, vectors, queries) >= 0.98
    assert last_scan(db)["distances"] < len(vectors) / 2
    assert faults(db) == []


@pytest.mark.parametrize(
    ("dims", "count", "spread", "seed"), [(96, 4, 1e-4, 1), (384, 2, 1e-2, 0), (384, 2, 3e-3, 4)]
)
def test_rows_from_before_their_centre(db, dims, count, spread, seed):
    """The codes of a cluster's first few hundred rows are coarser than it is wide."""
    points = geometry.clusters(np.random.default_rng(seed), 2000 * count + 60, dims, count, spread)
    vectors, queries = points[:-60], points[-60:]
    vectors = vectors[np.argsort(vectors[:, 0])]
    geometry.create_table(db, dims)
    geometry.create_index(db)
    geometry.insert(db, vectors)
    assert recall(db, vectors, queries) >= 0.98
    db.execute("SET abs.max_beam_width = 0")
    assert recall(db, vectors, queries) >= 0.98


def test_a_build_in_parts_divides_a_cluster_by_nearness(db):
    points = geometry.clusters(np.random.default_rng(3), 12060, 128, 2, 0.01)
    db.execute("SET maintenance_work_mem = '1MB'; SET max_parallel_maintenance_workers = 0")
    geometry.build(db, points[:-60], precision="int4")
    assert recall(db, points[:-60], points[-60:]) >= 0.95


def test_a_cluster_may_outlast_the_budget(db):
    """Version 2 has only one centre, as has an index that has used up its centres."""
    vectors, queries = clusters(80, 24, 1000, 0.03)
    db.execute("SET abs.debug_format_version = 2; SET abs.gamma = 0.03")
    geometry.build(db, vectors, precision="int4")
    assert recall(db, vectors, queries) >= 0.98
    assert last_scan(db)["stop_reason"] != "precision"


def test_a_near_twin_hides_no_other_neighbour(db):
    """Their codes differ in a few digits, of which pruning may see any share."""
    rng = np.random.default_rng(7)
    vectors = geometry.embeddings(rng, 1000, 768, rank=32)
    geometry.create_table(db, 768)
    geometry.create_index(db, defer_linking="off")
    geometry.insert(db, vectors)
    geometry.insert(db, vectors[:200] * rng.normal(1, 0.001, (200, 768)), 1000)
    assert min(node.degree for node in pages.read(db, "t_graph").nodes()) > 4
