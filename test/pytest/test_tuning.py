"""abs_recall, abs_calibrate, where gamma comes from, and who may inspect an index."""

import geometry
import numpy as np
import pytest
from oracle import gamma_in_use, recall, settings
from psycopg import errors

POINTS = geometry.embeddings(np.random.default_rng(16), 4400, 48, rank=20)
VECTORS, QUERIES = POINTS[:4000], POINTS[4000:]
CALLS = ["abs_index_info({})", "abs_check({})", "abs_recall({})", "abs_calibrate({}, 0.5)"]


@pytest.fixture(scope="module")
def table(module_db):
    geometry.build(module_db, VECTORS, m=8)
    return module_db


@pytest.fixture
def small(db):
    geometry.build(db, VECTORS[:100], gamma=0.375)
    return db


def measured(db, extra):
    with settings(db, extra):
        return db.execute("SELECT recall, distances FROM abs_recall('t_graph', 10, 400)").fetchone()


def test_recall_predicts_new_queries(table):
    """It errs low: a hidden node leaves a hole just where its query looks."""
    results = []
    for gamma in 0, 0.1:
        results.append(measured(table, {"abs.gamma": gamma}))
        with settings(table, {"abs.gamma": gamma}):
            assert -0.01 < recall(table, VECTORS, QUERIES) - results[-1][0] < 0.08
    assert results[0][0] < results[1][0] and results[0][1] < results[1][1]
    assert measured(table, {"abs.search": "exact"}) == (1, pytest.approx(len(VECTORS)))


def test_old_versions_of_a_row_do_not_keep_it_from_being_hidden(db):
    geometry.build(db, VECTORS[:1500], m=4)
    before, _ = measured(db, {"abs.gamma": 0})
    db.execute("CREATE INDEX ON t (note); UPDATE t SET note = 1")
    assert measured(db, {"abs.gamma": 0})[0] == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize("target", [0.9, 0.95, 0.99])
def test_calibrate_finds_the_least_gamma(table, target):
    query = "SELECT gamma, recall FROM abs_calibrate('t_graph', %s, 10, 400)"
    gamma, reached = table.execute(query, [target]).fetchone()
    assert measured(table, {"abs.gamma": gamma})[0] == reached >= target
    assert measured(table, {"abs.gamma": gamma - 0.001})[0] < target
    with settings(table, {"abs.gamma": gamma}):
        assert recall(table, VECTORS, QUERIES) >= target - 0.01


@pytest.mark.parametrize(("metric", "options"), [("l1", {}), ("l2", {"sketch_bits": 0})])
def test_the_automatic_bound_costs_little_recall_without_sketches(db, metric, options):
    points = geometry.embeddings(np.random.default_rng(18), 8200, 64, rank=48)
    vectors, queries = points[:8000], points[8000:]
    db.execute("SET max_parallel_maintenance_workers = 0")
    geometry.build(db, vectors, metric, **options)
    bounded = [recall(db, vectors, queries, metric, k=k) for k in (1, 10)]
    with settings(db, {"abs.max_beam_width": 0}):
        free = [recall(db, vectors, queries, metric, k=k) for k in (1, 10)]
    assert bounded[0] > free[0] + 0.05
    assert bounded[1] > free[1] - 0.004


def given(queries):
    return f"queries => ARRAY{[geometry.literal(query) for query in queries]}::absvector[]"


def test_own_queries(table):
    """They lie far from the rows, so that samples of those would not do."""
    queries = 3 * np.random.default_rng(17).normal(size=(200, 48))
    call = f"SELECT gamma, recall FROM abs_calibrate('t_graph', 0.95, {given(queries)})"
    gamma, reached = table.execute(call).fetchone()
    with settings(table, {"abs.gamma": gamma}):
        assert recall(table, VECTORS, queries) == pytest.approx(reached) and reached >= 0.95
        call = f"SELECT recall FROM abs_recall('t_graph', {given(queries)})"
        assert table.execute(call).fetchone() == (reached,)


def test_interval_covers_the_recall_of_all_queries(table):
    call = "SELECT recall_low, recall, recall_high FROM abs_recall('t_graph', {})"
    with settings(table, {"abs.gamma": 0}):
        low, whole, high = table.execute(call.format(given(QUERIES))).fetchone()
        parts = [table.execute(call.format(given(QUERIES[i::20]))).fetchone() for i in range(20)]
    assert low < whole < high < low + 0.05
    assert sum(part[0] <= whole <= part[2] for part in parts) >= 17
    assert 3 < np.mean([part[2] - part[0] for part in parts]) / (high - low) < 6
    with settings(table, {"abs.search": "exact"}):
        found = table.execute(call.format(given(QUERIES[:100]))).fetchone()
    assert found == (pytest.approx(100 / (100 + 1.96**2)), 1, 1)


@pytest.mark.parametrize(
    ("queries", "error"),
    [
        ("ARRAY['[1]']", errors.DatatypeMismatch),
        ("ARRAY['[1]'::absvector]", errors.DataException),
        ("'{}'::absvector[]", errors.InvalidParameterValue),
        ("'{NULL}'::absvector[]", errors.InvalidParameterValue),
    ],
)
def test_bad_queries(small, queries, error):
    with pytest.raises(error):
        small.execute(f"SELECT abs_recall('t_graph', queries => {queries})")


