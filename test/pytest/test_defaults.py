"""Each shape is served at default settings, on tables large enough for parallel plans.

It must touch a fraction of the buffers that it does without the index.
"""

import geometry
import numpy as np
import pytest
from oracle import WITHOUT_INDEX, analyzed, buffers, nodes, plan, settings, topk, without_index

pytestmark = pytest.mark.each_version

ROWS, DIMS = 16000, 256
POINTS = geometry.embeddings(np.random.default_rng(27), ROWS + 1, DIMS)
D = f"(e <-> '{geometry.literal(POINTS[-1])}')"
RADII = np.sort(geometry.distances("l2", POINTS[:-1], POINTS[-1]))


def radius(rows):
    return f"{(RADII[rows - 1] + RADII[rows]) / 2:.7g}"


@pytest.fixture(scope="module")
def tables(module_db):
    geometry.create_table(module_db, DIMS)
    geometry.insert(module_db, POINTS[:-1])
    module_db.execute(f"""
        CREATE TABLE chunks (id int, doc int, tenant int, e absvector({DIMS}))
            PARTITION BY LIST (tenant);
        CREATE TABLE large PARTITION OF chunks (PRIMARY KEY (id)) FOR VALUES IN (1);
        CREATE TABLE small PARTITION OF chunks FOR VALUES IN (2);
        INSERT INTO chunks SELECT id, id / 5, 1, e FROM t;
        INSERT INTO chunks SELECT id, id / 5, 2, e FROM t WHERE id < 500;
        CREATE INDEX ON chunks USING absgraph (e);
        CREATE TABLE docs AS SELECT doc, doc::text AS title FROM large GROUP BY 1;
        CREATE TABLE seen AS SELECT id FROM large ORDER BY {D} LIMIT 100;
        ALTER TABLE docs ADD PRIMARY KEY (doc);
        ALTER TABLE seen ADD PRIMARY KEY (id);
        SET app.tenant = 1;
        ANALYZE""")
    return module_db


def nearest(source, key=D):
    return f"SELECT id FROM {source} ORDER BY {key} LIMIT 10"


JOINED = "chunks JOIN docs USING (doc)"
RANKED = f"(SELECT id, title, rank() OVER (ORDER BY {D}) FROM large JOIN docs USING (doc)) s"
SEARCHED = {
    "plain": nearest("large"),
    "score": nearest("large", f"1 - {D} DESC"),
    "clamped score": nearest("large", f"greatest(0, 100 - {D}) DESC"),
    "partitions": nearest("chunks"),
    "join": nearest("large JOIN docs USING (doc)"),
    "join, partitions": nearest(JOINED),
    "join, one tenant": nearest(f"{JOINED} WHERE tenant = 1"),
    "join, one tenant, tie-breaker": nearest(f"{JOINED} WHERE tenant = 1", f"{D}, id"),
    "join, the session's tenant": nearest(
        f"{JOINED} WHERE tenant = current_setting('app.tenant')::int"
    ),
    "join, a selected tenant": nearest(f"{JOINED} WHERE tenant = (SELECT 1)"),
    "join, bound on the rank": f"SELECT id FROM {RANKED} WHERE rank <= 10",
    "join, ordered by rank": nearest(RANKED, "rank"),
    "more like this": "SELECT b.id FROM large a, large b WHERE a.id = 7 AND b.doc <> a.doc "
    "ORDER BY b.e <-> a.e LIMIT 10",
    "a later page": nearest(f"large WHERE {D} > {radius(100)}"),
    "a later page, by two keys": nearest(f"large WHERE ({D}, id) > ({radius(100)}, 0)"),
    "not in": nearest("large WHERE id NOT IN (TABLE seen)"),
    "not exists": nearest("large WHERE NOT EXISTS (SELECT FROM seen WHERE id = large.id)"),
    "threshold": f"SELECT id FROM large WHERE {D} < {radius(9)} ORDER BY {D} LIMIT 20",
}

