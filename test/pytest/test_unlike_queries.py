"""Recall for queries that are unlike the rows: much shorter, much longer, or far from them."""

import geometry
import numpy as np
import pytest
from oracle import last_scan, recall, with_index

pytestmark = pytest.mark.arithmetic

ROWS, QUERIES, DIMS, LENGTH = 6000, 12, 256, 20
TARGET = 0.95


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def shell(name):
    """Rows of one length, about the origin or in a cone; and queries of each kind."""
    rng = np.random.default_rng(31)
    points = unit(geometry.embeddings(rng, ROWS + QUERIES, DIMS, rank=12))
    if name == "cone":
        points = unit(points + unit(rng.normal(size=(1, DIMS))))
    rows, alike = LENGTH * points[:ROWS], LENGTH * points[ROWS:]
    centre = rows.mean(axis=0)
    queries = {f"times {factor}": alike * factor for factor in (1, 0.2, 0.05, 0.003, 0.001, 100)}
    queries["near the centre"] = centre + 0.05 * (alike - centre)
    queries["far off"] = alike + 20 * LENGTH * unit(rng.normal(size=alike.shape))
    return rows, queries


def assert_recalls(db, rows, queries, metric="l2", **more):
    found = {name: recall(db, rows, each, metric, **more) for name, each in queries.items()}
    assert min(found.values()) >= TARGET, found


@pytest.mark.parametrize(
    ("name", "metric", "options"),
    [
        ("sphere", "l2", {}),
        ("cone", "l2", {}),
        ("sphere", "l2", {"compact": True}),
        ("sphere", "l2", {"precision": "float32"}),
        ("sphere", "l2", {"graph": "hnsw"}),
        ("cone", "cosine", {}),
        ("cone", "ip", {"compact": True}),
        ("cone", "l1", {}),
    ],
    ids=str,
)
def test_each_kind_of_index(module_db, name, metric, options):
    rows, queries = shell(name)
    geometry.build(module_db, rows, metric, **options)
    assert_recalls(module_db, rows, queries, metric)


def test_filters_limits_and_thresholds(module_db):
    db = module_db
    rows, queries = shell("sphere")
    geometry.build(db, rows)
    db.execute("CREATE INDEX ON t (mod(id, 10)); ANALYZE t")
    for step in 3, 10:
        ids, where = range(0, ROWS, step), f"mod(id, {step}) = 0"
        assert_recalls(db, rows[::step], queries, ids=ids, where=where)
    for k in 1, 100:
        assert_recalls(db, rows, {"short": queries["times 0.05"]}, k=k)

    def within_radius(query):
        radius = np.sort(geometry.distances("l2", rows, query))[30]
        return recall(db, rows, [query], where=f"e <-> '{geometry.literal(query)}' < {radius}")

    assert np.mean([within_radius(query) for query in queries["times 0.05"]]) >= TARGET


def test_the_zero_vector_finds_the_shortest_rows(module_db):
    rows, _ = shell("sphere")
    rows *= np.random.default_rng(32).uniform(0.999, 1.001, size=(ROWS, 1))
    geometry.build(module_db, rows)
    assert recall(module_db, rows, [np.zeros(DIMS)]) >= TARGET


def test_only_a_misled_search_scores_every_neighbour(module_db):
    """By sketches, a node is scored only as it is expanded."""
    rows, queries = shell("sphere")
    geometry.build(module_db, rows)

    def work(name):
        for query in queries[name]:
            text = f"SELECT id FROM t ORDER BY e <-> '{geometry.literal(query)}' LIMIT 10"
            with_index(module_db, text)
            scan = last_scan(module_db)
            yield scan["distances"], scan["expansions"]

    assert all(scored == expanded for scored, expanded in work("times 1"))
    assert all(scored < 1.1 * expanded for scored, expanded in work("times 100"))
    assert all(1.5 * expanded < scored < ROWS * 0.6 for scored, expanded in work("times 0.003"))
