"""An application's own commands, in a migrated database."""

import pytest
from migration import (
    HNSW,
    MODES,
    PARTITIONED,
    TABLE,
    assert_served,
    indexes,
    migrate,
    one_index,
    statements,
)
from oracle import gamma_in_use, notices
from psycopg import errors

PAIR = one_index("stand_in")


@pytest.fixture
def start(bridge, connect):
    """Migrates, and connects as an application would."""
    bridge.execute(TABLE)

    def start_in(mode):
        migrate(bridge, mode)
        return connect()

    return start_in


@pytest.fixture(params=MODES)
def mode(request):
    return request.param


@pytest.fixture(params=["preloaded", "not loaded"])
def paired(request, bridge, start, connect):
    """A stand-in and its twin, also as a restore without the database's settings leaves them."""
    start("stand_in").execute(HNSW)
    if request.param == "not loaded":
        bridge.execute(f"ALTER DATABASE {bridge.info.dbname} RESET ALL")
    return connect()


def options(db, name="i"):
    return db.execute("SELECT reloptions FROM pg_class WHERE relname = %s", [name]).fetchone()[0]


def test_nothing_changes_unless_it_is_asked_for(bridge):
    bridge.execute(f"{TABLE} {HNSW}")
    assert indexes(bridge) == {"i": "hnsw"}


@pytest.mark.parametrize("how", ["", "CONCURRENTLY"])
def test_create_and_drop(start, mode, how):
    app = start(mode)
    heard = notices(app)
    create = HNSW.replace("INDEX", f"INDEX {how} IF NOT EXISTS")

    # A prepared statement's tree must be left as it was.
    for _ in range(2):
        app.execute(create, prepare=True)
        assert indexes(app) == one_index(mode) and "absgraph" in heard[-1]
        app.execute(create)
        assert indexes(app) == one_index(mode) and "skipping" in heard[-1]
        assert_served(app)
        app.execute(f"DROP INDEX {how} i", prepare=True)
        assert indexes(app) == {}


def test_other_ways_to_make_an_index(start, mode):
    app = start(mode)
    app.execute(f"""
        SET abs.replace_pgvector = off; {HNSW}; RESET abs.replace_pgvector;
        CREATE TABLE copied (LIKE t INCLUDING INDEXES);
        CREATE TABLE copied_again (LIKE copied INCLUDING INDEXES);
        DROP TABLE t;
        CREATE SCHEMA s CREATE TABLE u (e vector(3)) CREATE INDEX ON u USING ivfflat (e);
        CREATE TEMP TABLE v (e vector(3));
        DO $$ BEGIN CREATE INDEX ON v USING hnsw ((e::halfvec(3)) halfvec_l2_ops); END $$""")
    app.execute("CREATE INDEX CONCURRENTLY k ON v USING hnsw (e vector_l2_ops)")
    methods = sorted(indexes(app).values())
    empty = ["empty hnsw"] * 4 + ["empty ivfflat"] if mode == "stand_in" else []
    assert methods == ["absgraph"] * 5 + empty
    assert {"copied_e_idx", "u_e_idx", "v_e_idx"} <= indexes(app).keys()
    app.execute("DROP INDEX CONCURRENTLY k")
    app.execute("DROP INDEX copied_e_idx, copied_again_e_idx, s.u_e_idx, v_e_idx")
    assert indexes(app) == {}


@pytest.mark.parametrize(
    ("method", "given", "kept", "record"),
    [
        ("hnsw", "m = 12, ef_construction = 64", ["m=12"], "m 12 ef_construction 64"),
        ("hnsw", "ef_construction = '200'", ["ef_construction=200"], "ef_construction 200"),
        ("hnsw", "ef_construction = 120, m = 60", ["m=60"], "ef_construction 120 m 60"),
        ("ivfflat", "lists = 50", [], "lists 50"),
    ],
)
def test_options(start, method, given, kept, record):
    app = start("on")
    app.execute(f"CREATE INDEX i ON t USING {method} (e vector_l2_ops) WITH ({given})")
    assert options(app) == [*kept, "exact_radius=off", f"replaces={method} {record}"]


def test_ef_search_raises_gamma_and_never_lowers_it(start, mode):
    app = start(mode)
    app.execute("CREATE INDEX t_graph ON t USING absgraph (e) WITH (gamma = 0.05)")

    def gamma(ef_search, k=10, **more):
        more = {f"abs.{name}": value for name, value in more.items()}
        return gamma_in_use(app, k, {"hnsw.ef_search": ef_search} | more)

    assert [gamma(width) for width in (1, 5, 40, 160, 1000)] == [0.05, 0.05, 0.05, 0.18, 0.45]
    assert [gamma(160, k) for k in (1, 20, 40)] == [0.18, 0.127, 0.05]
    assert gamma(160, gamma=0.3) == 0.3
    assert gamma(160, replace_pgvector="off") == 0.05

    least = "SELECT gamma FROM abs_calibrate('t_graph', 1, 50, 20)"
    before = app.execute(least).fetchone()
    app.execute("SET hnsw.ef_search = 1000")
    assert app.execute(least).fetchone() == before