WITHIN = f"{D} < {radius(12)}"
BEST = f"SELECT DISTINCT ON (doc) id, {D} AS d FROM {{}} ORDER BY doc, d"
NUMBERED = f"SELECT id, {D} AS d, row_number() OVER (PARTITION BY doc ORDER BY {D}) FROM {{}}"
EXACT = {
    "range": f"SELECT sum(id) FROM large WHERE {WITHIN}",
    "range, in order": f"SELECT id, {D} FROM large WHERE {WITHIN} ORDER BY 2",
    "range, newest first": nearest(f"large WHERE {WITHIN}", "id DESC"),
    "range, with a total": f"SELECT id, count(*) OVER () FROM large WHERE {WITHIN} "
    f"ORDER BY {D} LIMIT 9",
    "range, joined": f"SELECT max(title), count(*) FROM {JOINED} WHERE {WITHIN}",
    "range, by a sub-select": f"SELECT count(*) FROM large WHERE {D} < (SELECT {radius(12)})",
    "range, under a high limit": f"SELECT id FROM large WHERE {WITHIN} ORDER BY {D} LIMIT 1000",
    "group by": f"SELECT doc, min({D}) FROM large GROUP BY 1 ORDER BY 2 LIMIT 10",
    "group by, a score": f"SELECT doc, max(1 - {D}) FROM large GROUP BY 1 "
    "ORDER BY 2 DESC, 1 LIMIT 9",
    "group by, partitions": f"SELECT doc, min({D}) FROM chunks GROUP BY 1 ORDER BY 2 LIMIT 10",
    "group by, a score over partitions": f"SELECT doc, max(1 - {D}) FROM chunks GROUP BY 1 "
    "ORDER BY 2 DESC NULLS LAST LIMIT 10",
    "group by, a score in one partition": f"SELECT doc, max(1 - {D}) FROM chunks WHERE tenant = 1 "
    "GROUP BY 1 ORDER BY 2 DESC LIMIT 10",
    "group by, joined": f"SELECT title, min({D}) FROM large JOIN docs USING (doc) "
    "GROUP BY 1 ORDER BY 2 LIMIT 10",
    "distinct on": nearest(f"({BEST.format('large WHERE id % 2 = 0')}) s", "d"),
    "distinct on, joined": nearest(f"({BEST.format('large JOIN docs USING (doc)')}) s", "d"),
    "row number": nearest(f"({NUMBERED.format('large')}) s WHERE row_number = 1", "d"),
    "row numbers": nearest(f"({NUMBERED.format('large')}) s WHERE row_number < 3", "1 - d DESC"),
}


def assert_served(db, query, share=1 / 3):
    with settings(db, WITHOUT_INDEX):
        plain = analyzed(db, query)
    top = analyzed(db, query)
    assert topk(top) and buffers(top) < share * buffers(plain), plan(db, query)


def test_parallel_plans_are_considered(tables):
    with settings(tables, WITHOUT_INDEX | {"parallel_setup_cost": 0}):
        assert "Gather" in plan(tables, SEARCHED["plain"])


@pytest.mark.parametrize("query", SEARCHED.values(), ids=SEARCHED)
def test_searched(tables, query):
    assert_served(tables, query)
    rows, expected = tables.execute(query).fetchall(), without_index(tables, query)
    assert len(rows) == len(expected) and sum(row in expected for row in rows) >= len(rows) - 1


@pytest.mark.parametrize("query", EXACT.values(), ids=EXACT)
def test_exact(tables, query):
    assert_served(tables, query)
    assert tables.execute(query).fetchall() == without_index(tables, query)


def test_a_score_over_partitions_with_no_nulls(tables):
    query = f"SELECT doc, max(1 - {D}) FROM chunks GROUP BY 1 ORDER BY 2 DESC LIMIT 10"
    with settings(tables, {}):
        tables.execute("ALTER TABLE chunks ALTER e SET NOT NULL")
        assert_served(tables, query)
        assert tables.execute(query).fetchall() == without_index(tables, query)


