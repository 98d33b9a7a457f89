"""With the planner free, a query takes a way that suits its filter, and says which.

Work is judged in buffers, against the same query with index scans turned off.
"""

import geometry
import numpy as np
import pytest
from oracle import WITHOUT_INDEX, analyzed, buffers, settings, topk, without_index

pytestmark = pytest.mark.each_version

ROWS, DIMS = 20000, 72
RNG = np.random.default_rng(19)
TOPICS = RNG.normal(size=(20, DIMS))
TOPIC = RNG.integers(20, size=ROWS)
VECTORS = 0.8 * TOPICS[TOPIC] + geometry.embeddings(RNG, ROWS, DIMS)
QUERIES = 0.8 * TOPICS[0] + geometry.embeddings(RNG, 20, DIMS)
Q = f"'{geometry.literal(QUERIES[0])}'"


@pytest.fixture(scope="module")
def table(module_db):
    """Half of the rows are tenant 0's, so that the planner expects many of any tenant."""
    db = module_db
    geometry.create_table(db, DIMS)
    geometry.insert(db, [*VECTORS, *[None] * 5000])
    db.execute(
        """CREATE TABLE docs AS SELECT id, e, id / 10 AS file, topics[id + 1] AS topic,
               CASE WHEN id % 2 = 0 THEN 0 WHEN id % 4001 = 1 THEN 2 WHEN id % 40 = 1 THEN 1
                   ELSE 3 END AS tenant,
               jsonb_build_object('kind', id %% 3, 'shard', id %% 100) AS meta,
               repeat('x', 1200) AS body
           FROM t, (SELECT %s::int[] AS topics) s ORDER BY id""".replace(" % ", " %% "),
        [TOPIC.tolist()],
    )
    db.execute("""
        CREATE INDEX docs_graph ON docs USING absgraph (e);
        CREATE INDEX ON docs (tenant); CREATE INDEX ON docs (topic); CREATE INDEX ON docs (file);
        CREATE INDEX ON docs USING gin (meta);
        CREATE INDEX ON docs USING brin (id) WITH (pages_per_range = 4);
        CREATE TABLE files AS SELECT i AS file, CASE WHEN i = 7 THEN 9 ELSE i % 3 END AS owner
            FROM generate_series(0, 2499) i;
        CREATE UNIQUE INDEX ON files (file); CREATE INDEX ON files (owner);
        SET max_parallel_workers_per_gather = 0;
        ANALYZE""")
    return db


def run(db, query, extra=None):
    """The buffers touched, and the top-k node if there is one."""
    with settings(db, extra):
        top = analyzed(db, query)
    return buffers(top), topk(top)


def nearest(where, query=Q, suffix=""):
    return f"SELECT id FROM docs WHERE {where} ORDER BY (e <-> {query}){suffix} LIMIT 10"


def assert_cheap(db, query):
    search, _ = run(db, nearest("true"))
    plain, _ = run(db, query, WITHOUT_INDEX)
    assert run(db, query)[0] <= 2 * plain + 2 * search


FILTERS = {
    "most pass": ("tenant = 0", {"walk"}),
    "JSON, which the planner underestimates": ("meta->>'kind' <> '1'", {"walk"}),
    "near the query": ("topic + 0 = 0", {"walk"}),
    "btree": ("tenant = 1", {"filter first"}),
    "btree, by a subquery": ("tenant = (SELECT 1)", {"filter first"}),
    "btree, far from the query": ("topic = 5", {"filter first"}),
    "fewer than the limit, with many NULLs": ("tenant = (SELECT 2)", {"sort"}),
    "none": ("tenant = (SELECT 99)", {"filter first", "sort"}),
    "GIN": ("""meta @> '{"shard": 7}'""", {"filter first"}),
    "BRIN": ("id BETWEEN 3000 AND 3900 AND topic + 0 > 0", {"filter first"}),
    "OR": ("topic = 5 OR file = 3", {"filter first"}),
    "AND": ("topic = 5 AND tenant = 1", {"filter first", "sort"}),
    "unindexed, unrelated": ("id % 25 = 0", {"short codes", "walk"}),
    "unindexed, a dozen rows": ("id % 1700 = 0", {"filter first"}),
}