def test_what_abs_cannot_index_goes_to_pgvector(start, mode):
    app = start(mode)
    app.execute(f"""
        CREATE OPERATOR <~~> (LEFTARG = vector, RIGHTARG = vector, FUNCTION = l2_distance);
        CREATE OPERATOR CLASS other_ops FOR TYPE vector USING hnsw AS
            OPERATOR 1 <~~> FOR ORDER BY float_ops,
            FUNCTION 1 vector_l2_squared_distance(vector, vector);
        CREATE INDEX other ON t USING hnsw (e other_ops);
        {HNSW} WHERE false""")
    assert indexes(app) == {"other": "hnsw", "i": "hnsw"}


def test_mistakes_get_the_errors_that_they_got_before(bridge, start, mode):
    app = start(mode)
    bridge.execute("SET abs.replace_pgvector = off; CREATE TABLE loose (e vector)")
    for mistake in [
        f"{HNSW} WITH (lists = 5)",
        f"{HNSW} WITH (m = 1)",
        f"{HNSW} WITH (compact)",
        f"{HNSW} WHERE nothing",
        f"{HNSW} WHERE 5",
        HNSW.replace("(e ", "(nothing "),
        HNSW.replace("(e ", "(id "),
        HNSW.replace("cosine", "nothing"),
        HNSW.replace("ON t", "ON nothing"),
        HNSW.replace("ON t", "ON loose"),
        HNSW.replace("INDEX i", "INDEX t"),
        "CREATE INDEX ON t USING hnsw (e)",
        "CREATE INDEX ON t USING ivfflat (nothing)",
        "CREATE UNIQUE INDEX ON t USING ivfflat (e)",
        "CREATE INDEX ON t USING ivfflat (e, e)",
        "CREATE INDEX ON t USING ivfflat (e) INCLUDE (id)",
        f"SET ROLE pg_monitor; {HNSW}",
        f"SET TRANSACTION READ ONLY; {HNSW}",
        f"SELECT 1; {HNSW.replace('INDEX', 'INDEX CONCURRENTLY')}",
    ]:
        raised = []
        for connection in bridge, app:
            with pytest.raises(errors.DatabaseError) as error:
                connection.execute(mistake)
            message = error.value.diag.message_primary.replace("public.", "")
            raised.append((error.value.sqlstate, message))
        (state, message), ours = raised

        # pgvector 0.7 gives some errors no SQLSTATE.
        assert (state if state != "XX000" else ours[0], message) == ours, mistake
    assert indexes(app) == {}


def test_an_ordinary_owner(needs_pgvector, db, connect, mode):
    db.execute(f"""
        CREATE EXTENSION vector; CREATE SCHEMA ours;
        ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC;
        CREATE EXTENSION abs_pgvector SCHEMA ours; {TABLE}
        ALTER TABLE t OWNER TO pg_checkpoint; GRANT CREATE ON SCHEMA public TO pg_checkpoint""")
    db.execute(f"CALL ours.abs_migrate('{mode}')")
    app = connect()
    heard = notices(app)
    app.execute(f"SET ROLE pg_checkpoint; {HNSW}")
    assert indexes(app) == {"i": "hnsw"} and heard == ["the index is left to pgvector"]
    db.execute("GRANT USAGE ON SCHEMA ours TO pg_checkpoint")
    app.execute(f"DROP INDEX i; {HNSW}; INSERT INTO t VALUES (0, '[1,1,1]')")
    assert indexes(app) == one_index(mode)
    with pytest.raises(errors.InsufficientPrivilege):
        app.execute("SET ROLE pg_monitor; DROP INDEX i")
    assert indexes(app) == one_index(mode)


def test_an_index_built_a_partition_at_a_time(start, mode):
    app = start(mode)
    app.execute(f"{PARTITIONED} CREATE INDEX i ON ONLY p2 USING hnsw (e vector_l2_ops)")
    for table in "p21", "p22":
        app.execute(f"CREATE INDEX CONCURRENTLY {table}_i ON {table} USING hnsw (e vector_l2_ops)")
        app.execute(f"ALTER INDEX i ATTACH PARTITION {table}_i")
    assert indexes(app) == one_index(mode) | one_index(mode, "p21_i") | one_index(mode, "p22_i")
    app.execute("DROP INDEX i")
    assert indexes(app) == {}


