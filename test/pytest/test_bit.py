"""Indexes of bits give what a sort gives, though distances tie all the time."""

import itertools

import numpy as np
import psycopg
import pytest
from geometry import GRAPHS, embeddings
from kinds import BIT
from oracle import (
    MODES,
    check_modes,
    check_nearest,
    faults,
    last_scan,
    notices,
    with_index,
    without_index,
)

pytestmark = pytest.mark.usefixtures("bridge")

METRICS = list(BIT.operators)
RULES = ["adaptive", "beam", "greedy", "adaptive_v2", "hybrid"]


def signs(rows, dims, cut=0.0):
    """A greater `cut` leaves fewer ones."""
    return embeddings(np.random.default_rng(dims), rows, dims) > cut


def text(string):
    return (np.uint8(string) + ord("0")).tobytes().decode()


def insert(db, strings, first=0):
    with db.cursor().copy("COPY t FROM STDIN") as copy:
        for id, string in enumerate(strings, first):
            copy.write_row([id, None if string is None else text(string)])


def build(db, strings, metric, options="m = 16"):
    db.execute(f"CREATE TABLE t (id int, e bit({len(strings[0])}))")
    insert(db, strings)
    db.execute(f"CREATE INDEX t_graph ON t USING absgraph (e bit_{metric}_ops) WITH ({options})")
    db.execute("ANALYZE t")


def distance(metric, query):
    return f"e {BIT.operators[metric]} B'{text(query)}'"


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("dims", [1, 7, 33, 1024, 1025, 64000])
def test_any_length(db, metric, dims):
    strings = signs(40 if dims > 2000 else 300, dims)
    build(db, [*strings[10:], None], metric)
    insert(db, strings[:8], 1000)
    assert faults(db) == []
    for where, limit in ("true", 5), ("id % 3 = 0", 5), ("true", 400):
        check_modes(db, distance(metric, strings[9]), where, limit)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("graph", GRAPHS)
def test_recall_of_each_graph(db, metric, graph):
    build(db, signs(2100, 100), metric, f"graph = {graph}")
    assert faults(db) == []
    assert db.execute("SELECT recall FROM abs_recall('t_graph')").fetchone()[0] >= 0.95


@pytest.mark.parametrize("metric", METRICS)
def test_rules_end_among_ties(db, metric):
    """Each row has two ones, so nearly all are equally far from a query."""
    eye = np.eye(70, dtype=bool)
    build(db, [a | b for a, b in itertools.combinations(eye, 2)], metric)
    for rule, gamma, query in itertools.product(RULES, [0, 0.09], [eye[0], ~eye[0]]):
        extra = {"abs.search": rule, "abs.gamma": gamma}
        found, _ = check_nearest(db, distance(metric, query), limit=10, extra=extra)
        assert len(found) == 10
        if gamma == 0 and rule != "adaptive_v2":
            assert last_scan(db)["distances"] < 2415 / 2, rule


@pytest.mark.parametrize("metric", METRICS)
def test_ties_are_all_there(db, metric):
    strings = signs(1500, 24)
    build(db, strings[5:], metric)
    for query in strings[:5]:
        d = distance(metric, query)
        (edge,) = without_index(db, f"SELECT {d} FROM t ORDER BY 1 OFFSET 20 LIMIT 1")[0]
        exact = f"SELECT id FROM t ORDER BY {d}, id LIMIT 20"
        assert with_index(db, exact, MODES["exact"]) == without_index(db, exact)
        for sql, extra in (
            (f"SELECT id FROM t ORDER BY {d} FETCH FIRST 20 ROWS WITH TIES", {"abs.gamma": 2}),
            (f"SELECT id FROM t WHERE {d} <= {edge!r} ORDER BY {d} LIMIT 1000", {}),
            (f"SELECT id FROM t WHERE {d} < {edge!r} ORDER BY {d} LIMIT 1000", {}),
            (f"SELECT id FROM t WHERE {d} <= 0 ORDER BY {d} LIMIT 1000", {}),
        ):
            assert sorted(with_index(db, sql, extra)) == sorted(without_index(db, sql))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(("dims", "cut"), [(14, 0), (200, 0), (200, 1.5)])