@pytest.mark.parametrize(("where", "ways"), FILTERS.values(), ids=FILTERS)
def test_filter(table, where, ways):
    _, node = run(table, nearest(where))
    assert node["Way"] in ways and node["Why"]
    assert_cheap(table, nearest(where))

    found = wanted = 0
    for query in QUERIES:
        vector = f"'{geometry.literal(query)}'"
        truth = table.execute(nearest(f"{where} AND e IS NOT NULL", vector, " + 0")).fetchall()
        rows = table.execute(nearest(where, vector)).fetchall()
        assert len(rows) == len(table.execute(nearest(where, vector, " + 0")).fetchall())
        found, wanted = found + len(set(rows) & set(truth)), wanted + len(truth)
    assert found >= 0.97 * wanted


def test_filter_first_fetches_only_finalists(table):
    _, node = run(table, nearest("topic = 5"))
    (scan,) = [child for child in node["Plans"] if child.get("Index Name") == "docs_graph"]
    assert node["Matches"] == np.sum(TOPIC == 5) == node["Estimates"]
    assert scan["Actual Rows"] < 20


def test_gamma_trades_work_on_short_codes(table):
    work = [
        run(table, nearest("topic = 5"), {"abs.gamma": g})[1]["Distances"] for g in (0, 0.1, 99)
    ]
    assert work[0] < work[1] < work[2] == np.sum(TOPIC == 5)


def test_exact_search_scores_every_match_and_no_other_row(table):
    _, node = run(table, nearest("topic = 5"), {"abs.search": "exact", "enable_sort": "off"})
    assert (node["Way"], node["Estimates"]) == ("filter first", 0)
    assert node["Distances"] == np.sum(TOPIC == 5)


def test_a_named_rule_is_walked(table):
    for extra in {"abs.search": "beam"}, {"abs.max_beam_width": 0}:
        assert run(table, nearest("topic = 5"), extra)[1]["Expansions"] > 0


def test_a_named_rule_trusts_no_short_code_with_a_radius(table):
    query = nearest(f"e <-> {Q} < 0.1")
    assert run(table, query)[1]["Way"] == "short codes"
    assert run(table, query, {"abs.search": "beam"})[1]["Way"] in ("sweep", "sort")


def test_a_large_limit_is_ranked_by_short_codes(table):
    assert run(table, nearest("true").replace("LIMIT 10", "LIMIT 1000"))[1]["Way"] == "short codes"


@pytest.mark.parametrize(("fillfactor", "kept"), [(100, True), (10, False)])
def test_matches_beyond_work_mem(db, fillfactor, kept):
    """It holds 8,192. Whole blocks then stand for them, until those are too many as well."""
    db.execute(f"""
        CREATE TABLE docs WITH (fillfactor = {fillfactor}) AS
            SELECT i AS id, (i <= 10000 AND i % 10 > 0)::int AS tenant,
                repeat('x', CASE WHEN i <= 10000 THEN 300 END) AS body,
                (ARRAY[sin(i), cos(i), i / 1e4] || array_fill(0::float8, '{{61}}'))::absvector(64) e
            FROM generate_series(1, 40000) i;
        CREATE INDEX docs_graph ON docs USING absgraph (e) WITH (m = 4);
        CREATE INDEX ON docs (tenant); ANALYZE docs""")
    query = nearest("tenant = 1", f"'{[0, 0, 4] + [0] * 61}'")
    extra = {"enable_sort": "off", "abs.gamma": 1}
    assert run(db, query, extra)[1]["Matches"] == 9000
    truth = without_index(db, query)
    with settings(db, extra | {"work_mem": 64}):
        matches = run(db, query)[1].get("Matches")
        assert matches != 9000 and (matches is not None) == kept
        assert db.execute(query).fetchall() == truth


def test_a_policy_filters_first(table):
    with settings(table, {"app.tenant": 1}):
        table.execute("""
            ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
            CREATE POLICY own ON docs USING (tenant = (SELECT current_setting('app.tenant')::int));
            SET LOCAL ROLE pg_read_all_data""")
        assert run(table, nearest("true"))[1]["Way"] == "filter first"


def test_a_partial_index_beats_a_btree(table):
    with settings(table, {}):
        table.execute("CREATE INDEX one_topic ON docs USING absgraph (e) WHERE topic = 5")
        _, node = run(table, nearest("topic = 5"))
        assert node["Plans"][0]["Index Name"] == "one_topic"


