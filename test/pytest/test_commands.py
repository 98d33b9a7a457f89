"""The commands that rebuild, empty or copy a table, and the kinds of table."""

import pytest
from live import SHAPES, Table
from oracle import plan
from pause import backend
from psycopg import errors


def churn(table, first):
    table.insert(first, table.rows // 4)
    table.delete("id % 3 = 0")
    table.vacuum()
    table.assert_tidy()


@pytest.mark.parametrize("kind", ["UNLOGGED", "TEMPORARY"])
@pytest.mark.parametrize("shape", SHAPES)
def test_tables_without_wal(db, shape, kind):
    churn(Table(db, shape).create(kind=kind), 1000)


@pytest.mark.parametrize("shape", SHAPES)
def test_rewrites(db, shape):
    table = Table(db, shape).create()
    commands = [
        "VACUUM FULL items",
        "CLUSTER items USING items_tag_idx",
        "REINDEX INDEX CONCURRENTLY items_v",
        "ALTER TABLE items SET UNLOGGED",
        "TRUNCATE items",
    ]
    for number, command in enumerate(commands, 1):
        db.execute(command)
        table.insert(1000 * number, 4)
        table.delete(f"id % 7 = {number}")
        table.assert_sound()


@pytest.mark.parametrize("shape", ["default", "navigable"])
def test_truncation_within_a_transaction(db, shape):
    """The second TRUNCATE reuses the file of the first, under this backend's caches."""
    table = Table(db, shape).create()
    with db.transaction(force_rollback=True):
        for first, count in (1000, 100), (2000, 10):
            db.execute("TRUNCATE items")
            table.insert(first, count)
            table.assert_sound()
    assert table.count() == table.rows
    churn(table, 3000)


@pytest.mark.parametrize("defers", [False, True], ids=["linking", "deferring"])
@pytest.mark.parametrize("rebuild", [False, True], ids=["create", "reindex"])
@pytest.mark.parametrize("shape", SHAPES)
def test_concurrent_build_beside_writes(db, connect, monkeypatch, shape, rebuild, defers):
    monkeypatch.setattr(Table, "defers", defers)
    point = "insert-reserved" if defers or shape == "navigable" else "insert-chosen"
    table = Table(db, shape).create(indexed=rebuild)
    command = "REINDEX INDEX CONCURRENTLY items_v" if rebuild else table.indexing("CONCURRENTLY")
    build = backend(connect).run_to("build-scan-done", command)
    table.insert(1000, 5)
    table.insert(1100, 5, "NULL")
    table.delete("id % 5 = 0")
    db.execute("UPDATE items SET tag = 1 WHERE id % 4 = 0")

    # Validation is now adding those rows, and the index already takes inserts.
    build.resume(point).reach(point)
    table.insert(2000, 5)
    build.finish()
    table.assert_sound()


@pytest.mark.parametrize("workers", [0, 2])
def test_statistics(db, workers):
    def reltuples():
        query = "SELECT reltuples FROM pg_class WHERE oid = %s::regclass"
        return [db.execute(query, [name]).fetchone()[0] for name in ("items", "items_v", "part")]

    table = Table(db, "unsketched").create(rows=2000, indexed=False)
    table.insert(2001, 500, "NULL")
    table.insert(2501, 500, table.vector(1))
    db.execute(f"ALTER TABLE items SET (parallel_workers = {workers})")
    db.execute(table.indexing())
    db.execute("CREATE INDEX part ON items USING absgraph (v) WHERE id <= 100")

    # From 18, CREATE INDEX leaves the table's count alone when autovacuum is off.
    assert reltuples() == [3000 if db.info.server_version < 180000 else -1, 3000, 100]
    table.delete("id % 2 = 0")
    db.execute("SET min_parallel_index_scan_size = 0")
    db.execute(f"VACUUM (PARALLEL {workers}) items")
    assert reltuples() == [1500, 1500, 50]
    table.assert_tidy()


def restored(server, db):
    """A connection to a copy of the database, which goes when the server does."""
    name = f"{db.info.dbname}_copy"
    dump = server.directory / name
    server.run("pg_dump", "--format=custom", "--file", dump, server.address(db.info.dbname))
    db.execute(f"CREATE DATABASE {name} TEMPLATE template0")
    server.run("pg_restore", "--exit-on-error", "--dbname", server.address(name), dump)
    return server.connect(name)


def test_dump_and_restore(server, db):
    tables = [Table(db, shape, f"items_{shape}").create() for shape in SHAPES]
    with restored(server, db) as copy:
        for table in tables:
            twin = Table(copy, table.shape, table.name)
            twin.assert_tidy()
            format = "ARRAY[graph, m::text, nodes::text, slot_bytes::text]"
            assert twin.info(format) == table.info(format)


def test_a_trigger_that_compares_arrays_restores(server, db):
    Table(db, "default").create(rows=20)
    db.execute("""
        CREATE FUNCTION count_changes() RETURNS trigger LANGUAGE plpgsql AS
            'BEGIN NEW.tag := OLD.tag + 1; RETURN NEW; END';
        CREATE TRIGGER changed BEFORE UPDATE ON items FOR EACH ROW
            WHEN (OLD.v::real[] IS DISTINCT FROM NEW.v::real[])
            EXECUTE FUNCTION count_changes()""")
    with restored(server, db) as copy:
        copy.execute("UPDATE items SET v = vec(1, 72)")
        assert copy.execute("SELECT sum(tag) FROM items").fetchone() == (19,)


def test_where_current_of(db):
    table = Table(db, "default").create()
    db.execute("SET enable_seqscan = off; SET abs.gamma = 2")
    nearest = f"SELECT id FROM items ORDER BY v <-> {table.vector(7)}"
    assert "AbsTopK" in plan(db, f"DECLARE c CURSOR FOR {nearest} FOR UPDATE")
    with db.transaction():
        db.execute(f"DECLARE c CURSOR FOR {nearest} FOR UPDATE")
        for _ in range(3):
            row = db.execute("FETCH c").fetchone()
            assert db.execute("DELETE FROM items WHERE CURRENT OF c RETURNING id").fetchone() == row
    with pytest.raises(errors.InvalidCursorState, match="not a simply updatable"), db.transaction():
        db.execute(f"DECLARE c CURSOR FOR {nearest}; FETCH c; DELETE FROM items WHERE CURRENT OF c")


def test_dump_and_restore_beside_pgvector_in_a_schema(server, bridge):
    bridge.execute("""
        DROP EXTENSION abs, vector CASCADE;
        CREATE SCHEMA ext;
        CREATE EXTENSION abs_pgvector SCHEMA ext CASCADE;
        CREATE TABLE items (id int4, v ext.vector(3), h ext.halfvec(3));
        INSERT INTO items
        SELECT i, a::ext.vector, a::ext.halfvec
        FROM generate_series(1, 500) i, LATERAL (SELECT ARRAY[sin(i), cos(i), i / 100.0] a) t;
        CREATE INDEX ours ON items USING absgraph (v ext.vector_cosine_ops);
        CREATE INDEX ours_half ON items USING absgraph (h ext.halfvec_l2_ops);
        CREATE INDEX theirs ON items USING hnsw (v ext.vector_l2_ops)""")
    nearest = "SELECT id FROM items ORDER BY v OPERATOR(ext.<=>) '[1,0,2]' LIMIT 5"
    rows = bridge.execute("SELECT items::text FROM items ORDER BY id").fetchall()

    with restored(server, bridge) as copy:
        copy.execute("SET enable_seqscan = off; SET abs.gamma = 2")
        assert "ours" in str(copy.execute(f"EXPLAIN {nearest}").fetchall())
        found = copy.execute(nearest).fetchall()
        for index in "ours", "ours_half":
            assert copy.execute("SELECT ext.abs_check(%s, true)", [index]).fetchall() == []

        copy.execute("DROP EXTENSION abs CASCADE")
        assert copy.execute(nearest).fetchall() == found
        assert copy.execute("SELECT items::text FROM items ORDER BY id").fetchall() == rows
        left = copy.execute("SELECT indexname FROM pg_indexes WHERE tablename = 'items'")
        assert left.fetchall() == [("theirs",)]
