"""The view abs_stat_indexes."""

from collections import Counter

import geometry
import numpy as np
import psycopg
import pytest
from oracle import WITH_INDEX, analyzed, settings, topk
from psycopg.rows import dict_row

pytestmark = pytest.mark.each_version

VECTORS = geometry.embeddings(np.random.default_rng(43), 6000, 72)
Q = f"'{geometry.literal(VECTORS[0])}'"
COLUMNS = {
    "walk": "walks",
    "short codes": "short_code_scans",
    "filter first": "filter_first_scans",
    "sweep": "sweeps",
    "sort": "sorts",
}
COUNTERS = ["scans", "pages", *COLUMNS.values()]

# A filter is looked into once in so many fallbacks.
INTERVAL = 20


@pytest.fixture(scope="module")
def docs(module_db):
    geometry.create_table(module_db, 72)
    geometry.insert(module_db, VECTORS)
    module_db.execute("""
        CREATE TABLE docs AS SELECT id, e, id % 40 AS tenant, id::varchar(9) AS "Code",
            jsonb_build_object('source', 's' || id, 'year', id) AS meta, repeat('x', 1200) AS body
        FROM t;
        CREATE INDEX t_graph ON docs USING absgraph (e);
        CREATE INDEX ON docs (tenant);
        CREATE FUNCTION own(int) RETURNS int LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN $1; END';
        ANALYZE""")
    return module_db


def stats(db, index="t_graph"):
    query = "SELECT * FROM abs_stat_indexes WHERE indexrelname = %s"
    return db.cursor(row_factory=dict_row).execute(query, [index]).fetchone()


def counted(db):
    return Counter({name: stats(db)[name] for name in COUNTERS})


def nearest(where="true", limit=10, table="docs"):
    return f"SELECT id FROM {table} WHERE {where} ORDER BY e <-> {Q} LIMIT {limit}"


def test_the_counters_add_up_what_explain_shows_in_every_connection(server, docs):
    before, expected = counted(docs), Counter()
    for query, values in [
        (nearest(), {}),
        (nearest(f"e <-> {Q} < 0.01"), WITH_INDEX),
        (nearest("tenant = 7"), {}),
        (nearest(), WITH_INDEX | {"abs.search": "exact"}),
        (nearest("id % 2000 = (SELECT 1)"), {}),
        (nearest("id % 2000 = (SELECT 1)"), {"abs.search": "exact"}),
    ]:
        with server.connect(docs.info.dbname) as other, settings(other, values):
            node = topk(analyzed(other, query))
        expected.update({"scans": 1, "pages": node["Pages"], COLUMNS[node["Way"]]: 1})
    assert counted(docs) - before == expected and expected.keys() == set(COUNTERS)


def test_what_counts_as_a_scan(docs):
    def scans(statement, values=None):
        before = counted(docs)
        with settings(docs, WITH_INDEX | (values or {})):
            docs.execute(statement)
        return (counted(docs) - before)["scans"]

    lateral = "SELECT FROM (SELECT e AS q FROM t LIMIT 7) s, LATERAL ({}) n"
    assert scans(lateral.format(nearest().replace(Q, "q"))) == 7
    assert scans(lateral.format(nearest().replace(Q, "q")), {"abs.enable_topk": "off"}) == 7
    parallel = (
        "debug_parallel_query" if docs.info.server_version >= 160000 else "force_parallel_mode"
    )
    assert scans(nearest(), {parallel: "on"}) == 1
    assert scans(f"EXPLAIN {nearest()}") == scans(nearest(limit=0)) == 0
    assert scans("SELECT abs_recall('t_graph', 1, 2)") == 0


def fall_back(db, where, table="docs", counter="filter_first_scans"):
    before = counted(db)
    for _ in range(INTERVAL):
        db.execute(nearest(where, table=table))
    assert (counted(db) - before)[counter] == INTERVAL


def test_a_sort_asks_for_an_index_too(docs):
    with settings(docs, {"abs.search": "exact"}):
        fall_back(docs, "id::int2 = (SELECT 5)", counter="sorts")
    assert "smallint" in stats(docs)["missing_index"]


