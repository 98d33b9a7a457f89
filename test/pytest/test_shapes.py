"""Every shape of query gives what it gives without the index."""

import geometry
import numpy as np
import pytest
from oracle import (
    MODES,
    WITH_INDEX,
    WITHOUT_INDEX,
    modes_for_two_keys,
    plan,
    settings,
    with_index,
    without_index,
)

pytestmark = pytest.mark.each_version

ROWS, DIMS = 2500, 8
VECTORS = np.random.default_rng(1).normal(size=(ROWS + 1, DIMS))
Q = f"'{geometry.literal(VECTORS[-1])}'"
D = f"(e <-> {Q})"

# No two rows tie, so an exact search has one right answer. The last column is the distance.
NEAREST = f"SELECT id, {D} FROM t"
SHAPES = {
    "limit 0": f"{NEAREST} ORDER BY 2 LIMIT 0",
    "limit 1": f"{NEAREST} ORDER BY 2 LIMIT 1",
    "limit 2000": f"{NEAREST} ORDER BY 2 LIMIT 2000",
    "limit above the table": f"{NEAREST} ORDER BY 2 LIMIT 3000",
    "largest limit": f"{NEAREST} ORDER BY 2 LIMIT {2**63 - 1} OFFSET 5",
    "no limit": f"{NEAREST} ORDER BY 2",
    "null limit": f"{NEAREST} ORDER BY 2 LIMIT NULL",
    "offset": f"{NEAREST} ORDER BY 2 LIMIT 10 OFFSET 500",
    "offset alone": f"{NEAREST} ORDER BY 2 OFFSET 2400",
    "with ties": f"{NEAREST} ORDER BY 2 FETCH FIRST 10 ROWS WITH TIES",
    "limit from a subquery": f"{NEAREST} ORDER BY 2 LIMIT (SELECT count(*) FROM u)",
    "volatile limit": f"{NEAREST} ORDER BY 2 LIMIT 300 + floor(random())",
    "commuted": f"SELECT id, {Q} <-> e FROM t ORDER BY 2 LIMIT 10",
    "query from a subquery": "SELECT id, e <-> (SELECT q FROM u WHERE n = 7) FROM t "
    "ORDER BY 2 LIMIT 10",
    "system columns": f"SELECT ctid, tableoid, t::text, {D} FROM t ORDER BY 4 LIMIT 10",
    "function of the distance": f"SELECT id, 2 * {D} FROM t ORDER BY {D} LIMIT 10",
    "half pass": f"{NEAREST} WHERE id % 2 = 0 ORDER BY 2 LIMIT 100",
    "one in a hundred passes": f"{NEAREST} WHERE id % 100 = 0 ORDER BY 2 LIMIT 10",
    "too few pass": f"{NEAREST} WHERE id % 500 = 0 ORDER BY 2 LIMIT 10",
    "none passes": f"{NEAREST} WHERE id < 0 ORDER BY 2 LIMIT 10",
    "only far rows pass": f"{NEAREST} WHERE {D} > 5 ORDER BY 2 LIMIT 10",
    "gate open": f"{NEAREST} WHERE now() > '2000-01-01' ORDER BY 2 LIMIT 10",
    "gate shut": f"{NEAREST} WHERE now() < '2000-01-01' ORDER BY 2 LIMIT 10",
    "subplan filter": f"{NEAREST} WHERE id NOT IN (SELECT n FROM u) ORDER BY 2 LIMIT 10",
    "radius": f"{NEAREST} WHERE {D} < 2.5 ORDER BY 2",
    "radius, too few": f"{NEAREST} WHERE {D} <= 2 ORDER BY 2 LIMIT 500",
    "radius, reversed": f"{NEAREST} WHERE 3 > {D} ORDER BY 2 LIMIT 10",
    "radius, null": f"{NEAREST} WHERE {D} < (SELECT NULL::float8) ORDER BY 2 LIMIT 10",
    "radius, NaN": f"{NEAREST} WHERE {D} < 'NaN' ORDER BY 2 LIMIT 10",
    "similarity": f"{NEAREST} WHERE 1 - {D} > -1 ORDER BY 2 LIMIT 500",
    "join": f"SELECT id, {D} FROM t JOIN u ON id % 40 = n ORDER BY 2 LIMIT 50",
    "join, no limit": f"SELECT id, {D} FROM t JOIN u ON id % 40 = n ORDER BY 2",
    "left join": f"SELECT id, n, {D} FROM t LEFT JOIN u ON id % 40 = n ORDER BY 3 LIMIT 50",
    "semijoin": f"{NEAREST} WHERE id % 40 IN (SELECT n FROM u) ORDER BY 2 LIMIT 50",
    "subquery": f"SELECT * FROM ({NEAREST} ORDER BY 2 LIMIT 50) s ORDER BY 2 LIMIT 20",
    "limit outside": f"SELECT * FROM ({NEAREST} ORDER BY 2) s LIMIT 2490",
    "order outside": f"SELECT * FROM ({NEAREST}) s ORDER BY 2 LIMIT 50",
    "cte": f"WITH c AS MATERIALIZED ({NEAREST} ORDER BY 2 LIMIT 50) TABLE c",
    "cte, no limit": f"WITH c AS MATERIALIZED ({NEAREST} ORDER BY 2) TABLE c",
    "row_number": f"SELECT id, row_number() OVER (ORDER BY {D}), {D} FROM t ORDER BY 3 LIMIT 20",
    "window over all": f"SELECT id, cume_dist() OVER (ORDER BY {D}), {D} FROM t ORDER BY 3 LIMIT 9",
    "distinct": f"SELECT DISTINCT ON ({D}) id, {D} FROM t ORDER BY {D} LIMIT 20",
    "set-returning": f"SELECT id, generate_series(1, id % 3), {D} FROM t ORDER BY 3 LIMIT 20",
    "for update": f"{NEAREST} ORDER BY 2 LIMIT 10 FOR UPDATE",
    "partial index": f"SELECT id, {D} FROM other WHERE id % 3 = 0 ORDER BY 2 LIMIT 20",
    "expression index": "SELECT id, subvector(e, 1, 4)::absvector(4) <-> '[1,0,1,0]' FROM other "
    "ORDER BY 2 LIMIT 20",
    "partitions": f"SELECT id, {D} FROM parts ORDER BY 2 LIMIT 50",
    "partitions, filter": f"SELECT id, {D} FROM parts WHERE id % 400 = 1 ORDER BY 2 LIMIT 50",
    "partitions, no limit": f"SELECT id, {D} FROM parts ORDER BY 2",
}

