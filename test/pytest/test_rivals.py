"""Queries in which a second plan, a moved threshold or an early end could change the answer."""

import geometry
import numpy as np
import pytest
from oracle import plan, settings, without_index

pytestmark = pytest.mark.each_version

Q = "'[0.5,0.5,0.5,0.5]'"
D = f"(e <-> {Q})"

QUERIES = {
    "a work table in the join": f"""
        WITH RECURSIVE r (id, n) AS (SELECT 1, 0 UNION ALL (
            SELECT t.id, n + 1 FROM t JOIN r ON t.id % 2000 = r.id % 2000 WHERE n < 3
            ORDER BY {D} LIMIT 3))
        SELECT n, count(*) FROM r GROUP BY 1 ORDER BY 1""",
    "a hashed subplan that changes": f"""
        SELECT k, ARRAY(
            SELECT t.id FROM t JOIN tenths ON tenth = t.id % 2000 / 200
            WHERE note = 1 AND t.id % 2 NOT IN (SELECT tenth FROM tenths WHERE tenth = k)
            ORDER BY {D} LIMIT 5)
        FROM generate_series(0, 1) k""",
    "a threshold guards a condition": f"""
        SELECT id FROM t WHERE {D} > 0 AND (1 + id % 10) / {D} > 2 ORDER BY {D} LIMIT 3""",
    "a threshold guards another": f"""
        SELECT id FROM t WHERE 1 / {D} > 2 AND {D} > 0 ORDER BY {D} LIMIT 3""",
    "least() of one": f"SELECT id FROM t WHERE least({D}) < 0.03 ORDER BY {D} LIMIT 10",
    "greatest() of one": f"SELECT id FROM t WHERE greatest(-{D}) < -0.01 ORDER BY {D} LIMIT 10",
}

# Whether the index may serve these is what is at stake.
TEMPTING = {
    "ties of a score under row numbers": f"""
        SELECT id, n > 0 FROM (SELECT id, row_number() OVER (ORDER BY floor({D} * 5)) n FROM t
            ORDER BY floor({D} * 5), id LIMIT 5) s""",
    "a rank in no order": f"""
        SELECT count(*) FROM (SELECT rank() OVER (ORDER BY note) r FROM t WHERE note = 0
            ORDER BY {D}) s WHERE r <= 5""",
}


@pytest.fixture(scope="module")
def tables(module_db):
    points = np.random.default_rng(20).uniform(size=(20000, 4))
    geometry.create_table(module_db, 4)
    geometry.insert(module_db, [np.full(4, 0.5), *points])
    module_db.execute(f"UPDATE t SET note = 1 WHERE {D} > 0.13")
    geometry.create_index(module_db)
    module_db.execute("""
        CREATE TABLE tenths AS SELECT generate_series(0, 9) AS tenth;
        CREATE UNIQUE INDEX ON tenths (tenth);
        ANALYZE""")
    return module_db


@pytest.mark.parametrize("query", QUERIES.values(), ids=QUERIES)
def test_same_answer(tables, query):
    with settings(tables, {"abs.gamma": 2}):
        assert "AbsTopK" in plan(tables, query)
        assert tables.execute(query).fetchall() == without_index(tables, query)


@pytest.mark.parametrize("query", TEMPTING.values(), ids=TEMPTING)
def test_no_early_end(tables, query):
    with settings(tables, {"abs.gamma": 2}):
        assert tables.execute(query).fetchall() == without_index(tables, query)


def test_a_hashed_subplan_in_an_index_key(tables):
    query = f"""SELECT ARRAY(
            SELECT id FROM t
            WHERE id % 500 =
                CASE WHEN one IN (SELECT 1 FROM tenths WHERE tenth = k) THEN 0 ELSE 1 END
            ORDER BY {D} LIMIT 5)
        FROM (SELECT 1 AS one, unnest('{{0, 99, 0, 99}}'::int[]) AS k) outer_rows"""
    expected = without_index(tables, query)
    with settings(tables, {"abs.gamma": 2, "enable_sort": "off"}):
        tables.execute("CREATE INDEX ON t ((id % 500)); ANALYZE t")
        assert "AbsTopK" in plan(tables, query) and "hashed" in plan(tables, query)
        assert tables.execute(query).fetchall() == expected


