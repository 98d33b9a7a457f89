"""Recall at the defaults, on easy data for every graph and on hard data for the default one."""

import geometry
import numpy as np
import pytest
from geometry import GRAPHS, OPERATORS, clusters, embeddings
from oracle import check_modes, last_scan, recall, with_index

pytestmark = pytest.mark.arithmetic

ROWS, QUERIES = 4000, 60
TARGET = 0.95


def with_outliers(rng, count):
    points = embeddings(rng, count, 96)
    points[::200] *= 1e6
    return points


HARD = {
    "tight clusters": lambda rng, n: clusters(rng, n, 96, 40, 1e-3),
    "two distant clusters": lambda rng, n: clusters(rng, n, 96, 2, 1e-4),
    "near-duplicates": lambda rng, n: clusters(rng, n, 96, n // 20, 1e-5),
    "one dimension": lambda rng, n: rng.uniform(size=(n, 1)),
    "two dimensions": lambda rng, n: rng.uniform(size=(n, 2)),
    "three dimensions": lambda rng, n: rng.uniform(size=(n, 3)),
    "far from the origin": lambda rng, n: embeddings(rng, n, 96) + 1e4,
    "huge": lambda rng, n: embeddings(rng, n, 96) * 1e36,
    "tiny": lambda rng, n: embeddings(rng, n, 96) * 1e-36,
    "outliers": with_outliers,
}


def split(points):
    return points[:-QUERIES], points[-QUERIES:]


@pytest.fixture
def expect(record_property):
    def expect_recall(value):
        record_property("recall", round(float(value), 3))
        assert value >= TARGET

    return expect_recall


@pytest.mark.parametrize("how", ["built", "inserted in order"])
@pytest.mark.parametrize("name", HARD)
def test_hard_geometry(module_db, expect, name, how):
    vectors, queries = split(HARD[name](np.random.default_rng(5), ROWS + QUERIES))
    if how == "built":
        geometry.build(module_db, vectors)
    else:
        vectors = vectors[np.argsort(vectors[:, 0])]
        geometry.create_table(module_db, vectors.shape[1])
        geometry.create_index(module_db)
        geometry.insert(module_db, vectors)
    expect(recall(module_db, vectors, queries))


@pytest.mark.parametrize(("shift", "scale"), [(3, 1), (100, 1), (1, 0.01), (0, 100)])
def test_drift_after_the_build(module_db, expect, shift, scale):
    rng = np.random.default_rng(6)
    old = embeddings(rng, ROWS // 2, 96)
    new, queries = split(embeddings(rng, ROWS // 2 + QUERIES, 96) * scale + shift)
    geometry.build(module_db, old)
    geometry.insert(module_db, new, len(old))
    expect(recall(module_db, np.vstack([old, new]), queries))


@pytest.mark.parametrize("graph", GRAPHS)
def test_graph_through_its_life(module_db, expect, graph):
    vectors, queries = split(embeddings(np.random.default_rng(7), 3000 + QUERIES, 72))
    geometry.build(module_db, vectors[:2000], graph=graph)
    expect(recall(module_db, vectors[:2000], queries))
    geometry.insert(module_db, vectors[2000:], 2000)
    expect(recall(module_db, vectors, queries))
    module_db.execute("DELETE FROM t WHERE id % 2 = 1")
    module_db.execute("VACUUM t")
    expect(recall(module_db, vectors[::2], queries, ids=range(0, 3000, 2)))


@pytest.mark.parametrize("metric", OPERATORS)
@pytest.mark.parametrize("spread", [0, 2], ids=["like norms", "norms that vary widely"])
def test_metric(module_db, expect, metric, spread):
    rng = np.random.default_rng(8)
    points = embeddings(rng, 3000 + QUERIES, 72)
    vectors, queries = split(points * 10 ** rng.uniform(-spread, spread, size=(len(points), 1)))
    geometry.build(module_db, vectors[:2000], metric)
    expect(recall(module_db, vectors[:2000], queries, metric))
    geometry.insert(module_db, vectors[2000:], 2000)
    expect(recall(module_db, vectors, queries, metric))


def test_filters(module_db, expect):
    vectors, queries = split(embeddings(np.random.default_rng(9), 12000 + QUERIES, 72))
    geometry.build(module_db, vectors)
    for step in 10, 100, 1000:
        ids = range(0, len(vectors), step)
        expect(recall(module_db, vectors[::step], queries, ids=ids, where=f"mod(id, {step}) = 0"))


@pytest.mark.parametrize(
    ("dims", "rows", "metric", "precision"),
    [(3072, 700, "cosine", "auto"), (16000, 250, "l2", "auto"), (16000, 150, "ip", "float32")],
)
def test_many_dimensions(module_db, expect, dims, rows, metric, precision):
    points = embeddings(np.random.default_rng(10), rows + 10, dims)
    vectors, queries = points[:rows], points[rows:]
    geometry.build(module_db, vectors[:-30], metric, precision=precision)
    geometry.insert(module_db, vectors[-30:], rows - 30)
    expect(recall(module_db, vectors, queries, metric))
    check_modes(module_db, f"e {OPERATORS[metric]} (SELECT e FROM t WHERE id = 1)", limit=10)


@pytest.mark.parametrize("name", ["uniform", "far queries"])
def test_work_is_bounded_where_all_distances_are_alike(module_db, record_property, name):
    rng = np.random.default_rng(11)
    if name == "uniform":
        vectors, queries = split(rng.uniform(size=(3000 + QUERIES, 1536)))
    else:
        vectors, queries = embeddings(rng, 3000, 96), 100 * rng.normal(size=(QUERIES, 96))
    geometry.build(module_db, vectors)
    record_property("recall", recall(module_db, vectors, queries[:10]))

    def scan(query, width=-1):
        text = f"SELECT id FROM t ORDER BY e <-> '{geometry.literal(query)}' LIMIT 10"
        with_index(module_db, text, {"abs.max_beam_width": width})
        return last_scan(module_db)

    for query in queries[:5]:
        automatic = scan(query)
        assert automatic["stop_reason"] == "max_beam_width"
        assert automatic["expansions"] < len(vectors) / 2 < scan(query, 0)["expansions"]
        assert scan(query, 40)["expansions"] <= 10 * 40
