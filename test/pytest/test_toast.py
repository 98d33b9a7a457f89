"""A vector that is read from TOAST gives the distance that the operator gives."""

import geometry
import numpy as np
import pytest
from oracle import WITH_INDEX, analyzed, buffers, check_modes, settings, topk, without_index

ROWS = 150


def prepare(db, dims, storage="external"):
    """Every third vector compresses well, and one is NULL."""
    points = np.random.default_rng(dims).normal(size=(ROWS, dims))
    points[::3, 20:] = 0
    geometry.create_table(db, dims)
    db.execute(f"ALTER TABLE t ALTER e SET STORAGE {storage}")
    geometry.insert(db, [*points, None])
    geometry.create_index(db)
    return f"e <-> '{geometry.literal(points[1] / 2)}'"


# Two chunks; as many as are read in a batch; and more.
@pytest.mark.parametrize("dims", [600, 3900, 4100])
@pytest.mark.parametrize("storage", ["external", "extended"])
def test_distances(db, dims, storage):
    distance = prepare(db, dims, storage)
    check_modes(db, distance, limit=40)
    db.execute("UPDATE t SET e = e + e WHERE id % 4 = 0")
    db.execute("VACUUM t")
    db.execute("UPDATE t SET e = e + e WHERE id % 5 = 0")
    check_modes(db, distance, "id % 2 = 0", limit=100)


@pytest.mark.parametrize("joined", ["", "JOIN generate_series(0, 2000) AS g(id) USING (id)"])
def test_a_vector_takes_two_pages(db, joined):
    """One of the index, and one of chunks. If those were missed, it would take three more."""
    points = geometry.embeddings(np.random.default_rng(3), 1500, 900)
    geometry.create_table(db, 900)
    geometry.insert(db, points)
    geometry.create_index(db)
    db.execute("ANALYZE t")
    query = f"SELECT id, e <-> '{geometry.literal(points[0])}' FROM t {joined} ORDER BY 2 LIMIT 30"
    touched = []
    for storage in "external", "plain":
        db.execute(f"ALTER TABLE t ALTER e SET STORAGE {storage}; UPDATE t SET e = e + (e - e)")
        db.execute("VACUUM FULL t")
        with settings(db, WITH_INDEX):
            analyzed(db, query)
            top = analyzed(db, query)
        touched.append(buffers(top) - topk(top)["Pages"])
    assert 0 < touched[0] - touched[1] < 3.5 * 30


def test_a_join_shows_how_a_vector_is_stored(db):
    query = (
        f"SELECT id, pg_column_size(e), {prepare(db, 600)} FROM t "
        "JOIN generate_series(0, 2000) AS g(id) USING (id) ORDER BY 3 LIMIT 5"
    )
    db.execute("ANALYZE t; SET abs.search = exact")
    expected = without_index(db, query)
    with settings(db, WITH_INDEX):
        assert "AbsJoin" in str(db.execute(f"EXPLAIN {query}").fetchall())
        assert db.execute(query).fetchall() == expected


def test_a_cursor_outlasts_a_vacuum(db, connect):
    query = f"SELECT id, {prepare(db, 600)} FROM t ORDER BY 2"
    expected, other = without_index(db, query), connect()
    with settings(db, WITH_INDEX | {"abs.search": "exact"}):
        db.execute(f"DECLARE c CURSOR FOR {query}")
        rows = db.execute("FETCH 3 c").fetchall()
        other.execute("SET statement_timeout = '30s'; UPDATE t SET e = e + e")
        other.execute("VACUUM (INDEX_CLEANUP on) t")
        assert rows + db.execute("FETCH ALL c").fetchall() == expected


@pytest.mark.parametrize("selected, scored", [("id", True), ("id, {}", False)])
def test_a_few_matches_are_scored_only_if_that_spares_reading_them(db, selected, scored):
    distance = prepare(db, 600)
    db.execute("ALTER TABLE t ADD pad text DEFAULT repeat('x', 1500); UPDATE t SET id = id")
    db.execute("CREATE INDEX ON t (id); ANALYZE t")
    query = f"""SELECT {selected.format(distance)} FROM t WHERE id < (SELECT 12)
                ORDER BY {distance} LIMIT 10"""
    assert (topk(analyzed(db, query))["Distances"] > 0) == scored
    assert db.execute(query).fetchall() == without_index(db, query)
