"""Whatever its history, an index is about as good as one that is built from its rows."""

import os

import geometry
import numpy as np
import pages
import pytest
from geometry import literal
from oracle import WITH_INDEX, analyzed, buffers, faults, recall, settings

pytestmark = pytest.mark.arithmetic

DIMS, ROWS, QUERIES = 96, 6000, 600

# On so few rows the default would hide a poor graph, which loses 0.06 or more.
NARROW = "SET abs.gamma = 0.04"


def unit(points):
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def noise(rng, count, length):
    return rng.normal(size=(count, DIMS)) * length / np.sqrt(DIMS)


def embeddings(rng, count):
    """Gives so many rows, and the queries."""
    points = unit(geometry.embeddings(rng, count + QUERIES, DIMS, rank=24))
    return points[:count], points[count:]


def remove(db, condition):
    db.execute(f"DELETE FROM t WHERE {condition}")
    db.execute("VACUUM (INDEX_CLEANUP on) t")


def documents_in_order(db, rng):
    documents, queries = embeddings(rng, ROWS // 60)
    vectors = np.repeat(documents, 60, axis=0) + noise(rng, ROWS, 0.25)
    geometry.insert(db, vectors)
    return vectors, queries, None


def embedded_again(db, rng):
    vectors, queries = embeddings(rng, ROWS // 2)
    for turn in range(4):
        vectors = vectors + noise(rng, len(vectors), 0.001)
        geometry.insert(db, vectors, turn * ROWS)
        remove(db, f"id < {turn * ROWS}")
    return vectors, queries, 3 * ROWS + np.arange(len(vectors))


def mostly_deleted(db, rng):
    vectors, queries = embeddings(rng, 2 * ROWS)
    geometry.insert(db, vectors)
    remove(db, "id % 10 > 0")
    return vectors[::10], queries, np.arange(0, len(vectors), 10)


def drifting_window(db, rng):
    window, step = ROWS // 3, ROWS // 12
    vectors, queries = embeddings(rng, ROWS)
    path = np.linspace(0, 6, ROWS)[:, None] * noise(rng, 1, 1)
    vectors = vectors + path
    for first in range(0, ROWS, step):
        geometry.insert(db, vectors[first : first + step], first)
        remove(db, f"id < {first + step - window}")
    queries = queries + path[rng.integers(ROWS - window, ROWS, QUERIES)]
    return vectors[-window:], queries, np.arange(ROWS - window, ROWS)


def tenants_in_turn(db, rng):
    cones = noise(rng, 6, 5)
    vectors, queries = embeddings(rng, ROWS)
    vectors = vectors + np.repeat(cones, ROWS // 6, axis=0)
    geometry.insert(db, vectors)
    return vectors, queries + cones[np.arange(QUERIES) % 6], None


def judge(db, vectors, queries, ids):
    """The recall, and the pages that a query reads."""
    db.execute("VACUUM ANALYZE t")
    pages = 0
    with settings(db, WITH_INDEX):
        for query in queries[:100]:
            db.execute(f"SELECT FROM t ORDER BY e <=> '{literal(query)}' LIMIT 10")
            pages += db.execute("SELECT pages FROM abs_last_scan()").fetchone()[0]
    return recall(db, vectors, queries, "cosine", ids), pages / 100


@pytest.mark.parametrize(
    "life", [documents_in_order, embedded_again, mostly_deleted, drifting_window, tenants_in_turn]
)
def test_as_good_as_a_build(db, life):
    geometry.create_table(db, DIMS)
    geometry.create_index(db, "cosine")
    db.execute(NARROW)
    rows = life(db, np.random.default_rng(25))
    lived, lived_pages = judge(db, *rows)
    assert faults(db) == []
    db.execute("REINDEX INDEX t_graph")
    built, built_pages = judge(db, *rows)
    assert lived >= built - 0.02
    assert lived_pages <= 1.2 * built_pages


@pytest.mark.parametrize("options", [{"compact": "on"}, {"defer_linking": "off"}])
def test_inserts_search_wider_once_the_index_has_grown(db, options):
    """Pages of zeros stand in for the rows that this connection has yet to come across."""
    geometry.build(db, geometry.embeddings(np.random.default_rng(0), 3000, 32), **options)

    def work(first):
        more = "SELECT -1 - id, e + (SELECT e FROM t WHERE id = 0) FROM t"
        return buffers(analyzed(db, f"INSERT INTO t {more} WHERE id >= {first} LIMIT 100"))

    small = work(0)
    path = pages.path_of(db, "t_graph")
    os.truncate(path, path.stat().st_size * 150)
    assert work(100) > 1.2 * small