def test_a_volatile_subplan_in_an_index_key(tables):
    query = f"""SELECT id % 500 FROM t
        WHERE id % 500 =
            CASE WHEN 1 IN (SELECT nextval('s') FROM generate_series(1, 1)) THEN 1 ELSE 2 END
        ORDER BY {D} LIMIT 10"""
    with settings(tables, {"enable_sort": "off"}):
        tables.execute("CREATE SEQUENCE s; CREATE INDEX ON t ((id % 500)); ANALYZE t")
        assert "AbsTopK" in plan(tables, query)
        assert tables.execute(query).fetchall() == [(1,)] * 10


@pytest.mark.parametrize("source", ["t", "t JOIN tenths ON tenth = id % 10"])
@pytest.mark.parametrize(
    "sublink",
    [
        "SELECT claim(id)",
        "SELECT (SELECT claim(id))",
        "SELECT (SELECT claim(id)) INTERSECT SELECT true",
        "SELECT c FROM (SELECT (SELECT claim(id)) c OFFSET 0) s",
        "WITH w AS (SELECT (SELECT claim(id)) c) SELECT c FROM w",
    ],
)
def test_a_volatile_function_in_a_sublink_sees_a_row_once(tables, source, sublink):
    query = f"SELECT id FROM {source} WHERE ({sublink}) ORDER BY {D} LIMIT 10"
    with settings(tables, {}):
        tables.execute("""
            CREATE TABLE claimed (id int PRIMARY KEY);
            CREATE FUNCTION claim(int) RETURNS boolean LANGUAGE sql COST 1 AS
                'INSERT INTO claimed VALUES ($1) RETURNING id % 3000 = 0'""")

        # A join that has no plan to fall back on may as well be sorted.
        assert "JOIN" in source or "AbsTopK" in plan(tables, query)
        assert len(tables.execute(query).fetchall()) == 7


# In each, two nodes would evaluate the query vector.
TWO_READERS = {
    "a join": "SELECT id, e <-> {} FROM t JOIN tenths ON tenth = id % 10",
    "a set-returning function": "SELECT id, e <-> {}, generate_series(1, 1) FROM t",
    "two tables": "SELECT 1, e <-> {} FROM (TABLE t UNION ALL TABLE t) both_tables",
}


@pytest.mark.parametrize("sort", ["on", "off"])
@pytest.mark.parametrize("query", TWO_READERS.values(), ids=TWO_READERS)
@pytest.mark.parametrize(
    "sublink",
    ["SELECT nextval('s') FROM generate_series(1, 1)", "SELECT tenth FROM tenths WHERE tenth = k"],
    ids=["volatile", "changing"],
)
def test_a_hashed_subplan_in_the_query_vector(tables, sublink, query, sort):
    vector = f"CASE WHEN 1 IN ({sublink}) THEN {Q}::absvector ELSE '[1,1,1,1]' END"
    query = f"""SELECT * FROM generate_series(0, 1) k,
        LATERAL ({query.format(vector)} ORDER BY 2 LIMIT 3) nearest"""
    with settings(tables, {"abs.gamma": 2, "enable_sort": sort}):
        tables.execute("CREATE SEQUENCE s")
        expected = without_index(tables, query)
        tables.execute("ALTER SEQUENCE s RESTART")
        assert tables.execute(query).fetchall() == expected


@pytest.mark.parametrize(
    "level",
    [
        "(SELECT {inner} FROM tenths {a} WHERE {a}.tenth = {outer} INTERSECT SELECT true)",
        "(SELECT {inner} FROM tenths {a} WHERE {a}.tenth = {outer} GROUP BY 1)",
        "((SELECT max(tenth) FROM tenths {a} WHERE {a}.tenth >= {outer} AND {inner}) > 0)",
    ],
    ids=["set operation", "grouped", "max"],
)
def test_deeply_nested_sublinks_can_be_planned(tables, level):
    """To look at each twice would take 2^40 steps."""
    sublink = "true"
    for depth in range(40, 0, -1):
        outer = f"a{depth - 1}.tenth" if depth > 1 else "t.id"
        sublink = level.format(inner=sublink, a=f"a{depth}", outer=outer)
    assert "AbsTopK" in plan(tables, f"SELECT id FROM t WHERE {sublink} ORDER BY {D} LIMIT 10")