# The rows of these are in no one order of distance.
UNORDERED = {
    "lateral": "SELECT n, s.* FROM u, LATERAL (SELECT id FROM t ORDER BY e <-> q LIMIT 5) s",
    "lateral limit": f"SELECT n, s.* FROM u, LATERAL (SELECT id FROM t ORDER BY {D} LIMIT n) s",
    "lateral filter": "SELECT n, s.* FROM u, LATERAL (SELECT id, e <-> q FROM t "
    "WHERE id % 50 = n AND e <-> q < n ORDER BY 2 LIMIT 5) s",
    "lateral partitions": "SELECT n, s.* FROM u, LATERAL (SELECT id FROM parts WHERE id >= n - 5 "
    "ORDER BY e <-> q LIMIT 5) s",
    "correlated": "SELECT n, (SELECT id FROM t ORDER BY e <-> q LIMIT 1) FROM u",
    "two scans": f"SELECT a.id, b.id FROM ({NEAREST} ORDER BY 2 LIMIT 5) a, "
    "LATERAL (SELECT id FROM t WHERE id <> a.id ORDER BY e <-> '[1,1,1,1,1,1,1,1]' LIMIT 5) b",
    "union": f"({NEAREST} ORDER BY 2 LIMIT 5) UNION ALL ({NEAREST} ORDER BY 2 LIMIT 9)",
}

# Whatever the settings, these promise every row or an exact value.
NEVER_APPROXIMATE = {
    "min": "SELECT n, (SELECT min(e <-> q) FROM t) FROM u",
    "min with ties": f"SELECT min({D}) FROM t ORDER BY 1 FETCH FIRST 5 ROWS WITH TIES",
    "join for update": "SELECT t.id FROM t WHERE id IN (SELECT n * 100 FROM u) "
    f"ORDER BY {D} LIMIT 20 FOR UPDATE OF t",
    "group": f"SELECT {D}, count(*) FROM t GROUP BY 1 ORDER BY 1 LIMIT 2000",
    "count of a subquery": f"SELECT count(*) FROM ({NEAREST} ORDER BY 2) s",
    "any": "SELECT count(*) FROM generate_series(0, 2499) i "
    f"WHERE i < 0 OR i IN (SELECT id FROM t ORDER BY {D})",
    "except": f"SELECT {D} FROM other EXCEPT SELECT {D} FROM t LIMIT 10",
    "union": f"SELECT count(*) FROM (SELECT {D} FROM t UNION SELECT 0 LIMIT 3000) s",
    "nullable side": f"SELECT other.id, t.id FROM other LEFT JOIN t USING (id) "
    f"ORDER BY t.e <-> {Q} LIMIT 2500",
}
CARELESS = {"abs.search": "greedy", "abs.k": 1}


