"""An operator class names its kind of vector, and the index takes any that src/space allows."""

import pages
import psycopg
import pytest
from oracle import faults, notices
from pause import module
from releases import RELEASES, install, new_database
from server import Server

# Rows lie in 20 clusters, and some are equal or NULL.
SETUP = """
    CREATE FUNCTION hamming(a bit, b bit) RETURNS float8 IMMUTABLE STRICT PARALLEL SAFE
        LANGUAGE plpgsql AS 'BEGIN RETURN bit_count(a # b); END';
    CREATE OPERATOR <~> (LEFTARG = bit, RIGHTARG = bit, FUNCTION = hamming);
    CREATE FUNCTION hamming_space(internal) RETURNS internal LANGUAGE C AS '{module}';
    CREATE FUNCTION hamming_{metric}(internal) RETURNS int4 LANGUAGE C AS '{module}';
    CREATE OPERATOR CLASS bits DEFAULT FOR TYPE bit USING absgraph AS
        OPERATOR 1 <~> FOR ORDER BY float_ops,
        FUNCTION 1 hamming_{metric}(internal), FUNCTION 3 hamming_space(internal);
    CREATE FUNCTION noise(text) RETURNS bit(128) IMMUTABLE RETURN ('x' || md5($1))::bit(128);
    CREATE FUNCTION bits(i int) RETURNS bit(128) IMMUTABLE
        RETURN noise('c' || i % 20) # (noise('a' || i) & noise('b' || i));
    CREATE TABLE t (id int PRIMARY KEY, v bit(128));
    SET enable_seqscan = off; SET enable_sort = off"""


def create(db, metric):
    db.execute(SETUP.format(module=module("abs_hamming"), metric=metric))


def insert(db, first, last):
    db.execute(f"""
        INSERT INTO t SELECT i, CASE WHEN i % 97 > 0 THEN bits(i - (i % 50 = 1)::int) END
        FROM generate_series({first}, {last}) i""")


def search(db, seed, limit, where="true", indexed=True):
    db.execute(f"SET enable_indexscan = {indexed}")
    db.execute(f"SET enable_seqscan = {not indexed}; SET enable_sort = {not indexed}")
    query = f"SELECT v <~> bits({seed}) FROM t WHERE {where} ORDER BY 1 LIMIT {limit}"
    assert ("AbsTopK" in str(db.execute(f"EXPLAIN {query}").fetchall())) == indexed
    return [row[0] for row in db.execute(query)]


def assert_sound(db):
    assert faults(db, "i") == []
    for seed in -1, -7, 100:
        for where in "true", "id % 3 = 0", "id < 400", f"v <~> bits({seed}) < 45":
            truth = search(db, seed, "ALL", where, indexed=False)
            found = search(db, seed, 10, where)
            assert len(found) == len(truth[:10]) and found == sorted(found)
            assert search(db, seed, 5000, where) == truth
            with db.transaction():
                db.execute("SET LOCAL abs.search = exact")
                assert search(db, seed, 10, where) == truth[:10]


@pytest.mark.parametrize("built", [0, 1000])
@pytest.mark.parametrize("graph", ["vamana", "hnsw", "nsg"])
@pytest.mark.parametrize("metric", ["whole", "half"])
def test_another_space(db, metric, graph, built):
    create(db, metric)
    insert(db, 1, built)
    db.execute(f"CREATE INDEX i ON t USING absgraph (v) WITH (graph = {graph})")
    insert(db, built + 1, 1200)
    db.execute("DELETE FROM t WHERE id % 4 = 1")
    db.execute("VACUUM ANALYZE t")
    assert_sound(db)


