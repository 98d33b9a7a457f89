"""The operator on arrays of vectors gives what numpy does, and the index what a sort does."""

import math
import struct

import geometry
import numpy as np
import psycopg
import pytest
from oracle import (
    WITH_INDEX,
    analyzed,
    check_modes,
    check_nearest,
    faults,
    last_scan,
    settings,
    topk,
    with_index,
    without_index,
)
from releases import documented

TYPES = [
    "absvector",
    *(pytest.param(name, marks=pytest.mark.pgvector) for name in ("vector", "halfvec")),
]
BY_WALK = {"abs.max_beam_width": 0}


@pytest.fixture(params=TYPES)
def element(request):
    if request.param != "absvector":
        request.getfixturevalue("bridge")
    return request.param


def texts(count, dims=32, tokens=(4, 12), cone=0.0, spread=0.0):
    """Words of unlike frequency, each a little changed by its context."""
    rng = np.random.default_rng(dims)
    words = rng.normal(size=(400, dims)) + cone * rng.normal(size=dims)
    rows = []
    for length in rng.integers(*tokens, size=count, endpoint=True):
        row = words[(400 * rng.random(length) ** 2).astype(int)]
        row = row + 0.3 * rng.normal(size=row.shape) + 0.3 * rng.normal(size=dims)
        lengths = np.exp(spread * rng.normal(size=(length, 1)))
        rows.append(np.float32(row / np.linalg.norm(row, axis=1, keepdims=True) * lengths))
    return rows


def literal(vectors):
    return "'{" + ",".join(f'"{geometry.literal(vector)}"' for vector in vectors) + "}'"


def distance(query):
    return f"e <##> {literal(query)}"


def maxsim(row, query):
    return -(np.float64(row) @ np.float64(query).T).max(axis=0).sum()