@pytest.fixture(scope="module")
def tables(module_db):
    """So poor a graph, with codes so coarse, that rows are missed and found late."""
    geometry.build(module_db, VECTORS[:ROWS], m=2, precision="int8", sketch_bits=64)
    module_db.execute(f"""
        CREATE TABLE u AS SELECT id AS n, e * e AS q FROM t WHERE id < 20;
        CREATE TABLE other AS TABLE t;
        CREATE INDEX partial_graph ON other USING absgraph (e) WHERE id % 3 = 0;
        CREATE INDEX prefix_graph ON other USING absgraph ((subvector(e, 1, 4)::absvector(4)));
        CREATE TABLE parts (LIKE t) PARTITION BY RANGE (id);
        CREATE TABLE empty PARTITION OF parts FOR VALUES FROM (-9) TO (0);
        CREATE TABLE tiny PARTITION OF parts FOR VALUES FROM (0) TO (2);
        CREATE TABLE reordered (note int, e absvector({DIMS}), id int);
        ALTER TABLE parts ATTACH PARTITION reordered FOR VALUES FROM (2) TO (900);
        CREATE TABLE rest PARTITION OF parts DEFAULT;
        INSERT INTO parts TABLE t;
        CREATE INDEX rest_graph ON rest USING absgraph (e);
        CREATE INDEX ON parts USING absgraph (e);
        ANALYZE""")
    return module_db


@pytest.mark.parametrize("query", SHAPES.values(), ids=SHAPES)
def test_shape(tables, query):
    expected = without_index(tables, query)
    rows = with_index(tables, query)
    assert len(rows) == len(set(rows)) == len(expected)
    assert [row[-1] for row in rows] == sorted(row[-1] for row in rows)
    assert with_index(tables, query, MODES["exact"]) == expected
    assert with_index(tables, query, MODES["bare"]) == expected


@pytest.mark.parametrize("query", UNORDERED.values(), ids=UNORDERED)
def test_rescans(tables, query):
    expected = sorted(without_index(tables, query))
    assert len(with_index(tables, query)) == len(expected) > 0
    assert sorted(with_index(tables, query, MODES["exact"])) == expected
    assert sorted(with_index(tables, query, MODES["bare"])) == expected


@pytest.mark.parametrize("query", NEVER_APPROXIMATE.values(), ids=NEVER_APPROXIMATE)
def test_never_approximate(tables, query):
    expected = without_index(tables, query)
    with settings(tables, WITH_INDEX | CARELESS):
        assert tables.execute(query).fetchall() == expected


@pytest.mark.parametrize(
    "query", [f"{NEAREST} ORDER BY 2 DESC", f"{NEAREST} ORDER BY 2 NULLS FIRST"]
)
def test_other_orders_are_sorted(tables, query):
    with settings(tables, WITH_INDEX):
        assert "Sort Key" in plan(tables, f"{query} LIMIT 5")


def test_count_does_not_use_the_index(tables):
    with settings(tables, WITH_INDEX):
        for source, count in ("t", ROWS), ("other WHERE id % 3 = 0", len(range(0, ROWS, 3))):
            assert "graph" not in plan(tables, f"SELECT count(*) FROM {source}")
            assert tables.execute(f"SELECT count(*) FROM {source}").fetchone() == (count,)


def test_second_key(tables):
    query = f"{NEAREST} ORDER BY 2, id LIMIT 20"
    expected = without_index(tables, query)
    for mode in modes_for_two_keys(tables):
        rows = with_index(tables, query, MODES[mode])
        assert len(set(rows)) == 20
        assert rows == (sorted(rows, key=lambda row: row[1]) if mode == "walk" else expected)


def test_two_distances(tables):
    query = f"SELECT id FROM t ORDER BY {D}, e <-> '[0,0,0,0,0,0,0,0]' LIMIT 10"
    for mode in "exact", "bare":
        with settings(tables, WITH_INDEX | MODES[mode]):
            rows = tables.execute(query).fetchall()
        assert rows == without_index(tables, query)


