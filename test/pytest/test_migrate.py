"""abs_migrate(), and the statements that do the same concurrently."""

import itertools
import re
import threading
from contextlib import suppress

import pytest
from kinds import BIT, SPARSEVEC
from migration import (
    EVERYTHING,
    HNSW,
    MODES,
    PARTITIONED,
    TABLE,
    assert_served,
    definitions,
    indexes,
    migrate,
    one_index,
    run_listed,
    statements,
    stored_settings,
)
from oracle import notices, with_index, without_index
from psycopg import errors
from releases import ROOT, psql
from server import wait_until

ALL_MODES = ["off", *MODES]
CHANGES = list(itertools.permutations(ALL_MODES, 2))


def assert_in_mode(db, mode, original):
    found = indexes(db)
    expected = {"off": "{}", "on": "absgraph", "stand_in": "empty {}"}[mode]
    assert {name: found.pop(name) for name in original} == {
        name: expected.format(method) for name, method in original.items()
    }
    assert list(found.values()) == ["absgraph"] * len(original) * (mode == "stand_in")
    assert statements(db, mode) == []


@pytest.mark.parametrize("move", [migrate, run_listed])
def test_every_change_of_mode_and_the_way_back(bridge, move):
    bridge.execute(EVERYTHING)
    original, before = indexes(bridge), definitions(bridge)
    for mode in "on", "stand_in", "on", "off", "stand_in", "off":
        move(bridge, mode)
        assert_in_mode(bridge, mode, original)
        if mode == "off":
            assert definitions(bridge) == before
            assert stored_settings(bridge) == {}
            continue
        assert stored_settings(bridge)["abs.replace_pgvector"] == mode
        assert bridge.execute("SELECT obj_description('i'::regclass)").fetchone() == ("for search",)
        assert_served(bridge)
        assert_served(bridge, "SELECT id FROM p WHERE id <> 5 ORDER BY e <-> '[0,1,0]' LIMIT 5")
        assert_served(bridge, "SELECT id FROM t ORDER BY e::halfvec(3) <#> '[0,1,9]' LIMIT 5")


@pytest.mark.parametrize("kind", [BIT, SPARSEVEC], ids=lambda kind: kind.name)
def test_other_types(server, bridge, kind):
    kind.install(bridge)
    value = kind.value("ARRAY[sin(id), cos(id), sin(7 * id), cos(5 * id)]::real[]", 4)
    bridge.execute(f"CREATE TABLE t AS SELECT id, {value} AS e FROM generate_series(1, 50) id")
    create = "CREATE INDEX {0}_graph ON t USING hnsw (e {1}) WITH (m = 6)".format
    first, *rest = kind.operators
    for metric in rest:
        bridge.execute(create(metric, kind.opclass(metric)))
    for mode in "stand_in", "on":
        migrate(bridge, mode)
        assert_in_mode(bridge, mode, {f"{metric}_graph": "hnsw" for metric in rest})
    with server.connect(bridge.info.dbname) as later:
        later.execute(create(first, kind.opclass(first)))
    assert indexes(bridge) == {f"{metric}_graph": "absgraph" for metric in kind.operators}
    for operator in kind.operators.values():
        query = f"SELECT e {operator} (SELECT e FROM t WHERE id = 1) FROM t ORDER BY 1 LIMIT 5"
        assert with_index(bridge, query) == without_index(bridge, query)
    migrate(bridge, "off")
    assert indexes(bridge) == {f"{metric}_graph": "hnsw" for metric in kind.operators}


