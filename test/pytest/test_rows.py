"""Order and count hold whatever the rows are, and whoever may see them."""

from concurrent.futures import ThreadPoolExecutor

import geometry
import numpy as np
import psycopg
import pytest
from geometry import OPERATORS, literal
from oracle import (
    MODES,
    WITH_INDEX,
    check_modes,
    modes_for_two_keys,
    plan,
    settings,
    uses_index,
    with_index,
    without_index,
)
from server import Server, wait_until

VECTORS = geometry.embeddings(np.random.default_rng(2), 2001, 24)
Q = literal(VECTORS[-1])
D = f"(e <-> '{Q}')"


@pytest.fixture
def table(db):
    geometry.build(db, VECTORS[:-1])
    return db


def test_nearest_thousand_deleted(table):
    table.execute(f"DELETE FROM t WHERE id IN (SELECT id FROM t ORDER BY {D} LIMIT 1000)")
    for limit in 10, 1500:
        check_modes(table, D, limit=limit)


def test_a_cancel_is_heard_among_the_dead_rows_of_one_node(db):
    """The only live row cancels the query as it is measured.  Each row has a page to itself."""
    db.execute("""
        CREATE FUNCTION cancelling(e absvector) RETURNS absvector IMMUTABLE LANGUAGE plpgsql AS $$
        BEGIN
            RETURN CASE WHEN current_setting('app.cancel', true) IS NULL THEN e
                        WHEN pg_cancel_backend(pg_backend_pid()) THEN e END;
        END $$;
        CREATE TABLE t (id int, e absvector(2), pad text) WITH (fillfactor = 10);
        INSERT INTO t SELECT id, '[1,2]', repeat('x', 900) FROM generate_series(1, 200) id;
        CREATE INDEX t_graph ON t USING absgraph ((cancelling(e)::absvector(2)));
        DELETE FROM t WHERE id <> 100""")
    query = "SELECT id FROM t ORDER BY cancelling(e)::absvector(2) <-> '[0,0]' LIMIT 1"
    pages = "SELECT pg_stat_get_xact_blocks_fetched('t'::regclass)"
    with settings(db, WITH_INDEX | MODES["bare"]):
        assert uses_index(plan(db, query))
        (before,) = db.execute(pages).fetchone()
        with pytest.raises(psycopg.errors.QueryCanceled), settings(db, {"app.cancel": "on"}):
            db.execute(query)
        assert db.execute(pages).fetchone()[0] - before in (100, 101)


@pytest.mark.each_version
def test_a_snapshot_that_is_too_old(db):
    """At a threshold of zero a snapshot lasts five seconds, and then only for unchanged pages."""
    if db.info.server_version >= 170000:
        pytest.skip("old_snapshot_threshold went with PostgreSQL 17")

    def is_refused(query):
        try:
            with settings(reader, WITH_INDEX | MODES["exact"]):
                reader.execute(query)
        except psycopg.Error as error:
            assert error.sqlstate == "72000"
            return True
        return False

    with Server({"old_snapshot_threshold": "0"}) as own, own.connections() as connect:
        writer, reader = connect(), connect()
        writer.execute("CREATE EXTENSION abs")
        geometry.build(writer, VECTORS[:300])
        writer.execute("CREATE INDEX ON t (id); CREATE TABLE still AS TABLE t")
        writer.execute("CREATE INDEX ON still USING absgraph (e)")
        nearest = f"SELECT id FROM {{}} ORDER BY e <-> '{literal(VECTORS[0])}' LIMIT 1"
        with reader.transaction():
            reader.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT")
            geometry.insert(writer, [100 * VECTORS[0]], 300)
            wait_until(lambda: is_refused("SELECT note FROM t WHERE id = 0"), "a btree refuses")
            assert is_refused(nearest.format("t")) and not is_refused(nearest.format("still"))


def test_hot_chains(db):
    geometry.create_table(db, 24)
    db.execute("ALTER TABLE t SET (fillfactor = 20)")
    geometry.insert(db, VECTORS[:500])
    db.execute("UPDATE t SET note = 1")
    geometry.create_index(db)
    db.execute("UPDATE t SET note = note + id % 2")
    assert db.execute("SELECT rows FROM abs_index_info('t_graph')").fetchone() == (500,)
    check_modes(db, D, "note = 2", 20)
    check_modes(db, D)


def test_row_level_security(table):
    table.execute("""
        ALTER TABLE t ENABLE ROW LEVEL SECURITY;
        CREATE POLICY some_rows ON t USING (id % 100 = 3);
        SET ROLE pg_read_all_data""")
    assert len(with_index(table, f"SELECT id FROM t ORDER BY {D} LIMIT 50")) == 20
    check_modes(table, D, limit=10)
    check_modes(table, D, f"{D} < 7", 50)