def insert(db, rows, first=0):
    (oid,) = db.execute("SELECT 'absvector'::regtype::oid").fetchone()
    with db.cursor().copy("COPY t FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["int4", "bytea"])
        for id, row in enumerate(rows, first):
            items = (struct.pack(">i", len(b)) + b for b in map(geometry.binary, row))
            copy.write_row([id, struct.pack(">5i", 1, 0, oid, len(row), 1) + b"".join(items)])


def build(db, rows, options="m = 4", built=None, element="absvector"):
    """The first `built` rows come before the index."""
    column = f"({rows[0].shape[1]})[]"
    db.execute(f"CREATE TABLE t (id int PRIMARY KEY, e absvector{column})")
    insert(db, rows[:built])
    db.execute(f"ALTER TABLE t ALTER e TYPE {element}{column} USING e::text::{element}[]")
    db.execute(f"CREATE INDEX t_graph ON t USING absgraph (e) WITH ({options})")
    if built is not None:
        insert(db, rows[built:], built)
    db.execute("ANALYZE t")


def recall(db, rows, queries, extra=None, step=1, k=10):
    """Among every step-th row. Also the rows that a query measures."""
    hits = measured = 0
    for query in queries:
        sql = f"SELECT id FROM t WHERE id % {step} = 0 ORDER BY {distance(query)} LIMIT {k}"
        found = {id for (id,) in with_index(db, sql, extra)}
        measured += last_scan(db)["rechecks"]
        hits += len(found & {*step * np.argsort([maxsim(row, query) for row in rows[::step]])[:k]})
    return hits / k / len(queries), measured / len(queries)


def test_the_operator(db, element):
    """The query changes from row to row, and does not fill the kernel's lanes."""
    rng = np.random.default_rng(0)
    shapes = [(1, 1, 1), (3, 17, 5), (4, 16, 128), (9, 33, 130), (70, 2, 7), (2, 2, 16000)]
    pairs = [[np.float16(rng.normal(size=(n, dims))) for n in counts] for *counts, dims in shapes]
    values = ", ".join(f"({literal(row)}, {literal(query)})" for row, query in pairs * 2)
    sql = f"SELECT a::{element}[] <##> b::{element}[] FROM (VALUES {values}) v (a, b)"
    expected = pytest.approx([maxsim(*pair) for pair in pairs * 2], 1e-5)
    for kernel in "auto", "portable":
        with settings(db, {"abs.kernel": kernel}):
            assert [d for (d,) in db.execute(sql)] == expected


@pytest.mark.parametrize(
    ("row", "query", "expected"),
    [
        ('{"[1,0]","[0,1]"}', '{"[2,1]","[-1,-3]"}', -1),
        ('[5:6]={"[1,0]","[0,1]"}', '[-1:-1]={"[2,1]"}', -2),
        ('{"[-1e30,2e30]","[0,1]"}', '{"[1e30,1e30]"}', -1e60),
        ('{"[1e-30]","[2e-30]"}', '{"[1e-30]"}', -2e-60),
        ("{}", '{"[1]"}', math.nan),
        ('{"[1]"}', "{}", math.nan),
        ('{"[1]",NULL}', "{}", "must not contain nulls"),
        ('{"[1]"}', "{NULL}", "must not contain nulls"),
        ('{{"[1]"},{"[2]"}}', '{"[1]"}', "must be one-dimensional"),
        ('{"[1]"}', '{{"[1]"}}', "must be one-dimensional"),
        ('{"[1,2,3]","[1]"}', '{"[1,2,3]"}', "dimensions 3 and 1"),
        ('{"[1]"}', '{"[1]","[1,2]","[1]"}', "dimensions 1 and 2"),
        ('{"[1]"}', '{"[1,2]"}', "dimensions 1 and 2"),
    ],
)
def test_odd_arrays(module_db, row, query, expected):
    sql = f"SELECT '{row}'::absvector[] <##> '{query}'"
    if isinstance(expected, str):
        with pytest.raises(psycopg.DataError, match=expected):
            module_db.execute(sql)
    else:
        assert module_db.execute(sql).fetchone()[0] == pytest.approx(
            expected, abs=0, rel=1e-6, nan_ok=True
        )


def test_odd_rows_and_queries(db, element):
    """The tiny and huge rows are for the types that can hold them."""
    rows = texts(120, 3, (1, 70))
    odd = [rows[0][:0], 0 * rows[0], *[rows[9]] * 20, np.repeat(rows[1][:1], 80, axis=0)]
    odd += [rows[2] * 1e-42, rows[3] * 1e25, rows[4] * 3e38] * (element != "halfvec")
    build(db, [*rows[5:], *odd], element=element)
    db.execute("INSERT INTO t VALUES (-1, NULL), (-2, '{}')")
    assert faults(db) == []
    for query in rows[0], rows[9], *odd[:2], *odd[-3:]:
        for where, limit in ("true", 5), ("id % 3 = 0", 200):
            check_modes(db, distance(query), where, limit)
    with pytest.raises(psycopg.DataError, match="must not contain nulls"):
        db.execute("INSERT INTO t VALUES (-3, '{NULL}')")
    with pytest.raises(psycopg.DataError, match="dimensions 3 and 1"):
        with_index(db, f"SELECT id FROM t ORDER BY {distance([[1]])} LIMIT 1")


@pytest.mark.arithmetic
def test_codes_that_need_pages_of_their_own(db):
    rows = texts(31, 16000, (1, 2))
    build(db, rows[1:], built=20)
    assert faults(db) == []
    assert recall(db, rows[1:], rows[:1], k=3)[0] == 1


@pytest.mark.arithmetic
@pytest.mark.parametrize(
    ("data", "most_measured"),
    [
        ({}, 0.15),
        ({"dims": 200, "cone": 3}, 0.25),
        ({"spread": 0.7}, 0.25),
        ({"tokens": (90, 130)}, 0.6),
    ],
    ids=["apart", "in a cone", "of any length", "merged"],
)
def test_untuned_recall(db, data, most_measured):
    rows = texts(1000, **data)
    queries, rows = [row[:6] for row in rows[:12]], rows[12:]
    build(db, rows, built=0)
    found, measured = recall(db, rows, queries)
    assert found >= 0.97 and measured < most_measured * len(rows)


@pytest.mark.arithmetic
def test_a_huge_row_leaves_the_others_their_order(db):
    rows = texts(510)
    queries, rows = rows[:10], [1e25 * rows[10], *rows[11:]]
    build(db, rows)
    found, measured = recall(db, rows, queries)
    assert found >= 0.97 and measured < len(rows) / 3


@pytest.mark.arithmetic
def test_a_build_gives_long_rows_more_places(db):
    rows = texts(212, 16, (280, 300))
    queries, rows = [row[:6] for row in rows[:12]], rows[12:]
    build(db, rows, built=0)
    _, merged = recall(db, rows, queries, k=3)
    db.execute("REINDEX INDEX t_graph")
    found, measured = recall(db, rows, queries, k=3)
    assert found >= 0.97 and measured < merged and faults(db) == []


def test_a_variable_for_the_query(db):
    db.execute("""
        CREATE FUNCTION twice(a absvector[], b absvector[]) RETURNS float8[] LANGUAGE plpgsql AS $$
        DECLARE
            found float8[];
        BEGIN
            FOR i IN 1..2 LOOP found[i] := a <##> b; b[1] := '[5]'; END LOOP;
            RETURN found;
        END $$""")
    assert db.execute("SELECT twice('{[1]}', '{[2]}')").fetchone()[0] == [-2, -5]


def test_a_query_in_toast_is_read_once(db):
    rows = list(np.random.default_rng(7).normal(size=(3, 40, 32)).astype("f4"))
    build(db, rows)
    few = rows[0][:2]
    db.execute(f"""CREATE TABLE few AS
        SELECT {literal(few)}::absvector[] AS e FROM generate_series(1, 100)""")
    each = "SELECT (SELECT avg(few.e <##> t.e) FROM few) FROM t ORDER BY id"
    found = [mean for (mean,) in db.execute(each)]
    assert found == pytest.approx([maxsim(few, row) for row in rows], rel=1e-5)
    (plan,) = db.execute(f"EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) {each}").fetchone()[0]
    assert plan["Plan"]["Shared Hit Blocks"] < 100


@pytest.fixture(scope="module")
def filled(module_db):
    rows = texts(2020)
    build(module_db, rows[20:], "m = 16")
    module_db.execute("""
        CREATE INDEX ON t ((id % 10));
        CREATE TABLE docs AS SELECT id, id / 4 AS doc FROM t; ALTER TABLE docs ADD PRIMARY KEY (id);
        ANALYZE t, docs""")
    return module_db, rows[20:], rows[:20]


@pytest.mark.arithmetic
def test_gamma_and_a_target_set_the_work(filled):
    db, rows, queries = filled
    outcomes = [recall(db, rows, queries, {"abs.gamma": gamma}) for gamma in (0, 0.09, 2)]
    with db.transaction(force_rollback=True):
        for target in 0.9, 0.999:
            db.execute(f"ALTER INDEX t_graph SET (target_recall = {target})")
            outcomes.append(recall(db, rows, queries))
            assert outcomes[-1][0] >= target
    low, usual, everything, lax, strict = (measured for _, measured in outcomes)
    assert low < lax < usual < strict < everything == len(rows)


@pytest.mark.parametrize(
    ("step", "extra", "way"),
    [(1, {}, "sweep"), (1, BY_WALK, "walk"), (3, {}, "sweep"), (10, {}, "filter first")],
)
def test_each_way_measures_few_rows(filled, step, extra, way):
    db, rows, queries = filled
    extra = extra | {"enable_bitmapscan": "on"}
    found, measured = recall(db, rows, queries, extra, step)
    assert found >= 0.97 and measured < len(rows) / 10
    with settings(db, WITH_INDEX | extra):
        sql = f"SELECT id FROM t WHERE id % {step} = 0 ORDER BY {distance(queries[0])} LIMIT 10"
        assert topk(analyzed(db, sql))["Way"] == way


def test_a_join_is_a_filter(filled):
    db, _, queries = filled
    d = distance(queries[0])
    sql = f"SELECT id, {d} FROM t JOIN docs USING (id) WHERE doc % 2 = 0 ORDER BY 2 LIMIT 10"
    assert with_index(db, sql) == without_index(db, sql)
    assert last_scan(db)["rechecks"] < 200


@pytest.mark.parametrize("extra", [{}, BY_WALK, {"abs.gamma": 0}])
def test_thresholds_and_groups_are_complete(filled, extra):
    db, rows, queries = filled
    for query in queries[:3]:
        d, edges = distance(query), sorted(maxsim(row, query) for row in rows)
        for within in 0, 6, 150:
            where = f"{d} < {edges[within] - 1e-5}"
            check_nearest(db, d, where, within + 3, extra=extra, exact=True)
        sql = f"SELECT doc, min({d}) FROM t JOIN docs USING (id) GROUP BY 1 ORDER BY 2 LIMIT 8"
        assert with_index(db, sql, extra) == without_index(db, sql)


@pytest.mark.parametrize(("within", "extra"), [(30, {}), (6, {"abs.exact_radius": "off"})])
def test_a_threshold_need_not_measure_every_row(filled, within, extra):
    db, rows, queries = filled
    d, edges = distance(queries[0]), sorted(maxsim(row, queries[0]) for row in rows)
    sql = f"SELECT id FROM t WHERE {d} < {edges[within] - 1e-5} ORDER BY {d} LIMIT 10"
    assert with_index(db, sql, extra) == without_index(db, sql)
    assert last_scan(db)["rechecks"] < 200


@pytest.mark.arithmetic
def test_abs_recall(filled):
    db, _, queries = filled
    matrix = ", ".join(f"{literal(query[:4])}::absvector[]" for query in queries)
    for given in "samples => 20", f"queries => ARRAY[{matrix}]":
        sql = f"SELECT recall FROM abs_recall('t_graph', {given})"
        assert db.execute(sql).fetchone()[0] >= 0.97
        with settings(db, {"abs.search": "greedy"}):
            assert db.execute(sql).fetchone()[0] < 0.97


@pytest.mark.parametrize("graph", ["vamana", "hnsw", "nsg", "efanna"])
def test_each_graph_through_a_life(db, graph):
    rows = texts(700)
    db.execute("SET maintenance_work_mem = '1MB'")
    build(db, rows[1:], f"graph = {graph}, target_recall = 0.95", built=500)
    db.execute("DELETE FROM t WHERE id % 3 = 0; UPDATE t SET e = e[2:] WHERE id % 7 = 0")
    db.execute("VACUUM t")
    assert faults(db) == []
    check_modes(db, distance(rows[0]), limit=10)
    check_nearest(db, distance(rows[0]), limit=10, extra=BY_WALK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("precision = int8", "cannot have a precision"),
        ("compact", "cannot be compact"),
        ("sketch_bits = 64", "cannot have sketches"),
        ("graph = navigable", "cannot index MaxSim"),
    ],
)
def test_refused_options(db, options, message):
    with pytest.raises(psycopg.errors.FeatureNotSupported, match=message):
        build(db, texts(3), options)


