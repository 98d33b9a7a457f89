"""A filter with no index is tested a page at a time, and keeps just the rows that a scan would."""

import geometry
import numpy as np
import pytest
from oracle import analyzed, settings, topk, without_index
from psycopg import errors

pytestmark = pytest.mark.each_version

ROWS, DIMS = 8000, 64
VECTORS = geometry.embeddings(np.random.default_rng(27), ROWS, DIMS)
NEAREST = np.argsort(geometry.distances("l2", VECTORS, VECTORS[0])).tolist()
DISTANCE = f"e <-> '{geometry.literal(VECTORS[0])}'"
SIFTED = "a pass over the table found the rows"

# So few pass that any way must find them all.
QUERY = f"SELECT id FROM docs WHERE mark = 1 ORDER BY {DISTANCE} LIMIT 10"


def prepare(db, kind="", where=""):
    """Pages have room for updates in place. The farthest five rows pass."""
    geometry.create_table(db, DIMS)
    geometry.insert(db, VECTORS)
    db.execute(
        f"""CREATE {kind} TABLE docs WITH (fillfactor = 70, autovacuum_enabled = off) AS
            SELECT id, (id = ANY(ARRAY{NEAREST[-5:]}))::int AS mark, e FROM t;
            CREATE INDEX ON docs USING absgraph (e) {where};
            SET max_parallel_workers_per_gather = 0"""
    )
    db.execute("VACUUM ANALYZE docs")


def mark(db, value, ids):
    db.execute("UPDATE docs SET mark = %s WHERE id = ANY(%s)", [value, ids])


def check(db, query=QUERY):
    assert topk(analyzed(db, query))["Why"] == SIFTED
    rows = db.execute(query).fetchall()
    assert rows == without_index(db, query)
    return {row[0] for row in rows}


@pytest.mark.parametrize("kind", ["", "TEMPORARY"])
def test_rows_updated_in_place(db, kind):
    prepare(db, kind)
    assert check(db) == set(NEAREST[-5:])
    mark(db, 1, [NEAREST[100], NEAREST[-6]])
    mark(db, 0, NEAREST[-1:])
    db.execute(f"DELETE FROM docs WHERE id = {NEAREST[-2]}")
    expected = {NEAREST[100], *NEAREST[-6:-2]}
    assert check(db) == expected
    db.execute("VACUUM (INDEX_CLEANUP on) docs")
    assert check(db) == expected


def test_another_transactions_changes_are_not_seen(db, connect):
    prepare(db)
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM docs LIMIT 1")
    other = connect()
    mark(other, 0, NEAREST[-5:])
    mark(other, 1, NEAREST[-9:-5])
    other.execute("VACUUM docs")
    assert check(db) == set(NEAREST[-5:])


def test_write_skew_on_rows_that_were_rejected(db, connect):
    """An update in place does not touch the index, so only the rows' own locks can show it."""
    prepare(db)
    both = db, connect()
    for connection in both:
        connection.execute("BEGIN ISOLATION LEVEL SERIALIZABLE")
        assert topk(analyzed(connection, QUERY))["Why"] == SIFTED
    with pytest.raises(errors.SerializationFailure):
        for connection, row in zip(both, (NEAREST[3000], NEAREST[6000]), strict=True):
            connection.execute(
                "UPDATE docs SET mark = 1 WHERE ctid = %s::tid",
                connect().execute(f"SELECT ctid::text FROM docs WHERE id = {row}").fetchone(),
            )
        for connection in both:
            connection.execute("COMMIT")


def test_each_run_sifts_afresh(db):
    prepare(db)
    mark(db, 2, NEAREST[-9:-5])
    query = f"""SELECT id FROM generate_series(0, 3) AS g, LATERAL (
                    SELECT id FROM docs WHERE mark = 4 - g ORDER BY {DISTANCE} LIMIT 10) AS near"""
    assert check(db, query) == set(NEAREST[-9:])


def test_more_rows_pass_than_work_mem_holds(db):
    prepare(db)
    away = geometry.literal([9] * DIMS)
    db.execute(f"INSERT INTO docs SELECT id, 1, e + '{away}' FROM t, generate_series(1, 2)")
    db.execute("ANALYZE docs")
    with settings(db, {"work_mem": "'64kB'"}):
        assert topk(analyzed(db, QUERY))["Matches"] > 2 * ROWS + 5
        assert db.execute(QUERY).fetchall()[:5] == [(row,) for row in NEAREST[-5:]]


def test_rows_outside_a_partial_index_are_not_tested(db):
    prepare(db, where="WHERE id > 0")
    query = QUERY.replace("mark = 1", "id > 0 AND mark * id / id = 1")
    assert db.execute(query).fetchall() == [(row,) for row in NEAREST[-5:]]


def test_a_volatile_condition_is_tested_once_for_each_row(db):
    prepare(db)
    db.execute("CREATE SEQUENCE tests")
    db.execute(QUERY.replace("mark = 1", "mark + 0 * nextval('tests') = 1"))
    assert db.execute("SELECT last_value FROM tests").fetchone() == (ROWS,)