THRESHOLDS = [
    "{d} < 0.1",
    "0.1 >= {d}",
    "1 - {d} > 0.9::real",
    "{d} * -1 > -0.1",
    "1 - {d} / 2 > 0.95",
    "1 / (1 + {d}) > 0.9",
    "exp(-{d}) >= 0.9",
    "{d} ^ 2 < 0.01",
    "round((1 - {d})::numeric, 2) > 0.9",
    "{d}::numeric(10, 3) <= 0.1",
    "greatest(0, 1 - {d}) > 0.9 AND e IS NOT NULL",
    "{d} BETWEEN 0.01 AND 0.1",
    "{d} < (SELECT 0.1)",
    "e <-> (SELECT {q}::absvector) < 0.1",
]


@pytest.mark.parametrize("spelling", THRESHOLDS)
def test_a_threshold_that_no_row_meets(table, spelling):
    query = nearest(spelling.format(d=f"(e <-> {Q})", q=Q))
    assert table.execute(query).fetchall() == []
    _, node = run(table, query)
    assert node["Distances"] < 300 and float(node["Radius"]) < 0.12
    assert run(table, query, {"abs.exact_radius": "off"})[1]["Estimates"] < ROWS / 2


def test_a_threshold_on_another_vector_bounds_nothing(table):
    other = geometry.literal(VECTORS[TOPIC == 5][0])
    assert len(table.execute(nearest(f"e <-> (SELECT '{other}'::absvector) < 0.1")).fetchall()) == 1


def test_a_threshold_that_no_row_reaches_is_not_evaluated(table):
    query = nearest(f"topic + 0 < 0 AND e <-> {Q} < 1 / (SELECT 0)")
    assert run(table, query)[1] and table.execute(query).fetchall() == []


JOINS = {
    "many pass": "file IN (SELECT file FROM files WHERE owner = (SELECT 1))",
    "few pass": "file IN (SELECT file FROM files WHERE owner = (SELECT 9))",
    "none pass": "EXISTS (SELECT FROM files f WHERE f.file = docs.file AND owner = (SELECT 8))",
}


@pytest.mark.parametrize("where", JOINS.values(), ids=JOINS)
def test_join(table, where):
    query = nearest(where)
    assert len(table.execute(query).fetchall()) == len(
        table.execute(nearest(where, suffix=" + 0")).fetchall()
    )
    assert run(table, query)[1]["Rechecks"] == 0
    assert_cheap(table, query)


def test_a_volatile_query_vector_leaves_a_join_its_plain_plan(table):
    vector = f"(SELECT {Q}::absvector WHERE random() < 2)"
    assert_cheap(table, nearest(JOINS["none pass"], vector))


def test_a_join_does_not_start_a_sequential_scan_that_it_cannot_afford(table):
    """The rows that pass are the table's last, so that scan would be nearly over at its first."""
    where = "docs.id >= 16000 AND docs.file + 0 >= 1600"
    source = "docs JOIN (SELECT * FROM files WHERE file = 7) one ON one.owner > docs.tenant"
    joined = f"SELECT id FROM {source} WHERE {where} ORDER BY e <-> {Q} LIMIT 10"
    no_indexes = {"enable_bitmapscan": "off"}
    used, node = run(table, joined, no_indexes)
    assert node["Way"] in ("walk", "short codes")
    assert used < 2 * run(table, nearest(where), no_indexes)[0]


def test_a_join_that_ends_first_does_not_win_with_many_vectors_in_toast(db):
    vectors = geometry.embeddings(np.random.default_rng(6), 4000, 768)
    geometry.create_table(db, 768)
    geometry.insert(db, vectors)
    db.execute("UPDATE t SET note = (id >= 3840)::int")
    geometry.create_index(db)
    db.execute("CREATE INDEX ON t (note); CREATE TABLE notes AS SELECT generate_series(0, 2) note")
    db.execute("CREATE UNIQUE INDEX ON notes (note); ANALYZE")
    query = f"""SELECT id FROM t JOIN notes USING (note) WHERE note = 1
        ORDER BY e <-> '{geometry.literal(vectors[0])}' LIMIT 10"""
    used, node = run(db, query)
    assert node["Way"] == "filter first"
    assert used < run(db, query, WITHOUT_INDEX)[0] / 2