def test_partitions_that_come_and_go(start, mode):
    app = start(mode)
    app.execute(f"""
        {PARTITIONED} CREATE INDEX i ON p USING hnsw (e vector_l2_ops);
        CREATE TABLE p3 PARTITION OF p DEFAULT;
        ALTER TABLE p DETACH PARTITION p1""")
    assert statements(app) == []
    assert_served(app, "SELECT id FROM p ORDER BY e <-> '[0,1,0]' LIMIT 5")
    app.execute("DROP INDEX i")
    assert sorted(indexes(app).values()) == sorted(one_index(mode).values())
    app.execute("DROP INDEX p1_e_idx")
    assert indexes(app) == {}


def test_an_application_that_checks_the_method_and_retypes(bridge, start):
    def start_up(app):
        query = "SELECT FROM pg_indexes WHERE indexname = 'i' AND indexdef ILIKE '%using hnsw%'"
        if app.execute(query).fetchall():
            return "left alone"
        app.execute(f"""
            DROP INDEX IF EXISTS i;
            ALTER TABLE t ALTER e TYPE real[]; ALTER TABLE t ALTER e TYPE vector(3); {HNSW}""")
        return "built"

    bridge.execute(HNSW)
    assert start_up(start("on")) == "built"
    assert indexes(bridge) == one_index("on")
    app = start("stand_in")
    assert start_up(app) == "left alone"
    app.execute("DROP INDEX i")
    assert [start_up(app), start_up(app)] == ["built", "left alone"]
    assert indexes(app) == PAIR
    assert app.execute("SELECT pg_relation_size('i')").fetchone()[0] <= 2 * 8192
    assert_served(app)


CHANGES = [
    "ALTER INDEX i RENAME TO j; ALTER INDEX j RENAME TO i",
    "ALTER INDEX abs_i RENAME TO mine",
    "ALTER TABLE t RENAME e TO f; ALTER TABLE t RENAME f TO e",
    "REINDEX TABLE CONCURRENTLY t",
    "REINDEX INDEX CONCURRENTLY abs_i",
    "VACUUM FULL t",
    "ALTER TABLE t ALTER e TYPE vector(3) USING e + e",
]


@pytest.mark.parametrize("dropped", ["empty hnsw", "absgraph"])
def test_the_two_stay_tied(paired, connect, dropped):
    for change in CHANGES:
        paired.execute(change)
        names = {method: name for name, method in indexes(paired).items()}
        assert names.keys() == {"empty hnsw", "absgraph"}
        assert_served(paired)
        app = connect()
        app.execute(f"DROP INDEX {names[dropped]}")
        assert indexes(app) == {}, change
        app.execute(f"SET abs.replace_pgvector = stand_in; {HNSW}")


@pytest.mark.parametrize(
    "command",
    [
        "DROP INDEX i, abs_i",
        "DROP INDEX IF EXISTS nothing, abs_i, i",
        "SET session_replication_role = replica; DROP INDEX abs_i",
        "ALTER TABLE t DROP e",
        "DROP EXTENSION abs CASCADE",
        "DROP EXTENSION abs_pgvector CASCADE",
    ],
)
def test_both_go(paired, command):
    paired.execute(command)
    assert indexes(paired) == {}


def test_the_twin_cannot_be_dropped_concurrently_by_itself(paired, request):
    if "not loaded" in request.node.name:
        with pytest.raises(errors.DependentObjectsStillExist, match='rows of index "i"'):
            paired.execute("DROP INDEX CONCURRENTLY abs_i")
        assert indexes(paired) == PAIR
    paired.execute("DROP INDEX CONCURRENTLY abs_i")
    assert indexes(paired) == {}


def test_the_twin_can_be_replaced(paired):
    paired.execute("CREATE INDEX small ON t USING absgraph (e vector_cosine_ops) WITH (compact)")
    paired.execute("DROP INDEX CONCURRENTLY abs_i")
    assert indexes(paired) == {"i": "empty hnsw", "small": "absgraph"}
    paired.execute("DROP INDEX small")
    assert indexes(paired) == {}


def test_an_application_that_builds_anew_and_then_drops_the_old(start):
    app = start("stand_in")
    app.execute(HNSW)
    for _ in range(3):
        app.execute(f"ALTER INDEX i RENAME TO old; {HNSW}")
        app.execute("DROP INDEX old")
        assert sorted(indexes(app).values()) == ["absgraph", "empty hnsw"]
    assert_served(app)


def test_a_stand_in_that_is_alone_gets_a_twin(bridge):
    bridge.execute(f"{TABLE} {HNSW} WHERE abs_stand_in()")
    migrate(bridge)
    assert indexes(bridge) == PAIR