def test_another_space_in_parts_and_calibrated(db):
    create(db, "whole")
    insert(db, 1, 8000)
    db.execute("SET maintenance_work_mem = '1MB'; SET client_min_messages = debug1")
    heard = notices(db)
    db.execute("CREATE INDEX i ON t USING absgraph (v) WITH (target_recall = 0.95)")
    assert any(notice.endswith(" parts") for notice in heard)
    assert faults(db, "i") == []
    info = "SELECT calibrated_recall, precision FROM abs_index_info('i')"
    assert db.execute(info).fetchone() == (0.95, "bit")
    assert db.execute("SELECT recall FROM abs_recall('i')").fetchone()[0] >= 0.9


def test_a_space_refuses_options_and_dimensions(db):
    create(db, "whole")
    with pytest.raises(psycopg.errors.FeatureNotSupported, match="bits cannot be indexed so"):
        db.execute("CREATE INDEX i ON t USING absgraph (v) WITH (graph = navigable)")
    insert(db, 1, 100)
    db.execute("CREATE INDEX i ON t USING absgraph (v)")
    with pytest.raises(psycopg.DataError, match="different vector dimensions 128 and 3"):
        db.execute("SELECT id FROM t ORDER BY v <~> B'101' LIMIT 1")


def test_a_metric_of_another_space_is_refused(db):
    create(db, "whole")
    db.execute("""
        CREATE OPERATOR CLASS mixed FOR TYPE bit USING absgraph AS
            OPERATOR 1 <~> FOR ORDER BY float_ops,
            FUNCTION 1 abs_metric_l2(internal), FUNCTION 3 hamming_space(internal)""")
    with pytest.raises(psycopg.Error, match="unrecognized metric: 0"):
        db.execute("CREATE INDEX ON t USING absgraph (v mixed)")


def test_a_space_with_no_centres_awaits_none():
    with Server() as server:
        with server.connect() as db:
            db.execute("CREATE EXTENSION abs")
            create(db, "whole")
            db.execute("CREATE INDEX i ON t USING absgraph (v)")
            file = pages.path_of(db, "i")
        server.stop()
        meta = pages.Meta(bytearray(file.read_bytes()))
        meta.flags = 0
        file.write_bytes(meta.data)
        server.start()
        with server.connect() as db, pytest.raises(psycopg.errors.IndexCorrupted, match="centre"):
            insert(db, 1, 1)


WITHOUT_FUNCTION_3 = """
    SELECT opcname FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod
    WHERE amname = 'absgraph' AND NOT (
        amvalidate(c.oid) AND (opcfamily, 3) IN (SELECT amprocfamily, amprocnum FROM pg_amproc))"""


@pytest.mark.parametrize("release", RELEASES)
def test_function_3_changes_no_index(needs_pgvector, server, release):
    """The last row is one that only pgvector's sums overflow on, so it has a list to itself."""
    script = f"""
        CREATE EXTENSION vector; {install("abs", release)} {install("abs_pgvector", release)}
        CREATE TABLE t AS SELECT ARRAY[i, cos(i)]::vector(2) AS v FROM generate_series(1, 50) i;
        INSERT INTO t VALUES ('[1e30,0]')"""

    def build(db, name):
        db.execute(f"CREATE INDEX {name}_ours ON t USING absgraph ((v::absvector(2)))")
        db.execute(f"CREATE INDEX {name}_theirs ON t USING absgraph (v)")
        files = [pages.read(db, f"{name}_{whose}") for whose in ("ours", "theirs")]
        return [sorted((node.rows, node.fingerprint) for node in file.nodes()) for file in files]

    database = new_database(server, script)
    with server.connect(database) as db:
        assert len(db.execute(WITHOUT_FUNCTION_3).fetchall()) == 12
        before = build(db, "old")
        assert [len(nodes) for nodes in before] == [51, 50]
        db.execute("ALTER EXTENSION abs UPDATE; ALTER EXTENSION abs_pgvector UPDATE")
    with server.connect(database) as db:
        assert db.execute(WITHOUT_FUNCTION_3).fetchall() == []
        assert build(db, "new") == before
        assert faults(db, "old_ours") == faults(db, "old_theirs") == []