def test_narrow_rows_leave_little_room(db):
    """Short codes of 16 dimensions rule out few rows, and with no statistics probes seem few."""
    points = np.random.default_rng(24).normal(size=(3001, 16))
    geometry.create_table(db, 16)
    db.execute("ALTER TABLE t SET (autovacuum_enabled = off); CREATE INDEX ON t (id)")
    geometry.create_index(db, precision="int8", sketch_bits=64)
    geometry.insert(db, points[:-1])
    db.execute("CREATE TABLE acl AS SELECT id, id % 6 AS who FROM t; CREATE INDEX ON acl (id)")
    db.execute("CREATE INDEX ON acl (who); ANALYZE acl")
    distance = f"e <-> '{geometry.literal(points[-1])}'"
    radius = np.sort(geometry.distances("l2", points[:-1], points[-1]))[3]
    template = f"SELECT id FROM t WHERE {{}} ORDER BY {distance} LIMIT 10"
    search, _ = run(db, template.format("true"))
    for where in f"{distance} < {radius}", "id IN (SELECT id FROM acl WHERE who = 1)":
        plain, _ = run(db, template.format(where), WITHOUT_INDEX)
        used, node = run(db, template.format(where))
        assert node and used <= 2 * plain + 2 * search, where


@pytest.mark.parametrize(("precision", "most"), [("int8", 40), ("auto", 80)])
def test_the_sort_reads_few_vectors_from_toast(db, precision, most):
    """Rows updated in place, and NULLs, are not in the row tree, and have to be measured.
    Coarser codes leave more close calls.

    The index is partial, or the table would be sifted instead.
    """
    rng = np.random.default_rng(5)
    vectors = geometry.embeddings(rng, 1500, 640)
    geometry.create_table(db, 640)
    db.execute("ALTER TABLE t SET (fillfactor = 50)")
    geometry.insert(db, [*vectors, None])
    db.execute(f"CREATE INDEX ON t USING absgraph (e) WITH (precision = {precision}) WHERE id >= 0")
    far = np.argsort(geometry.distances("l2", vectors, vectors[0]))[-300:].tolist()
    db.execute("UPDATE t SET note = 1 WHERE id = ANY(%s) OR e IS NULL", [far[:300:30]])
    db.execute("ANALYZE t")
    query = f"""SELECT id FROM t
        WHERE id >= 0 AND (id + 0 = ANY('{{{str(far)[1:-1]}}}') OR e IS NULL)
        ORDER BY e <-> '{geometry.literal(vectors[0])}' LIMIT 10"""
    _, node = run(db, query)
    assert node["Way"] == "sort"
    assert 11 <= node["Rechecks"] <= most
    assert db.execute(query).fetchall() == without_index(db, query)


# Topic 5 is far from the query.
PROBED = {
    "JOIN": "far JOIN docs ON docs.id = far.id WHERE far.topic = 5",
    "IN": "docs WHERE id IN (SELECT id FROM far WHERE topic = (SELECT 5))",
    "through another table": "far JOIN docs USING (id) JOIN names n ON n.topic = far.topic "
    "WHERE name = 'topic 5'",
}


@pytest.fixture
def far(table):
    with settings(table, {}):
        table.execute("""
            CREATE TABLE far AS SELECT id, topic FROM docs WHERE id % 3 = 0;
            CREATE TABLE names AS
                SELECT topic, 'topic ' || topic AS name FROM generate_series(0, 19) topic;
            CREATE UNIQUE INDEX ON far (id); CREATE INDEX ON far (topic); CREATE INDEX ON docs (id);
            ANALYZE far, names""")
        yield table


@pytest.mark.parametrize("source", PROBED.values(), ids=PROBED)
def test_a_join_filters_first(far, source):
    query = f"SELECT docs.id FROM {source} ORDER BY (e <-> {Q}) LIMIT 10"
    _, node = run(far, query)
    assert (node["Way"], node["Matches"]) == ("filter first", np.sum(TOPIC[::3] == 5))
    with settings(far, {"abs.gamma": 2}):
        assert far.execute(query).fetchall() == without_index(far, query)


def test_a_key_is_not_worked_out_for_rows_that_another_join_removes(table):
    with settings(table, {}):
        table.execute("""
            CREATE TABLE events AS SELECT i AS id, i % 100 AS owner,
                CASE WHEN i / 100 % 4 = 1 THEN (i % 200)::text ELSE 'u-' || i END AS ref
                FROM generate_series(1, 3000) i;
            CREATE UNIQUE INDEX ON events (id); CREATE INDEX ON events (owner);
            CREATE TABLE numbered AS SELECT id, repeat('x', 300) FROM events WHERE ref !~ '^u';
            ANALYZE events, numbered""")
        query = nearest(
            "file IN (SELECT ref::int FROM events JOIN numbered USING (id) WHERE owner = 5)"
        )
        assert run(table, query)[1]
        assert table.execute(query).fetchall() == without_index(table, query) != []