@pytest.mark.parametrize("metric", OPERATORS)
@pytest.mark.parametrize("first", ["index", "rows"])
@pytest.mark.parametrize("ordinary", [0, 1, 200])
def test_nulls_and_zeros(module_db, metric, first, ordinary):
    db = module_db
    geometry.create_table(db, 24)
    if first == "index":
        geometry.create_index(db, metric)
        check_modes(db, f"e {OPERATORS[metric]} '{Q}'", limit=10)
    geometry.insert(db, [None, np.zeros(24)] * 30 + list(VECTORS[:ordinary]))
    if first == "rows":
        geometry.create_index(db, metric)
    for query in f"'{Q}'", f"'{literal(np.zeros(24))}'", "(SELECT NULL::absvector)":
        for limit in 5, ordinary + 40:
            check_modes(db, f"e {OPERATORS[metric]} {query}", limit=limit)


def test_nan_passes_a_similarity_filter(db):
    geometry.build(db, [*VECTORS[:300], np.zeros(24), None], "cosine")
    distance = f"(e <=> '{Q}')"
    assert without_index(db, f"SELECT id FROM t WHERE 1 - {distance} > 2") == [(300,)]
    for where in f"1 - {distance} > 0.5", f"{distance} < 0.5", f"{distance} <= 'NaN'":
        check_modes(db, distance, where, 1000)


@pytest.mark.parametrize("graph", ["vamana", "navigable"])
def test_thousands_of_copies(db, graph):
    geometry.build(db, [*VECTORS[:300], *[VECTORS[-1]] * 2000], graph=graph)
    geometry.insert(db, [VECTORS[-1]] * 1000, first=2300)
    for where, limit in ("true", 10), ("true", 3010), ("id % 700 = 0", 10):
        check_modes(db, D, where, limit)

    for mode in modes_for_two_keys(db):
        extra = MODES[mode]
        ties = f"SELECT id FROM t ORDER BY {D} FETCH FIRST 5 ROWS WITH TIES"
        assert sorted(with_index(db, ties, extra)) == [(id,) for id in range(300, 3300)]
        keyed = f"SELECT id FROM t ORDER BY {D}, id DESC LIMIT 3"
        assert with_index(db, keyed, extra) == [(3299,), (3298,), (3297,)]


def test_copies_do_not_hide_a_nearer_row(db):
    """Their code is coarse, so by its bounds they seem to come first."""
    rng = np.random.default_rng(3)
    vectors = geometry.embeddings(rng, 200, 24)
    geometry.build(db, np.repeat(vectors, 20, axis=0), precision="int8")
    for vector in vectors[:40]:
        gaps = geometry.distances("l2", vectors, vector)
        neighbour = vectors[np.argsort(gaps)[1]]
        between = literal(0.50001 * vector + 0.49999 * neighbour)
        query = f"SELECT id / 20 FROM t ORDER BY e <-> '{between}' LIMIT 5"
        assert with_index(db, query, {"abs.gamma": 1}) == without_index(db, query)


@pytest.mark.parametrize("mode", MODES)
def test_for_update_sees_a_concurrent_update(table, connect, mode):
    """One row stops passing the filter, one is deleted and one moves, while the query waits."""
    query = f"SELECT id, {D} FROM t WHERE note = 0 ORDER BY 2 LIMIT 5 FOR UPDATE"
    extra = MODES[mode] | {"abs.gamma": 1}
    before = without_index(table, query.replace("LIMIT 5", "LIMIT 7"))
    writer, watcher = connect(autocommit=False), connect()
    writer.execute("UPDATE t SET note = 1 WHERE id = %s", [before[0][0]])
    writer.execute("DELETE FROM t WHERE id = %s", [before[1][0]])
    writer.execute("UPDATE t SET e = %s WHERE id = %s", [Q, before[2][0]])

    blocked = f"SELECT pg_blocking_pids({table.info.backend_pid}) <> '{{}}'"
    with ThreadPoolExecutor() as pool:
        rows = pool.submit(with_index, table, query, extra)
        wait_until(lambda: rows.done() or watcher.execute(blocked).fetchone()[0], "it waits")
        writer.commit()
    assert rows.result() == [(before[2][0], 0), *before[3:]]


def test_update_of_the_nearest_rows(table):
    nearest = f"SELECT id FROM t ORDER BY {D} LIMIT 10"
    statement = f"UPDATE t SET e = e + e WHERE id IN ({nearest}) RETURNING id"
    rows = with_index(table, statement, MODES["exact"])
    assert sorted(rows) == sorted(without_index(table, nearest))


def test_cursor_does_not_see_later_rows(table):
    expected = without_index(table, f"SELECT id FROM t ORDER BY {D}")
    with settings(table, WITH_INDEX | MODES["exact"] | {"work_mem": 64}):
        declaration = f"DECLARE c CURSOR FOR SELECT id FROM t ORDER BY {D}"
        assert "AbsTopK" in plan(table, declaration)
        table.execute(declaration)
        rows = table.execute("FETCH 10 c").fetchall()
        table.execute("UPDATE t SET e = e * e WHERE id % 2 = 0")
        assert rows + table.execute("FETCH ALL c").fetchall() == expected


def test_sweep_in_several_passes(db):
    """Many rows tie, so a pass ends among equal keys."""
    grid = np.random.default_rng(4).integers(-20, 20, size=(12000, 3))
    geometry.build(db, grid, m=4)
    db.execute("SET work_mem = 64")
    check_modes(db, "e <-> '[0,0,0]'", limit=11000)
    check_modes(db, "e <-> (SELECT NULL::absvector)")