def test_the_example_in_the_manual(db):
    *setup, query = documented("Several vectors a row", file="reference.md").split(";")[:-1]
    db.execute(";".join(setup))
    assert db.execute(query).fetchall() == [(1, -2), (2, -1)]
    with settings(db, WITH_INDEX):
        assert topk(analyzed(db, query))


def test_a_column_needs_dimensions(db):
    db.execute("CREATE TABLE t (e absvector[])")
    with pytest.raises(psycopg.errors.InvalidParameterValue) as caught:
        db.execute("CREATE INDEX ON t USING absgraph (e)")
    assert "absvector(768)[]" in caught.value.diag.message_hint


def test_vectorchord_can_have_its_operator(bridge):
    """A restore creates it after ours, as it takes extensions in the order of their names."""
    bridge.execute("""
        CREATE FUNCTION theirs(vector[], vector[]) RETURNS real RETURN 7;
        CREATE OPERATOR @# (LEFTARG = vector[], RIGHTARG = vector[], FUNCTION = theirs)""")
    both = "SELECT e @# '{[3]}', e <##> '{[3]}' FROM (SELECT '{[2]}'::vector[] AS e) t"
    assert bridge.execute(both).fetchone() == (7, -6)


def test_a_join_keeps_the_ties(db):
    rng = np.random.default_rng(8)
    best = np.eye(32, dtype="f4")[:1]
    rows = rng.uniform(-0.2, 0.2, (2000, 24, 32)).astype("f4")
    rows[::10, 0] = best
    build(db, list(rows))
    db.execute("CREATE TABLE docs AS SELECT id FROM t; ANALYZE docs")
    sql = f"SELECT id FROM t JOIN docs USING (id) ORDER BY {distance(best)}"
    assert len(with_index(db, f"{sql} FETCH FIRST 10 ROWS WITH TIES")) == 200
    assert last_scan(db)["stop_reason"] != "sort"


def test_rescans_take_no_more_memory(db):
    build(db, list(np.random.default_rng(9).normal(size=(300, 100, 32)).astype("f4")))
    used = "SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name = 'ExecutorState'"
    db.execute("""BEGIN; SET LOCAL enable_sort = off; DECLARE c CURSOR FOR
        SELECT s.id FROM t q, LATERAL (SELECT id FROM t ORDER BY e <##> q.e LIMIT 1) s""")
    db.execute("FETCH 10 FROM c")
    (before,) = db.execute(used).fetchone()
    db.execute("FETCH 150 FROM c")
    assert db.execute(used).fetchone()[0] - before < 1 << 20