def test_queries_of_pgvector(bridge):
    geometry.create_table(bridge, 48, "vector")
    geometry.insert(bridge, VECTORS[:100])
    geometry.create_index(bridge, kind="vector")
    for arguments in "", ", queries => ARRAY(SELECT e + e FROM t)":
        assert (
            bridge.execute(f"SELECT recall FROM abs_recall('t_graph'{arguments})").fetchone()[0]
            > 0.9
        )


def test_calls_written_for_1_0(small):
    assert small.execute("SELECT recall FROM abs_recall('t_graph', '3', '5')").fetchone() == (1,)
    for call in "abs_recall(NULL)", "abs_recall('t_graph', NULL)", "abs_calibrate('t_graph', NULL)":
        assert small.execute(f"SELECT {call}").fetchone() == (None,)


def test_calibrate_reports_a_target_out_of_reach(table):
    with (
        pytest.raises(errors.ObjectNotInPrerequisiteState, match="no gamma up to"),
        settings(table, {"abs.max_beam_width": 1}),
    ):
        table.execute("SELECT abs_calibrate('t_graph', 1)")


def test_recall_skips_rows_that_cannot_be_queries(db):
    geometry.build(db, [*VECTORS[:6], VECTORS[0], None, np.zeros(48)], "cosine")
    db.execute("DELETE FROM t WHERE id = 1")
    assert db.execute("SELECT recall FROM abs_recall('t_graph')").fetchone() == (1,)


def test_setting_overrides_the_index(small):
    default = float(small.execute("SHOW abs.gamma").fetchone()[0])
    assert gamma_in_use(small) == 0.375
    with small.transaction():
        small.execute("SET LOCAL abs.gamma = 0.5")
        assert gamma_in_use(small) == 0.5
    assert gamma_in_use(small) == 0.375
    with small.transaction(force_rollback=True):
        small.execute("SET abs.gamma = 0.5")
    assert gamma_in_use(small) == 0.375
    for reset in "RESET abs.gamma", "RESET ALL", "DISCARD ALL":
        small.execute(f"SET abs.gamma = {default}")
        assert gamma_in_use(small) == default
        small.execute(reset)
        assert gamma_in_use(small) == 0.375
    small.execute("ALTER INDEX t_graph SET (gamma = 0.25)")
    assert gamma_in_use(small) == 0.25
    small.execute("ALTER INDEX t_graph RESET (gamma)")
    assert gamma_in_use(small) == default


@pytest.mark.parametrize(
    ("statements", "first", "after_commit"),
    [
        ([], 0.375, 0.375),
        (["SET abs.gamma = 0.5"], 0.5, 0.5),
        (["SET LOCAL abs.gamma = 0.5"], 0.5, 0.375),
        (["SET abs.gamma = 0.5", "RESET abs.gamma"], 0.375, 0.375),
    ],
)
def test_gamma_set_before_the_library_is_loaded(small, connect, statements, first, after_commit):
    fresh = connect()
    with fresh.transaction():
        for statement in statements:
            fresh.execute(statement)
        assert gamma_in_use(fresh) == first
    assert gamma_in_use(fresh) == after_commit


def test_gamma_set_for_the_database(small, connect):
    small.execute(f"ALTER DATABASE {small.info.dbname} SET abs.gamma = 0.75")
    assert gamma_in_use(connect()) == 0.75


def refusals(db, role):
    refused = []
    for call in CALLS:
        try:
            with settings(db, {"role": role}):
                db.execute(f"SELECT * FROM {call.format(repr('t_graph'))}")
        except errors.InsufficientPrivilege:
            refused.append(call)
    return refused


def test_privileges(small):
    role = f"reader_{small.info.dbname}"
    small.execute(f"CREATE ROLE {role}")
    assert refusals(small, role) == CALLS
    small.execute(f"GRANT SELECT (id) ON t TO {role}")
    assert refusals(small, role) == CALLS
    small.execute(f"GRANT SELECT ON t TO {role}")
    assert refusals(small, role) == ["abs_check({})"]
    small.execute("ALTER TABLE t ENABLE ROW LEVEL SECURITY")
    assert refusals(small, role) == CALLS
    small.execute(f"ALTER TABLE t OWNER TO {role}")
    assert refusals(small, role) == []
    small.execute("ALTER TABLE t FORCE ROW LEVEL SECURITY")
    assert refusals(small, role) == CALLS


def test_own_schema_and_empty_search_path(db, connect):
    db.execute("DROP EXTENSION abs; CREATE SCHEMA s; CREATE EXTENSION abs SCHEMA s")
    fresh = connect(options="-c search_path= -c enable_seqscan=off")
    fresh.execute("""
        CREATE TABLE s.t AS SELECT i, ARRAY[i, 0]::s.absvector(2) e FROM generate_series(1, 99) i;
        CREATE INDEX t_graph ON s.t USING absgraph (e)""")
    query = "SELECT i FROM s.t ORDER BY e OPERATOR(s.<->) '[7.1,0]' LIMIT 3"
    assert fresh.execute(query).fetchall() == [(7,), (8,), (6,)]
    assert fresh.execute("SELECT distances > 0 FROM s.abs_last_scan()").fetchone() == (True,)
    counts = [
        fresh.execute(f"SELECT * FROM s.{call.format(repr('s.t_graph'))}").rowcount
        for call in CALLS
    ]
    assert counts == [1, 0, 1, 1]