@pytest.mark.parametrize(
    ("where", "definition"),
    [
        ("id = (SELECT 5)", "(id)"),
        ("(SELECT 5) > id AND \"Code\" IN ('1', '2', (SELECT '3'))", '("Code", id)'),
        ("meta ->> 'source' = 's5' AND tenant <> 3", "(((meta ->> 'source'::text)))"),
        ("(meta ->> 'year')::int = 5", "((((meta ->> 'year'::text))::integer))"),
        ("meta['year'] = '5'", "((meta['year'::text]))"),
        ("id::numeric(9, 1) = 5", "(((id)::numeric(9,1)))"),
        ("""meta @> (SELECT '{"year": 5}'::jsonb)""", "USING gin (meta)"),
    ],
)
def test_it_names_the_missing_index_until_that_is_made(docs, where, definition):
    with docs.transaction(force_rollback=True):
        fall_back(docs, where, "(SELECT * FROM docs) d")
        advice = stats(docs)["missing_index"]
        assert advice == f"CREATE INDEX ON public.docs {definition}"
        docs.execute(advice)
        assert stats(docs)["missing_index"] is None
        assert "Index" in str(docs.execute(f"EXPLAIN SELECT FROM docs WHERE {where}").fetchall())


@pytest.mark.parametrize(
    "where",
    [
        "own(id) = 5",
        "id + (SELECT 1) = 5",
        "id = 6000 - id",
        "strpos(body, 'secret') = 1",
        "abs(id - 4321) = 0",
        "(meta || '{\"a\": 1}') ->> 'source' = 's5'",
        "('{\"5\": 1}'::jsonb ->> \"Code\") = '1'",
        "body LIKE '%' || (SELECT 'y')",
        "tenant = (SELECT 50)",
        f"meta ->> '{'k' * 300}' = 'x'",
    ],
    ids=lambda where: where[:20],
)
def test_it_names_no_index_that_is_unsafe_useless_or_there(docs, where):
    with docs.transaction(force_rollback=True):
        docs.execute("CREATE INDEX ON docs (body) WHERE false; SET LOCAL enable_bitmapscan = off")
        before = counted(docs)
        for _ in range(INTERVAL):
            docs.execute(nearest(where))
        added = counted(docs) - before
        assert added["filter_first_scans"] + added["sorts"] == INTERVAL
        assert stats(docs)["missing_index"] is None


@pytest.mark.parametrize(
    ("key", "definition"),
    [
        ("meta ->> 'source'", "(((meta ->> 'source'::text)))"),
        ("id::numeric(9, 1)::text", "((((id)::numeric(9,1))::text))"),
        ("meta ->> %(key)s", None),
        ("meta ->> (%(key)s || '')", None),
        ("meta #>> ARRAY[%(key)s]", None),
        ("meta[%(key)s::text] ->> 0", None),
    ],
)
def test_it_shows_no_parameter(docs, key, definition):
    with docs.transaction(force_rollback=True):
        docs.execute("CREATE INDEX ON docs (body) WHERE false")
        query = nearest(f"{key} = (SELECT %(value)s)")
        before = counted(docs)
        for _ in range(INTERVAL):
            docs.execute(query, {"key": "source", "value": "s5"}, prepare=False)
        assert (counted(docs) - before)["filter_first_scans"] == INTERVAL
        expected = definition and f"CREATE INDEX ON public.docs {definition}"
        assert stats(docs)["missing_index"] == expected


@pytest.mark.skipif(psycopg.pq.version() < 170000, reason="this libpq cannot close a portal")
def test_a_scan_that_ends_in_a_failed_subtransaction_is_only_counted(docs):
    """The catalogs cannot be read there.  A new index voids any earlier advice."""
    with docs.transaction(force_rollback=True):
        docs.execute("CREATE INDEX ON docs (body) WHERE false")
        before = counted(docs)
        for _ in range(INTERVAL):
            docs.execute(f"DECLARE c CURSOR FOR {nearest('id = (SELECT 5)')}; MOVE c; SAVEPOINT s")
            with pytest.raises(psycopg.errors.DivisionByZero):
                docs.execute("SELECT 1 / 0")
            docs.pgconn.close_portal(b"c")
            docs.execute("ROLLBACK TO s")
        assert (counted(docs) - before)["filter_first_scans"] == INTERVAL
        assert stats(docs)["missing_index"] is None