def test_it_reports_progress_and_what_it_leaves(bridge):
    bridge.execute(f"""
        {TABLE} {HNSW};
        CREATE INDEX j ON t USING hnsw (e vector_l2_ops);
        CREATE INDEX by_hand ON t USING hnsw (e vector_ip_ops) WHERE false;
        CREATE INDEX own ON t USING absgraph (e vector_ip_ops);
        CREATE OPERATOR <~~> (LEFTARG = vector, RIGHTARG = vector, FUNCTION = l2_distance);
        CREATE OPERATOR CLASS other_ops FOR TYPE vector USING hnsw AS
            OPERATOR 1 <~~> FOR ORDER BY float_ops,
            FUNCTION 1 vector_l2_squared_distance(vector, vector);
        CREATE INDEX other ON t USING hnsw (e other_ops)""")
    heard = notices(bridge)
    migrate(bridge)
    assert heard == [
        "index public.other stays as it is",
        "migrating index public.i (1 of 2)",
        "migrating index public.j (2 of 2)",
    ]
    left = {"by_hand": "hnsw", "own": "absgraph"}
    assert indexes(bridge) == left | {"i": "absgraph", "j": "absgraph", "other": "hnsw"}

    # What absgraph can serve is a matter of its operator classes alone.
    bridge.execute("""
        CREATE OPERATOR CLASS later_ops FOR TYPE vector USING absgraph AS
            OPERATOR 1 <~~> FOR ORDER BY float_ops,
            FUNCTION 1 abs_metric_l2(internal), FUNCTION 2 abs_read_vector(internal)""")
    migrate(bridge)
    assert indexes(bridge)["other"] == "absgraph"
    migrate(bridge, "off")
    assert indexes(bridge) == left | {"i": "hnsw", "j": "hnsw", "other": "hnsw"}


def test_the_list_changes_nothing_and_builds_concurrently(bridge):
    bridge.execute(f"{TABLE} {HNSW}")
    database = bridge.info.dbname
    assert statements(bridge) == [
        f"ALTER DATABASE {database} SET abs.replace_pgvector = 'on';",
        f"ALTER DATABASE {database} SET session_preload_libraries = 'abs';",
        "SET abs.replace_pgvector = 'on';",
        "CREATE INDEX CONCURRENTLY abs_i ON public.t USING absgraph (e public.vector_cosine_ops)"
        " WITH (exact_radius = 'off', replaces = 'hnsw');",
        "SELECT public.abs_switch_index('public.i'::pg_catalog.regclass, 'on'::pg_catalog.text);",
    ]
    assert (indexes(bridge), stored_settings(bridge)) == ({"i": "hnsw"}, {})


def assert_has_rows_indexed(db, names):
    found = indexes(db)
    for name in names:
        assert "invalid" not in found[name]
        assert "empty" not in found[name] or found[f"abs_{name}"] == "absgraph"


@pytest.mark.parametrize(("start", "aim"), CHANGES)
def test_it_may_stop_anywhere_and_go_on_to_any_mode(bridge, start, aim):
    bridge.execute(f"""
        {TABLE}
        CREATE TABLE p (LIKE t) PARTITION BY LIST (id);
        CREATE TABLE p1 PARTITION OF p DEFAULT;
        CREATE INDEX i ON p USING hnsw (e vector_l2_ops)""")
    original = indexes(bridge)
    migrate(bridge, start)
    for done, end in itertools.product(range(len(statements(bridge, aim))), ALL_MODES):
        migrate(bridge, start)
        for statement in statements(bridge, aim)[:done]:
            bridge.execute(statement)
        assert_has_rows_indexed(bridge, original)
        migrate(bridge, end)
        assert_in_mode(bridge, end, original)
        assert len(stored_settings(bridge)) == (0 if end == "off" else 2)


@pytest.mark.parametrize(("start", "aim"), CHANGES)
def test_a_script_that_goes_on_past_a_failed_build_drops_nothing(bridge, start, aim):
    bridge.execute(f"""
        {TABLE}
        CREATE FUNCTION same(e vector) RETURNS vector LANGUAGE plpgsql IMMUTABLE AS $$ BEGIN
            ASSERT current_setting('application_name') <> 'failing';
            RETURN e;
        END $$;
        CREATE INDEX i ON t USING hnsw ((same(e)::vector(3)) vector_l2_ops)""")
    migrate(bridge, start)
    bridge.execute("SET application_name = failing")
    for statement in statements(bridge, aim):
        with suppress(errors.AssertFailure, errors.ObjectNotInPrerequisiteState):
            bridge.execute(statement)
    assert_has_rows_indexed(bridge, ["i"])
    bridge.execute("RESET application_name")
    run_listed(bridge, aim)
    assert indexes(bridge) == one_index(aim)


