"""A database of pgvector's to migrate, and what to look at afterwards."""

from oracle import WITH_INDEX, plan, settings

MODES = ["on", "stand_in"]

TABLE = """
    CREATE TABLE t (id int, e vector(3));
    INSERT INTO t SELECT i, ARRAY[sin(i), cos(i), i / 300.0] FROM generate_series(1, 300) i;"""
HNSW = "CREATE INDEX i ON t USING hnsw (e vector_cosine_ops)"

PARTITIONED = """
    CREATE TABLE p (id int, e vector(3)) PARTITION BY RANGE (id);
    CREATE TABLE p1 PARTITION OF p FOR VALUES FROM (0) TO (100);
    CREATE TABLE p2 PARTITION OF p FOR VALUES FROM (100) TO (999) PARTITION BY HASH (id);
    CREATE TABLE p21 PARTITION OF p2 FOR VALUES WITH (MODULUS 2, REMAINDER 0);
    CREATE TABLE p22 (e vector(3), id int);
    ALTER TABLE p2 ATTACH PARTITION p22 FOR VALUES WITH (MODULUS 2, REMAINDER 1);
    INSERT INTO p SELECT * FROM t;"""

LONG = "n" * 61

# Every kind of definition, with names that need quoting or that differ only at their ends.
EVERYTHING = f"""
    {TABLE} {PARTITIONED} {HNSW} WITH (m = 8, ef_construction = 32);
    COMMENT ON INDEX i IS 'for search';
    CREATE INDEX lists ON t USING ivfflat (e) WITH (lists = 3);
    CREATE INDEX half ON t USING hnsw ((e::halfvec(3)) halfvec_ip_ops);
    CREATE INDEX {LONG}_1 ON t USING hnsw (e vector_l1_ops) WHERE id > 10 AND id < 200;
    CREATE INDEX {LONG}_2 ON t USING hnsw (e vector_l1_ops) WHERE id > 10 AND id < 200;
    CREATE INDEX whole ON p USING hnsw (e vector_l2_ops) WHERE id <> 5;
    ALTER INDEX p21_e_idx SET (ef_construction = 200);
    CREATE SCHEMA "Odd; 'one'";
    CREATE MATERIALIZED VIEW "Odd; 'one'"."m ""v" AS SELECT e AS "E e" FROM t;
    CREATE INDEX "it's" ON "Odd; 'one'"."m ""v" USING hnsw ("E e" vector_ip_ops);"""

INDEXES = """
    SELECT relname, CASE WHEN pg_get_expr(indpred, indrelid) ~ 'abs_stand_in'
                         THEN 'empty ' ELSE '' END
           || CASE WHEN indisvalid THEN '' ELSE 'invalid ' END || amname
    FROM pg_index JOIN pg_class c ON c.oid = indexrelid JOIN pg_am a ON a.oid = relam
    WHERE amname IN ('absgraph', 'hnsw', 'ivfflat')"""

DEFINITIONS = f"""
    SELECT pg_get_indexdef(c.oid), obj_description(c.oid, 'pg_class'), reltablespace,
           (SELECT inhparent::regclass::text FROM pg_inherits WHERE inhrelid = c.oid)
    FROM pg_class c WHERE relname IN (SELECT relname FROM ({INDEXES}) i) ORDER BY 1"""


def indexes(db):
    """Maps each name to a method, which may be "empty" or "invalid"."""
    return dict(db.execute(INDEXES))


def definitions(db):
    return db.execute(DEFINITIONS).fetchall()


def one_index(mode, name="i"):
    """What an hnsw index is in that mode."""
    if mode == "stand_in":
        return {name: "empty hnsw", f"abs_{name}": "absgraph"}
    return {name: "absgraph" if mode == "on" else "hnsw"}


def migrate(db, mode=None):
    db.execute(f"CALL abs_migrate('{mode}')" if mode else "CALL abs_migrate()")


def statements(db, mode=None):
    return [row for (row,) in db.execute("SELECT abs_migrate_statements(%s::text)", [mode])]


def run_listed(db, mode=None):
    for statement in statements(db, mode):
        db.execute(statement)


def stored_settings(db):
    query = """SELECT unnest(setconfig) FROM pg_db_role_setting JOIN pg_database d
               ON d.oid = setdatabase WHERE datname = current_database() AND setrole = 0"""
    return dict(entry.split("=", 1) for (entry,) in db.execute(query))


def assert_served(db, query="SELECT id FROM t ORDER BY e <=> '[0,1,0.5]' LIMIT 5"):
    with settings(db, {"enable_indexscan": "off"}):
        truth = db.execute(query).fetchall()
    with settings(db, WITH_INDEX):
        assert "AbsTopK" in plan(db, query)
        assert db.execute(query).fetchall() == truth != []