def test_the_guarantee(db, metric, dims, cut):
    strings = signs(1000, dims, cut)
    strings[::97] = False
    build(db, strings[20:800], metric, "graph = navigable, m = 2")

    def check():
        for query, gamma, k in zip(strings[:6], [2, 2, 1] * 2, [1, 20, 5, 5, 1, 20], strict=True):
            extra = {"abs.gamma": gamma}
            found, everything = check_nearest(db, distance(metric, query), limit=k, extra=extra)
            farthest = found[-1][1][1]
            assert min(d for _, (_, d) in set(everything) - set(found)) >= gamma / 2 * farthest

    check()
    insert(db, strings[800:], 800)
    db.execute("DELETE FROM t WHERE id % 5 = 0")
    check()
    db.execute("VACUUM t")
    check()
    assert faults(db) == []


@pytest.mark.parametrize("graph", ["vamana", "navigable"])
def test_zeros_under_jaccard(db, graph):
    """They are at 1 from everything, themselves included, and so not after the other rows."""
    strings, zeros = signs(200, 40, 1), np.zeros(40, bool)
    build(db, [*[zeros] * 30, *strings, None], "jaccard", f"graph = {graph}")
    insert(db, [zeros] * 3, 1000)
    assert faults(db) == []
    for query, limit in itertools.product([zeros, strings[0]], [3, 220, None]):
        d = distance("jaccard", query)
        check_modes(db, d, limit=limit)
        for test in "< 1", "<= 1":
            check_modes(db, d, f"{d} {test}", limit)
    found, _ = check_nearest(db, distance("jaccard", zeros), limit=3)
    assert [d for _, (_, d) in found] == [1, 1, 1] and last_scan(db)["distances"] == 0


def test_quantized_and_ranked_again(db):
    points = embeddings(np.random.default_rng(1), 2010, 96).astype("f4")
    db.execute("CREATE TABLE t (id int, e vector(96))")
    with db.cursor().copy("COPY t FROM STDIN") as copy:
        for id, point in enumerate(points[10:]):
            copy.write_row([id, str(point.tolist())])
    bits = "binary_quantize(e)::bit(96)"
    db.execute(f"CREATE INDEX t_graph ON t USING absgraph (({bits}) bit_hamming_ops); ANALYZE t")
    hits = 0
    for query in (f"'{point.tolist()}'::vector" for point in points[:10]):
        inner = f"SELECT * FROM t ORDER BY {bits} <~> binary_quantize({query}) LIMIT 60"
        found = with_index(db, f"SELECT id FROM ({inner}) s ORDER BY e <=> {query} LIMIT 10")
        truth = without_index(db, f"SELECT id FROM t ORDER BY e <=> {query} LIMIT 10")
        hits += len(set(found) & set(truth))
    assert hits >= 90


def test_built_in_parts_and_calibrated(db):
    db.execute("SET maintenance_work_mem = '1MB'; SET client_min_messages = debug1")
    heard = notices(db)
    build(db, signs(6000, 256, 1), "jaccard", "target_recall = 0.95")
    assert any(notice.endswith(" parts") for notice in heard)
    assert faults(db) == []
    assert db.execute("SELECT recall FROM abs_recall('t_graph')").fetchone()[0] >= 0.93


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("precision = int8", "cannot have a precision"),
        ("precision = float32", "cannot have a precision"),
        ("sketch_bits = 64", "cannot have sketches"),
    ],
)
def test_refused_options(db, options, message):
    with pytest.raises(psycopg.errors.FeatureNotSupported, match=message):
        build(db, signs(3, 64), "hamming", options)


def test_wrong_lengths(db):
    build(db, signs(30, 20), "hamming")
    db.execute("CREATE TABLE varying (e varbit(20))")
    with pytest.raises(psycopg.errors.FeatureNotSupported, match="bit varying"):
        db.execute("CREATE INDEX ON varying USING absgraph (e bit_hamming_ops)")
    with pytest.raises(psycopg.DataError, match="dimensions 20 and 0"):
        with_index(db, "SELECT id FROM t ORDER BY e <~> B'' LIMIT 1")
    db.execute("CREATE TABLE long (e bit(64001))")
    with pytest.raises(psycopg.errors.ProgramLimitExceeded, match="more than 64000 dimensions"):
        db.execute("CREATE INDEX ON long USING absgraph (e)")