def waiting(db):
    return db.execute("SELECT count(*) FROM pg_locks WHERE NOT granted").fetchone()[0]


def test_a_cancelled_call_keeps_what_it_has_built(bridge, connect):
    bridge.execute(f"""{TABLE} {HNSW}; CREATE TABLE u AS TABLE t;
                       CREATE INDEX j ON u USING hnsw (e vector_l2_ops)""")
    reader, watcher = connect(), connect()

    def cancel():
        wait_until(lambda: waiting(watcher), "the switch waits for the reader")
        bridge.cancel()

    with reader.transaction():
        reader.execute("SELECT count(*) FROM u")
        (thread := threading.Thread(target=cancel)).start()
        with pytest.raises(errors.QueryCanceled):
            migrate(bridge)
        thread.join()
    assert indexes(bridge) == {"i": "absgraph", "j": "hnsw", "abs_j": "absgraph"}
    built = bridge.execute("SELECT 'abs_j'::regclass::oid").fetchone()
    migrate(bridge)
    assert indexes(bridge) == {"i": "absgraph", "j": "absgraph"}
    assert bridge.execute("SELECT 'j'::regclass::oid").fetchone() == built


def test_a_transaction_that_reads_and_then_writes_does_not_deadlock_with_it(bridge, connect):
    bridge.execute(f"{TABLE} {HNSW}")
    writer, watcher = connect(), connect()
    with writer.transaction():
        writer.execute("SELECT count(*) FROM t")
        (thread := threading.Thread(target=migrate, args=[bridge])).start()
        wait_until(lambda: waiting(watcher), "the switch waits for the writer")
        writer.execute("INSERT INTO t VALUES (0, '[0,1,0.5]')")
    thread.join()
    assert indexes(bridge) == one_index("on")
    assert_served(bridge)


def test_an_index_that_cannot_move_holds_up_no_other(bridge):
    migrate(bridge)
    bridge.execute(f"""CREATE TABLE wide (e vector(3072));
                       CREATE INDEX w ON wide USING hnsw (e vector_l2_ops); {TABLE} {HNSW}""")
    heard = notices(bridge)
    with pytest.raises(errors.ObjectNotInPrerequisiteState, match="1 of 2 indexes"):
        migrate(bridge, "off")
    assert any(re.search("could not migrate index public.w: .* 2000 dim", line) for line in heard)
    assert indexes(bridge) == {"w": "absgraph", "i": "hnsw"}


def test_it_can_be_part_of_a_transaction(bridge):
    bridge.execute(f"{TABLE} {HNSW}")
    with bridge.transaction(force_rollback=True):
        migrate(bridge, "stand_in")
        assert indexes(bridge) == one_index("stand_in")
    assert (indexes(bridge), stored_settings(bridge)) == ({"i": "hnsw"}, {})
    bridge.execute("DO $$ BEGIN CALL abs_migrate(); END $$")
    assert indexes(bridge) == one_index("on")


@pytest.mark.parametrize("mode", MODES)
def test_names_that_are_taken_are_passed_over(bridge, mode):
    bridge.execute(f"""{TABLE} {HNSW}; CREATE TABLE abs_i_empty ();
                       CREATE INDEX abs_i ON t USING absgraph (e vector_ip_ops)""")
    migrate(bridge, mode)
    assert_served(bridge)
    migrate(bridge, "off")
    assert indexes(bridge) == {"i": "hnsw", "abs_i": "absgraph"}