@pytest.mark.parametrize(
    ("source", "probed"),
    [
        ("unnest('{3, 400, 1700}'::int[])", True),
        ("fickle()", False),
        ("unnest(ARRAY[3, 400, fickle_one()])", False),
    ],
)
def test_only_a_function_that_repeats_itself_gives_matches(table, source, probed):
    query = f"SELECT id FROM docs JOIN {source} f ON f = file ORDER BY e <-> {Q} LIMIT 10"
    with settings(table, {}):
        table.execute("""
            CREATE FUNCTION fickle() RETURNS SETOF int STABLE ROWS 3 LANGUAGE plpgsql AS
            'BEGIN RETURN QUERY SELECT i FROM generate_series(0, 1999) i ORDER BY random() LIMIT 3;
             END';
            CREATE FUNCTION fickle_one() RETURNS int STABLE LANGUAGE plpgsql AS
            'BEGIN RETURN fickle() LIMIT 1; END'""")
        assert len(table.execute(query).fetchall()) == 10
        assert ("Matches" in run(table, query)[1]) == probed


def test_matches_obey_enable_bitmapscan(far):
    query = f"SELECT docs.id FROM {PROBED['JOIN']} ORDER BY e <-> {Q} LIMIT 10"
    assert "Matches" not in run(far, query, {"enable_bitmapscan": "off"})[1]


def test_a_join_finds_its_matches_again_for_each_outer_row(far):
    query = f"""SELECT k, ARRAY(SELECT docs.id FROM far JOIN docs USING (id) WHERE far.topic = k
        ORDER BY e <-> {Q} LIMIT 5) FROM generate_series(5, 8) k"""
    assert run(far, query)[1]["Way"] == "filter first"
    with settings(far, {"abs.gamma": 2}):
        assert far.execute(query).fetchall() == without_index(far, query)


@pytest.mark.parametrize(
    "source",
    [
        "docs LEFT JOIN far ON docs.id = far.id AND far.topic = 5 WHERE docs.topic + 0 = 6",
        "docs WHERE NOT EXISTS (SELECT FROM far WHERE id = docs.id AND topic = 5) "
        "AND topic + 0 = 5",
        "names n LEFT JOIN far ON far.topic = n.topic + 15 AND far.id < 900 "
        "JOIN docs ON docs.id = coalesce(far.id, 1)",
    ],
)
def test_an_outer_join_gives_no_matches(far, source):
    query = f"SELECT docs.id FROM {source} ORDER BY e <-> {Q} LIMIT 300"
    with settings(far, {"abs.gamma": 2, "enable_sort": "off"}):
        node = run(far, query)[1]
        assert node and "Matches" not in node
        assert far.execute(query).fetchall() == without_index(far, query)


@pytest.mark.parametrize("where", JOINS.values(), ids=JOINS)
def test_join_to_partitions(table, where):
    with settings(table, {}):
        table.execute("""
            ALTER TABLE docs RENAME TO whole;
            CREATE TABLE docs (LIKE whole) PARTITION BY RANGE (id);
            CREATE TABLE low PARTITION OF docs FOR VALUES FROM (0) TO (4000);
            CREATE TABLE high PARTITION OF docs DEFAULT;
            INSERT INTO docs SELECT * FROM whole WHERE id < 8000;
            CREATE INDEX ON docs (file); CREATE INDEX ON docs USING absgraph (e); ANALYZE docs""")
        query = nearest(where)
        assert run(table, query)[1]
        assert len(table.execute(query).fetchall()) == len(without_index(table, query))
        assert_cheap(table, query)
        assert_cheap(table, query.replace(" LIMIT", ", id LIMIT"))


