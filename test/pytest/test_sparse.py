"""Indexes of sparse vectors: bounds hold for any values, and rare terms are found."""

import itertools

import numpy as np
import pages
import psycopg
import pytest
from geometry import GRAPHS, OPERATORS
from oracle import check_modes, check_nearest, faults, last_scan, notices, with_index, without_index

pytestmark = pytest.mark.usefixtures("bridge")

DIMS = 1_000_000_000


def literal(terms, dims=DIMS):
    pairs = (f"{index}:{np.float32(value):.9g}" for index, value in sorted(terms.items()))
    return f"{{{','.join(pairs)}}}/{dims}"


def texts(rows, length=30, seed=0, weighted=True):
    """Words follow Zipf's law, and are spread over all dimensions. The rarer, the heavier."""
    rng = np.random.default_rng(seed)
    for _ in range(rows):
        words = np.unique(np.int64(20000 ** rng.random(1 + int(rng.gamma(3, length / 3)))))
        weights = rng.uniform(0.6, 1.4, len(words)) * (np.log(1 + words) if weighted else 1)
        yield dict(zip((words * 49999 % DIMS + 1).tolist(), weights.tolist(), strict=True))


def insert(db, vectors, first=0, dims=DIMS):
    with db.cursor().copy("COPY t FROM STDIN") as copy:
        for id, terms in enumerate(vectors, first):
            copy.write_row([id, None if terms is None else literal(terms, dims)])


def build(db, vectors, metric, options="graph = vamana", dims=DIMS):
    db.execute(f"DROP TABLE IF EXISTS t; CREATE TABLE t (id int, e sparsevec({dims}))")
    insert(db, vectors, dims=dims)
    db.execute(
        f"CREATE INDEX t_graph ON t USING absgraph (e sparsevec_{metric}_ops) WITH ({options})"
    )
    db.execute("ANALYZE t")


def distance(metric, query, dims=DIMS):
    return f"e {OPERATORS[metric]} '{literal(query, dims)}'"


def recall(db, metric, queries, extra=None):
    hits = 0
    for query in queries:
        sql = f"SELECT {distance(metric, query)} FROM t ORDER BY 1 LIMIT 10"
        last = without_index(db, sql)[-1]
        hits += sum(row <= last for row in with_index(db, sql, extra))
    return hits / (10 * len(queries))


def check_radius(db, d, rank):
    """The radius is a row's very distance."""
    (edge,) = without_index(db, f"SELECT ({d})::text FROM t ORDER BY {d} OFFSET {rank} LIMIT 1")[0]
    sql = f"SELECT id FROM t WHERE {d} <= '{edge}' ORDER BY {d} LIMIT 5000"
    assert sorted(with_index(db, sql)) == sorted(without_index(db, sql))


@pytest.mark.parametrize("metric", OPERATORS)
@pytest.mark.parametrize("built", [0, 2500])
def test_rare_terms_are_found(db, metric, built):
    """Rarity is in the rows' weights for a build, and otherwise in the queries'."""
    rows = list(texts(2500, weighted=bool(built)))
    build(db, rows[:built], metric)
    insert(db, rows[built:], built)
    assert faults(db) == []
    for length in 3, 30:
        queries = list(texts(12, length, seed=1, weighted=not built))
        assert recall(db, metric, queries) >= 0.98
        work = last_scan(db)
        assert work["expansions"] == 0 and work["distances"] < 500
        assert recall(db, metric, queries[:4], {"abs.gamma": 1}) == 1
        check_radius(db, distance(metric, queries[0]), 20)


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("length", [170, 400])
def test_rows_longer_than_a_short_code(db, weighted, length):
    build(db, texts(800, length, weighted=weighted), "ip")
    for words in 3, 30:
        assert recall(db, "ip", list(texts(12, words, seed=1, weighted=not weighted))) >= 0.98


@pytest.mark.parametrize("metric", OPERATORS)
@pytest.mark.parametrize("scale", [1e-42, 1e-20, 1, 3e17])
def test_bounds_hold_for_any_values(db, metric, scale):
    """Either sign, sizes far apart, rows too long for their codes, and sums that overflow."""
    rng = np.random.default_rng(2)

    def make(count):
        values = scale * rng.normal(size=count) * 10 ** rng.uniform(-rng.choice([0, 4]), 0, count)
        return dict(zip(rng.choice(np.arange(1, 301), count, replace=False), values, strict=True))

    def kept(terms):
        return {index: value for index, value in terms.items() if np.float32(value) != 0}

    rows = [kept(make(count)) for count in rng.choice([0, 1, 5, 20, 20, 30], 150)]
    build(db, [*rows, None], metric, dims=300)
    long = [kept(make(count)) for count in (33, 40, 100, 300) * 5]
    insert(db, long, 1000, 300)
    assert faults(db) == []
    for query in {}, {7: 1}, rows[3], long[2], kept(make(10)):
        d = distance(metric, query, 300)
        check_nearest(db, d, limit=200)
        check_nearest(db, d, limit=3, extra={"abs.gamma": 1}, exact=True)
        check_radius(db, d, 8)