@pytest.mark.parametrize("mode", MODES)
def test_generic_plan(tables, mode):
    body = "SELECT id, e <-> {} FROM t WHERE id % {} = 0 ORDER BY 2 LIMIT {} OFFSET {}"
    generic = body.format("$1", "$2", "$3", "$4")
    tables.execute(f"PREPARE {mode} (absvector, int, int, int) AS {generic}")
    extra = MODES[mode] | {"plan_cache_mode": "force_generic_plan"}
    for arguments in [Q, 1, 5, 0], [Q, 7, 300, 20], [Q, 2, "NULL", "NULL"], [Q, 1, 0, 0]:
        rows = with_index(tables, f"EXECUTE {mode} ({', '.join(map(str, arguments))})", extra)
        expected = without_index(tables, body.format(*arguments))
        assert len(rows) == len(expected)
        assert rows == (sorted(rows, key=lambda row: row[1]) if mode == "walk" else expected)

    rows = with_index(tables, f"EXECUTE {mode} (NULL, 2, 2000, 0)", extra)
    assert sorted(rows) == [(id, None) for id in range(0, ROWS, 2)]


def test_plpgsql(tables):
    tables.execute("""
        CREATE FUNCTION pg_temp.nearest(q absvector, k int) RETURNS SETOF int AS $$
        DECLARE found_id int;
        BEGIN
            RETURN QUERY SELECT id FROM t ORDER BY e <-> q LIMIT k;
            FOR found_id IN SELECT id FROM t ORDER BY e <-> q LOOP
                RETURN NEXT found_id;
            END LOOP;
        END $$ LANGUAGE plpgsql""")
    order = without_index(tables, f"SELECT id FROM t ORDER BY {D}")
    scans = "SELECT pg_stat_get_xact_numscans('t_graph'::regclass)"
    with settings(tables, WITH_INDEX | {"plan_cache_mode": "force_generic_plan"}):
        (before,) = tables.execute(scans).fetchone()
        for k in 1, 200, 7:
            rows = tables.execute(f"SELECT pg_temp.nearest({Q}, {k})").fetchall()
            assert len(set(rows[:k])) == k and rows[k:] == order
        assert tables.execute(scans).fetchone() == (before + 6,)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", ["NO SCROLL CURSOR", "SCROLL CURSOR", "SCROLL CURSOR WITH HOLD"])
def test_cursor(tables, kind, mode):
    declaration = f"DECLARE c {kind} FOR {NEAREST} ORDER BY 2"
    expected = without_index(tables, f"{NEAREST} ORDER BY 2")
    with tables.transaction():
        for name, value in (WITH_INDEX | MODES[mode]).items():
            tables.execute(f"SET LOCAL {name} = {value}")
        assert "t_graph" in plan(tables, declaration)
        tables.execute(declaration)
        rows = [row for n in (1, 30, 200) for row in tables.execute(f"FETCH {n} c")]
        if kind.startswith("SCROLL"):
            assert tables.execute("FETCH BACKWARD 50 c").fetchall() == rows[-2:-52:-1]
            tables.execute("MOVE 50 c")
        if "HOLD" not in kind:
            rows += tables.execute("FETCH ALL c").fetchall()
    if "HOLD" in kind:
        rows += tables.execute("FETCH ALL c").fetchall()
        tables.execute("CLOSE c")

    # A walk may leave out what it finds too late, but goes on to the end.
    found = set(rows)
    assert rows == [row for row in expected if row in found or mode != "walk"]
    assert len(rows) > 0.9 * ROWS and rows[-1] == expected[-1]


@pytest.mark.parametrize("name", ["half pass", "radius", "join", "partitions"])
def test_in_a_parallel_worker(tables, name):
    old = tables.info.server_version < 160000
    extra = MODES["exact"] | {"force_parallel_mode" if old else "debug_parallel_query": "on"}
    query = SHAPES[name]
    with settings(tables, WITH_INDEX | extra):
        assert "Gather" in plan(tables, query)
    assert with_index(tables, query, extra) == without_index(tables, query)


def test_under_a_parallel_scan(tables):
    query = (
        "SELECT sum(s.id) FROM other o, "
        "LATERAL (SELECT id FROM t ORDER BY e <-> o.e LIMIT 3) s WHERE o.id < 50"
    )
    cheap = dict.fromkeys(["parallel_setup_cost", "min_parallel_table_scan_size"], 0)
    with settings(tables, WITHOUT_INDEX):
        expected = tables.execute(query).fetchall()
    with settings(tables, cheap | MODES["exact"] | {"enable_sort": "off"}):
        text = plan(tables, query)
        assert "Gather" in text and "AbsTopK" in text
        assert tables.execute(query).fetchall() == expected