def test_size_backlog_and_calibration(db):
    geometry.build(db, VECTORS[:300], graph="navigable")
    geometry.insert(db, VECTORS[300:330], 300)
    (size,) = db.execute("SELECT pg_relation_size('t_graph')").fetchone()
    (pending,) = db.execute("SELECT pending_nodes FROM abs_index_info('t_graph')").fetchone()
    assert (stats(db)["bytes"], stats(db)["backlog"], pending) == (size, 30, 30)
    db.execute("VACUUM t")
    assert (stats(db)["backlog"], stats(db)["calibration_current"]) == (0, None)

    db.execute("CREATE INDEX aimed ON t USING absgraph (e)")
    db.execute("ALTER INDEX aimed SET (target_recall = 0.9)")
    columns = ["calibration_current", "calibrated_recall", "calibrated_gamma"]
    assert [stats(db, "aimed")[name] for name in columns] == [False, None, None]
    db.execute("ANALYZE t")
    (gamma,) = db.execute("SELECT calibrated_gamma[2] FROM abs_index_info('aimed')").fetchone()
    assert [stats(db, "aimed")[name] for name in columns] == [True, 0.9, gamma]


def test_an_index_that_needs_no_calibration_awaits_none(db):
    db.execute("""CREATE TABLE t AS SELECT '{"[1,2]"}'::absvector(2)[] AS e;
                  CREATE INDEX t_graph ON t USING absgraph (e) WITH (target_recall = 0.9);
                  ANALYZE t""")
    assert stats(db)["calibration_current"] is None


def test_who_sees_the_figures(db):
    geometry.build(db, VECTORS[:100])
    db.execute("ALTER TABLE t ENABLE ROW LEVEL SECURITY, OWNER TO pg_checkpoint")
    whole = stats(db)
    for role in "pg_monitor", "pg_checkpoint":
        db.execute(f"SET ROLE {role}")
        assert stats(db) == whole and whole["bytes"] > 0
    db.execute("SET ROLE pg_read_all_data")
    shown = {name for name, value in stats(db).items() if value is not None}
    assert shown == {"relid", "indexrelid", "schemaname", "relname", "indexrelname"}


def test_it_neither_waits_nor_fails(db, connect):
    geometry.build(db, VECTORS[:100])
    other = connect()
    other.execute("""CREATE TEMP TABLE own (e absvector(2)) PARTITION BY LIST (vector_dims(e));
                     CREATE TEMP TABLE part PARTITION OF own DEFAULT;
                     CREATE INDEX whole ON own USING absgraph (e)""")
    assert stats(db, "whole") is None and stats(db, "part_e_idx")["bytes"] is None
    for relation in "'t'", "0", "'pg_class_oid_index'":
        assert db.execute(f"SELECT scans FROM abs_index_stats({relation})").fetchone() == (None,)
    db.execute("SET lock_timeout = '1s'")
    for command in "LOCK t", "REINDEX INDEX t_graph":
        with other.transaction():
            other.execute(command)
            assert (stats(db)["bytes"], stats(db)["scans"]) == (None, 0)


def test_a_count_outlasts_the_pruning_of_dropped_indexes(db):
    geometry.build(db, VECTORS[:20])
    with settings(db, WITH_INDEX):
        db.execute(nearest(table="t"))
        db.execute(f"""DO $$ BEGIN FOR i IN 1..200 LOOP
            CREATE INDEX brief ON t USING absgraph (e absvector_ip_ops);
            PERFORM id FROM t ORDER BY e <#> {Q} LIMIT 1;
            ASSERT (SELECT scans FROM abs_index_stats('brief'::text::regclass)) = 1;
            DROP INDEX brief;
        END LOOP; END $$""")
    assert stats(db)["scans"] == 1