@pytest.mark.parametrize(("metric", "built"), [("l2", 0), ("l1", 0), ("cosine", 0), ("ip", 36)])
def test_the_most_terms(db, metric, built):
    rng = np.random.default_rng(3)
    indexes = [DIMS - 3 * np.arange(16000) - rng.integers(3, size=16000) for _ in range(3)]
    rows = [
        dict(zip(indexes[i % 3].tolist(), rng.uniform(1, 2, 16000), strict=True)) for i in range(4)
    ]
    query = rows.pop()
    build(db, rows * (built // 3), metric)
    insert(db, [*rows, {1: 1, DIMS: 2}], 100)
    assert faults(db) == []
    assert pages.read(db, "t_graph").meta.places == (16000 if built else 128)
    assert db.execute("SELECT dimensions FROM abs_index_info('t_graph')").fetchone() == (DIMS,)
    check_nearest(db, distance(metric, query), limit=50)
    check_modes(db, distance(metric, {DIMS: 1}), limit=2)


@pytest.mark.parametrize("metric", ["ip", "cosine"])
def test_rows_that_share_no_term_tie(db, metric):
    """They fill a limit without being measured or scored one by one."""
    build(db, [{i: 1, 5000 + i % 700: 2} for i in range(1, 2101)], metric)
    d = distance(metric, {5003: 1})
    assert len(with_index(db, f"SELECT id FROM t ORDER BY {d} LIMIT 10")) == 10
    assert last_scan(db)["distances"] < 50 and last_scan(db)["rechecks"] < 15
    check_nearest(db, d, limit=10, exact=True)
    check_radius(db, d, 5)
    ties = f"SELECT id FROM t ORDER BY {d} FETCH FIRST 5 ROWS WITH TIES"
    assert len(with_index(db, ties)) == 2100


@pytest.mark.parametrize(
    ("graph", "metric"), list(zip(GRAPHS[:4] + ["vamana"] * 3, itertools.cycle(OPERATORS)))
)
def test_a_rule_walks(db, graph, metric):
    """Among near copies, where edges do lead the way. EFANNA's all stay within one topic."""
    topics = list(texts(70, seed=4))
    rows = [topics[i % 70] | extra for i, extra in enumerate(texts(2110, 6))]
    build(db, rows[10:], metric, f"graph = {graph}, m = 16")
    assert faults(db) == []
    found = recall(db, metric, rows[:10], {"abs.search": "beam"})
    assert found >= (0.5 if graph == "efanna" else 0.9)
    assert last_scan(db)["expansions"] > 0


def test_built_in_parts_for_a_target(db):
    db.execute("SET maintenance_work_mem = '1MB'; SET client_min_messages = debug1")
    heard = notices(db)
    build(db, texts(5000), "ip", "target_recall = 0.999")
    assert any(notice.endswith(" parts") for notice in heard)
    assert faults(db) == []
    assert db.execute("SELECT recall FROM abs_recall('t_graph')").fetchone()[0] >= 0.999


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("graph = navigable", "cannot index sparse vectors"),
        ("precision = int4", "only int8"),
        ("precision = float32", "only int8"),
        ("sketch_bits = 64", "cannot have sketches"),
    ],
)
def test_refused_options(db, options, message):
    with pytest.raises(psycopg.errors.FeatureNotSupported, match=message):
        build(db, [], "l2", options)


def test_dimensions_beyond_16_bits_count(db):
    build(db, [{1: 1}], "l2", dims=65539)
    with pytest.raises(psycopg.DataError, match="dimensions 65539 and 3"):
        with_index(db, "SELECT id FROM t ORDER BY e <-> '{1:1}/3' LIMIT 1")
    db.execute("SET abs.debug_format_version = 2")
    with pytest.raises(psycopg.errors.FeatureNotSupported, match="version 2 cannot hold"):
        db.execute("REINDEX INDEX t_graph")


def test_more_values_than_pgvector_means_to_allow(db):
    wide = "(ARRAY[100::real] || array_fill(1::real, '{65535}'))::sparsevec"
    try:
        db.execute(f"SELECT {wide} IS NULL")
    except (psycopg.errors.ProgramLimitExceeded, psycopg.errors.CannotCoerce):
        pytest.skip("this pgvector has no cast that exceeds its limit")
    build(db, [{i: 1.0, 1: i / 100} for i in range(2, 200)], "ip", dims=65536)
    db.execute(f"INSERT INTO t VALUES (1000, {wide})")
    assert faults(db) == []
    check_nearest(db, "e <#> '{1:1}/65536'", "e <#> '{1:1}/65536' < -50", 10, exact=True)
    check_nearest(db, f"e <#> {wide}", "true", 10, exact=True)