def test_partitionwise_join(table):
    query = f"SELECT a.id FROM a JOIN b USING (file) WHERE owner = 1 ORDER BY e <-> {Q} LIMIT 10"
    with settings(table, {"enable_partitionwise_join": "on", "abs.gamma": 2}):
        for name, source in ("a", "docs"), ("b", "files"):
            table.execute(f"""
                CREATE TABLE {name} (LIKE {source}) PARTITION BY RANGE (file);
                CREATE TABLE {name}1 PARTITION OF {name} FOR VALUES FROM (0) TO (400);
                CREATE TABLE {name}2 PARTITION OF {name} FOR VALUES FROM (400) TO (800);
                INSERT INTO {name} SELECT * FROM {source} WHERE file < 800;
                CREATE INDEX ON {name} (file)""")
        table.execute("CREATE INDEX ON a USING absgraph (e); ANALYZE a, b")
        assert run(table, query)[1]["Search"] == "adaptive"
        assert table.execute(query).fetchall() == without_index(table, query)


D = f"(e <-> {Q})"
RANKINGS = [
    f"SELECT id FROM docs ORDER BY 1 - {D} DESC NULLS LAST LIMIT 10",
    f"SELECT id FROM docs ORDER BY 1 / (1 + {D}) DESC NULLS LAST LIMIT 10",
    f"SELECT id, row_number() OVER (ORDER BY {D}) r FROM docs ORDER BY r LIMIT 10",
    f"SELECT id, rank() OVER (ORDER BY {D}) r FROM docs ORDER BY r, id LIMIT 10",
    f"SELECT * FROM (SELECT id, rank() OVER (ORDER BY {D}) r FROM docs) s WHERE r <= 10",
    f"SELECT * FROM (SELECT id, rank() OVER (ORDER BY {D}) r FROM docs) s WHERE r < 11 LIMIT 10",
    f"SELECT * FROM (SELECT id, rank() OVER (ORDER BY {D}) r FROM docs) s ORDER BY r LIMIT 10",
]


@pytest.mark.parametrize("query", RANKINGS)
def test_ranking(table, query):
    assert run(table, query)[0] <= 1.5 * run(table, nearest("true"))[0]
    with settings(table, {"abs.match_rankings": "off"}):
        assert run(table, query)[1].get("Search", "exact") == "exact"
        truth = table.execute(query).fetchall()
    with settings(table, {"abs.gamma": 1}):
        assert table.execute(query).fetchall() == truth


def test_a_descending_score_puts_nulls_first(table):
    rows = table.execute(f"SELECT 1 - {D} FROM docs ORDER BY 1 DESC OFFSET 4998 LIMIT 4").fetchall()
    assert [score is None for (score,) in rows] == [True, True, False, False]


@pytest.mark.parametrize("key", [f"{D} + 0", f"{D} * 1", f"1 - ({D} + 0) DESC"])
def test_an_idle_step_asks_for_a_sort(table, key):
    assert not run(table, f"SELECT id FROM docs ORDER BY {key} LIMIT 10")[1]


def test_a_total_count_sorts(table):
    assert not run(table, f"SELECT id, count(*) OVER () FROM docs ORDER BY {D} LIMIT 10")[1]


def test_a_generic_limit_is_costed_as_a_small_one(table):
    def cost(statement):
        return table.execute(f"EXPLAIN (FORMAT JSON) {statement}").fetchone()[0][0]["Plan"]

    with settings(table, {"plan_cache_mode": "force_generic_plan"}):
        table.execute(f"PREPARE unknown (int) AS SELECT id FROM docs ORDER BY {D} LIMIT $1")
        assert cost("EXECUTE unknown (10)")["Total Cost"] < 2 * cost(nearest("true"))["Total Cost"]


@pytest.mark.parametrize("clause", ["LIMIT 10", "FETCH FIRST 10 ROWS WITH TIES"])
def test_copies_of_one_vector_stay_within_work_mem(db, clause):
    db.execute("""
        CREATE TABLE t AS SELECT i AS id, repeat('x', 1500) AS body,
            ARRAY[i / 20000 * sin(i), 0]::absvector(2) AS e FROM generate_series(1, 21000) i;
        CREATE INDEX t_graph ON t USING absgraph (e)""")
    extra = {"work_mem": "'1MB'", "abs.search": "exact", "enable_sort": "off"}
    with settings(db, extra):
        db.execute(f"DECLARE c CURSOR FOR SELECT id, body FROM t ORDER BY e <-> '[0,1]' {clause}")
        assert len(db.execute("FETCH 5 c").fetchall()) == 5
        query = "SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name ~ %s"
        assert db.execute(query, ["^(absgraph|TupleSort|Caller tuples)"]).fetchone()[0] < 4 << 20
        assert len(db.execute("FETCH ALL c").fetchall()) == (5 if "LIMIT" in clause else 19994)