def test_a_limit_from_outside_is_not_sent_to_workers(tables):
    query = f"""SELECT k, (SELECT count(*) FROM (SELECT FROM parts ORDER BY {D} LIMIT k) s)
        FROM generate_series(50, 51) k"""
    eager = dict.fromkeys(["parallel_setup_cost", "parallel_tuple_cost"], 0)
    with settings(tables, eager | {"parallel_leader_participation": "off"}):
        tables.execute("CREATE TABLE parts (LIKE t) PARTITION BY HASH (id)")
        for i in range(8):
            bounds = f"FOR VALUES WITH (MODULUS 8, REMAINDER {i})"
            tables.execute(f"CREATE TABLE part{i} PARTITION OF parts {bounds}")
        tables.execute("""
            INSERT INTO parts TABLE t; CREATE INDEX ON parts USING absgraph (e); ANALYZE parts;
            ALTER TABLE part0 SET (parallel_workers = 0);
            SET LOCAL max_parallel_workers_per_gather = 4""")
        assert "AbsTopK" in plan(tables, query)
        assert tables.execute(query).fetchall() == [(50, 50), (51, 51)]


def test_partitions_that_only_one_plan_prunes_at_start_up(tables):
    query = f"""SELECT t.id FROM t JOIN sales s ON s.item = t.id
        WHERE (t.id % 2 = 0 AND s.day > current_date - 365)
            OR (t.id % 2 = 1 AND s.day > current_date - 30)
        ORDER BY {D} LIMIT 10"""
    with settings(tables, {"abs.gamma": 2}):
        tables.execute("""
            CREATE TABLE sales (item int, day date) PARTITION BY RANGE (day);
            CREATE TABLE old PARTITION OF sales FOR VALUES FROM (MINVALUE) TO ('2020-01-01');
            CREATE TABLE new PARTITION OF sales FOR VALUES FROM ('2020-01-01') TO (MAXVALUE);
            INSERT INTO sales SELECT id, current_date - id % 60 FROM t;
            INSERT INTO sales SELECT id, '2019-06-01' FROM t WHERE id < 50;
            CREATE INDEX ON sales (item);
            ANALYZE sales""")
        assert "AbsJoin" in plan(tables, query) and "Subplans Removed" in plan(tables, query)
        assert tables.execute(query).fetchall() == without_index(tables, query)


def test_a_threshold_on_what_a_placeholder_hides(tables):
    filled = "coalesce({}e, '[0,0,0,0]')::absvector(4)"
    query = f"""SELECT id FROM (SELECT) one
        LEFT JOIN (SELECT id, e, {filled.format("")} AS filled FROM t) f ON true
        WHERE id > 0 AND {filled.format("f.")} <-> {Q} < 0.3 ORDER BY filled <-> {Q} LIMIT 5"""
    with settings(tables, {"abs.gamma": 2}):
        tables.execute(f"CREATE INDEX filled_graph ON t USING absgraph (({filled.format('')}))")
        assert tables.execute(query).fetchall() == without_index(tables, query)


@pytest.mark.parametrize(
    "source",
    [
        "WITH z AS MATERIALIZED ({}) SELECT (entry).key FROM t JOIN z USING (id)",
        "SELECT (entry).key FROM t JOIN ({}) z USING (id)",
    ],
)
def test_explain_names_the_field_of_an_anonymous_record(tables, source):
    entries = "SELECT tenth AS id, jsonb_each(to_jsonb(tenths)) AS entry FROM tenths"
    query = f"{source.format(entries)} ORDER BY {D} LIMIT 3"
    with settings(tables, {"enable_hashjoin": "off", "enable_seqscan": "off"}):
        (output, *_) = tables.execute(f"EXPLAIN (VERBOSE, FORMAT JSON) {query}").fetchone()[0]
    assert ").key" in output["Plan"]["Output"][0]