@pytest.mark.parametrize("limit", [5, 20])
def test_a_range_under_a_limit_alone(tables, limit):
    query = f"SELECT id FROM large WHERE {WITHIN}"
    assert_served(tables, f"{query} LIMIT {limit}", share=1 / 2)
    rows = set(tables.execute(f"{query} LIMIT {limit}"))
    assert len(rows) == min(limit, 12) and rows <= set(without_index(tables, query))


@pytest.mark.parametrize(
    "form", ["{} LIMIT 3", "{} LIMIT 1 OFFSET 2", "{} LIMIT (SELECT 3)", "SELECT EXISTS ({})"]
)
def test_a_range_fetches_little_more_than_is_read(tables, form):
    query = form.format(f"SELECT id FROM large WHERE {D} < {radius(100)}")
    with settings(tables, {"enable_seqscan": "off"}):
        assert topk(analyzed(tables, query))["Plans"][0]["Actual Rows"] < 50


@pytest.mark.parametrize("ending", ["LIMIT 10", "ORDER BY id DESC LIMIT 10"])
@pytest.mark.parametrize("within", [12, ROWS // 2])
def test_a_prepared_range_goes_by_its_radius(tables, ending, within):
    """A generic plan is considered from the sixth run on."""
    tables.execute(f"PREPARE q (float8) AS SELECT id FROM large WHERE {D} < $1 {ending}")
    try:
        tops = [analyzed(tables, f"EXECUTE q ({radius(within)})") for _ in range(7)]
    finally:
        tables.execute("DEALLOCATE q")
    assert bool(topk(tops[-1])) == (within == 12)


def test_rows_that_all_tie_are_sorted(tables):
    query = nearest("large", "e <-> (SELECT e FROM small WHERE id < 0), id")
    with settings(tables, WITHOUT_INDEX):
        plain = analyzed(tables, query)
    top = analyzed(tables, query)
    assert topk(top)["Way"] == "sort" and buffers(top) <= 2 * buffers(plain)
    assert tables.execute(query).fetchall() == without_index(tables, query)


@pytest.mark.parametrize("metric", ["cosine", "ip"])
def test_a_constant_zero_query_with_a_second_key_is_sorted(db, metric):
    geometry.build(db, POINTS[:3000, :32], metric)
    query = nearest("t", f"e {geometry.OPERATORS[metric]} '{[0] * 32}', id")
    assert topk(analyzed(db, query))["Way"] == "sort"
    assert db.execute(query).fetchall() == without_index(db, query)


@pytest.mark.parametrize("ending", ["", "LIMIT 10", "ORDER BY id DESC LIMIT 10"])
@pytest.mark.parametrize("bound", ["{}", "(SELECT {})"])
def test_a_wide_range_costs_little_more(tables, bound, ending):
    query = f"SELECT id FROM large WHERE {D} < {bound.format(radius(ROWS // 2))} {ending}"
    with settings(tables, {"abs.enable_topk": "off"}):
        plain = analyzed(tables, query)
    top = analyzed(tables, query)
    assert top["Actual Rows"] == plain["Actual Rows"] and buffers(top) <= 2 * buffers(plain)


@pytest.mark.parametrize(
    "query",
    [
        f"SELECT doc, max(1 - {D}) FROM chunks GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10",
        f"""SELECT * FROM (SELECT DISTINCT ON (doc) doc, 1 - {D} FROM chunks ORDER BY 1, 2 DESC) s
            ORDER BY 2 DESC NULLS LAST, 1 LIMIT 10""",
        f"SELECT greatest({D}, -100) ^ 2 FROM small ORDER BY 1 LIMIT 10",
    ],
    ids=["max", "distinct on", "a clamp beyond all distances"],
)
def test_rows_with_no_vector_in_another_partition(tables, query):
    with settings(tables, {"abs.search": "exact", "seq_page_cost": 100}):
        tables.execute("""
            INSERT INTO chunks SELECT -id, id / 5, 2, NULL FROM seen WHERE id % 2 = 0;
            INSERT INTO chunks VALUES (-1, 777, 2, NULL)""")
        assert tables.execute(query).fetchall() == without_index(tables, query)


def test_groups_that_no_join_node_takes(tables):
    query = f"""SELECT * FROM (SELECT doc, min({D}) AS d
        FROM large JOIN (SELECT DISTINCT id FROM seen) x USING (id)
        WHERE doc = 5 GROUP BY doc) s ORDER BY d LIMIT 10"""
    with settings(tables, {"enable_seqscan": "off"}):
        assert tables.execute(query).fetchall() == without_index(tables, query)


@pytest.mark.parametrize("limit, fraction", [("", 0.1), ("LIMIT 100", 0.1), ("", 1)])
def test_a_cursor_on_a_range_is_updatable(server, tables, limit, fraction):
    """With no vector written out, the first cursor loads the library while it is being planned."""
    query = f"SELECT FROM large WHERE e <-> (SELECT e FROM small WHERE id = 7) < 0.5 {limit}"
    with server.connect(tables.info.dbname) as db:
        for _ in range(2):
            with settings(db, {"cursor_tuple_fraction": fraction, "seq_page_cost": 100}):
                db.execute(f"DECLARE c CURSOR FOR {query}; MOVE c")
                assert db.execute("DELETE FROM large WHERE CURRENT OF c").rowcount == 1


def test_small_partitions_are_read_whole(tables):
    query = nearest("days")
    with settings(tables, {}):
        tables.execute("CREATE TABLE days (LIKE t) PARTITION BY HASH (id)")
        for day in range(20):
            tables.execute(f"""CREATE TABLE day_{day} PARTITION OF days
                               FOR VALUES WITH (MODULUS 20, REMAINDER {day})""")
        tables.execute("INSERT INTO days SELECT * FROM t WHERE id < 1200; ANALYZE days")
        plain = buffers(analyzed(tables, query))
        tables.execute("CREATE INDEX ON days USING absgraph (e)")
        assert buffers(analyzed(tables, query)) <= plain


def test_a_prefix_of_a_vector_in_toast(db):
    geometry.create_table(db, 640)
    geometry.insert(db, geometry.embeddings(np.random.default_rng(28), 3000, 640))
    prefix = "(subvector(e, 1, 256)::absvector(256))"
    db.execute(f"CREATE INDEX t_graph ON t USING absgraph ({prefix}); ANALYZE t")
    distance = D.replace("e", prefix, 1)
    assert_served(db, f"SELECT id FROM t ORDER BY {distance} LIMIT 100")
    assert_served(db, nearest(f"t WHERE {distance} < 0.01", distance))


def test_an_unindexed_filter_is_tested_before_rows_are_scored(tables):
    query = nearest("large WHERE id % 400 = 0")
    with settings(tables, {"enable_sort": "off"}):
        node, rows = topk(analyzed(tables, query)), set(tables.execute(query))
    tested = node["Plans"][0]["Rows Removed by Filter"]
    assert node["Way"] == "short codes" and node["Distances"] < tested / 2
    assert len(rows & set(without_index(tables, query))) >= 9


def test_the_sort_above_a_join_holds_no_vectors(tables):
    """A bound on the rank is no reason to leave another column until after the last sort."""
    inner = f"""SELECT id, e <=> e AS other, rank() OVER (ORDER BY {D})
                FROM large JOIN docs USING (doc) ORDER BY id"""
    query = f"EXPLAIN (VERBOSE, FORMAT JSON) SELECT * FROM ({inner}) s WHERE rank <= 10"
    top = tables.execute(query).fetchone()[0][0]["Plan"]
    sort = next(node for node in nodes(top) if node["Node Type"] == "Sort")
    assert topk(top) and "large.e" not in sort["Output"]