@pytest.mark.parametrize("move", [migrate, run_listed])
def test_an_index_keeps_its_tablespace(bridge, move):
    space = f"{bridge.info.dbname}_space"
    bridge.execute("SET allow_in_place_tablespaces = on")
    bridge.execute(f"CREATE TABLESPACE {space} LOCATION ''")
    bridge.execute(f"""{TABLE} {PARTITIONED} {HNSW};
        CREATE INDEX j ON p USING hnsw (e vector_l2_ops) TABLESPACE {space};
        SET default_tablespace = {space}""")
    before = definitions(bridge)
    move(bridge, "on")
    move(bridge, "off")
    assert definitions(bridge) == before
    bridge.execute("DROP TABLE t, p")
    bridge.execute(f"DROP TABLESPACE {space}")


@pytest.mark.parametrize("mode", MODES)
def test_extensions_in_schemas_that_are_not_searched(needs_pgvector, db, mode):
    db.execute(f"""
        CREATE SCHEMA theirs; CREATE EXTENSION vector SCHEMA theirs;
        CREATE SCHEMA "Ours"; CREATE EXTENSION abs_pgvector;
        ALTER EXTENSION abs_pgvector SET SCHEMA "Ours";
        SET search_path = public, theirs; {TABLE} {HNSW};
        CREATE FUNCTION public.strpos(text, text) RETURNS int RETURN 1 / (random() * 0)::int;
        SET search_path = public, pg_catalog""")
    db.execute(f"CALL \"Ours\".abs_migrate('{mode}')")
    db.execute(f"CALL \"Ours\".abs_migrate('{mode}')")
    db.execute("CREATE INDEX j ON t USING hnsw (e theirs.vector_l2_ops)")
    assert indexes(db) == one_index(mode) | one_index(mode, "j")
    assert db.execute("SHOW search_path").fetchone() == ("public, pg_catalog",)


def test_refusals(bridge):
    bridge.execute(f"{TABLE} {HNSW}; CREATE INDEX plain ON t (id)")
    for statement, error in [
        ("CALL abs_migrate('sideways')", errors.InvalidParameterValue),
        ("SELECT abs_switch_index('i', 'on')", errors.ObjectNotInPrerequisiteState),
        ("SELECT abs_switch_index('plain', 'on')", errors.WrongObjectType),
        ("SELECT abs_switch_index('t', 'on')", errors.WrongObjectType),
        ("SELECT abs_switch_index(0, 'on')", errors.UndefinedTable),
        ("SET TRANSACTION READ ONLY; CALL abs_migrate()", errors.ReadOnlySqlTransaction),
        ("SET ROLE pg_monitor; CALL abs_migrate()", errors.InsufficientPrivilege),
        ("SET ROLE pg_monitor; SELECT abs_migrate_statements()", errors.InsufficientPrivilege),
        ("SET ROLE pg_monitor; SELECT abs_switch_index('i', 'on')", errors.InsufficientPrivilege),
        *(
            (
                f"CREATE INDEX ON t USING absgraph (e) WITH (replaces = '{record}')",
                errors.InvalidParameterValue,
            )
            for record in ["", "btree", "hnsw m", "hnsw m many"]
        ),
    ]:
        with pytest.raises(error):
            bridge.execute(statement)
    assert (indexes(bridge), stored_settings(bridge)) == ({"i": "hnsw"}, {})


def test_the_manual(needs_pgvector, server, db):
    db.execute(f"CREATE EXTENSION vector; {TABLE} {HNSW}")
    page = (ROOT / "docs/pgvector.md").read_text()
    call, listed, back = re.findall("```sql\n(.*?)```", page, re.DOTALL)
    assert f"```\n{call}```" in (ROOT / "README.md").read_text()
    psql(server, db.info.dbname, call)
    assert indexes(db) == one_index("on")
    migrate(db, "off")
    psql(server, db.info.dbname, listed)
    assert indexes(db) == one_index("on")
    psql(server, db.info.dbname, back)
    assert (indexes(db), stored_settings(db)) == ({"i": "hnsw"}, {})
