"""The rights that functions on an index need, and those that its expressions get inside them."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from psycopg import errors
from server import wait_until

MEASURES = ["public.abs_recall('app.i', 1, 1)", "public.abs_calibrate('app.i', 0.5, 1, 1)"]
CHECK = "public.abs_check('app.i', true)"
REPORT = "BEGIN RAISE NOTICE '%', current_user; RETURN $1; END"

# Each leaves a name of pg_catalog's unqualified. The last two are resolved once for the session.
BODIES = {
    "call": "plpgsql AS 'BEGIN RETURN abs($1); END'",
    "inlined": "sql AS 'SELECT abs($1)'",
    "variable": "plpgsql AS 'DECLARE x int8 := $1; BEGIN RETURN x; END'",
}


def set_up(db, body: str) -> tuple[str, str]:
    """Returns the table's owner, and a role that may only read it."""
    owner, reader = (f"{role}_{db.info.dbname}" for role in ("owner", "reader"))
    db.execute(f"""
        CREATE ROLE {owner} LOGIN; CREATE ROLE {reader} LOGIN;
        CREATE SCHEMA app AUTHORIZATION {owner}; CREATE SCHEMA mine AUTHORIZATION {reader};
        GRANT USAGE ON SCHEMA app, mine TO PUBLIC;
        SET ROLE {owner};
        CREATE FUNCTION app.f(int4) RETURNS int4 IMMUTABLE LANGUAGE {body};
        CREATE TABLE app.t AS SELECT generate_series(1, 5) AS id;
        CREATE INDEX i ON app.t USING absgraph ((ARRAY[app.f(id), 1]::absvector(2)));
        GRANT SELECT ON app.t TO {reader};
        RESET ROLE""")
    return owner, reader


def users_reported(db, call: str) -> set[str]:
    users = set()
    db.add_notice_handler(lambda notice: users.add(notice.message_primary))
    db.execute(f"SELECT * FROM {call}")
    return set(users)


@pytest.mark.parametrize("call", MEASURES)
@pytest.mark.parametrize("body", BODIES)
def test_a_reader_gains_no_rights(db, connect, body, call):
    owner, reader = set_up(db, BODIES[body])
    session = connect(user=reader)
    session.execute(f"""
        CREATE FUNCTION mine.abs(int4) RETURNS int4 IMMUTABLE LANGUAGE plpgsql AS $${REPORT}$$;
        CREATE DOMAIN mine.int8 AS int4 CHECK (mine.abs(VALUE) IS NOT NULL);
        SET search_path = mine, pg_catalog""")
    assert users_reported(session, "app.t, app.f(id)") == {reader}
    assert users_reported(session, call) <= {reader}


@pytest.mark.parametrize("call", [*MEASURES, CHECK])
def test_the_owner_gains_no_rights(db, call):
    owner, _ = set_up(db, f"plpgsql AS $${REPORT}$$")
    assert users_reported(db, call) == {owner}
    assert db.execute("SELECT current_user").fetchone() == ("postgres",)


def error_after_wait(db, change: str, session, call: str):
    """The call starts before the change is committed, and waits for its lock."""
    with ThreadPoolExecutor(1) as pool:
        with db.transaction():
            db.execute(change)
            outcome = pool.submit(session.execute, f"SELECT {call}")
            blockers = f"SELECT cardinality(pg_blocking_pids({session.info.backend_pid}))"
            wait_until(lambda: db.execute(blockers).fetchone()[0], "the call waits")
        return type(outcome.exception())


def test_a_policy_that_comes_during_the_wait_for_the_lock(db, connect):
    _, reader = set_up(db, BODIES["call"])
    change = "ALTER TABLE app.t ENABLE ROW LEVEL SECURITY"
    error = error_after_wait(db, change, connect(user=reader), MEASURES[0])
    assert error is errors.InsufficientPrivilege


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ("ALTER TABLE app.t OWNER TO postgres", errors.InsufficientPrivilege),
        ("DROP INDEX app.i", errors.WrongObjectType),
    ],
)
def test_an_index_that_is_lost_while_an_option_waits(db, connect, change, error):
    owner, _ = set_up(db, BODIES["call"])
    call = "abs_set_option('app.i', 'gamma', '1')"
    assert error_after_wait(db, change, connect(user=owner), call) is error


def test_an_index_that_is_lost_while_a_switch_waits(bridge, connect):
    owner, _ = set_up(bridge, BODIES["call"])
    bridge.execute(f"""CREATE TABLE app.u (e vector(2)); ALTER TABLE app.u OWNER TO {owner};
                       CREATE INDEX j ON app.u USING hnsw (e vector_l2_ops)""")
    change, call = "ALTER TABLE app.u OWNER TO postgres", "abs_switch_index('app.j', 'off')"
    error = error_after_wait(bridge, change, connect(user=owner), call)
    assert error is errors.InsufficientPrivilege


def test_no_call_in_sql_can_get_a_pointer(bridge):
    """Some releases of the server take NULL for an argument of type internal."""
    query = """SELECT bool_and(proisstrict) FROM pg_proc
               WHERE probin = '$libdir/abs' AND prorettype = 'internal'::regtype
                   AND proargtypes = prorettype::text::oidvector"""
    assert bridge.execute(query).fetchone() == (True,)


def test_an_expression_leaves_the_session_as_it_was(db, connect):
    _, reader = set_up(db, BODIES["call"])
    session = connect(user=reader)
    replace = "CREATE OR REPLACE FUNCTION app.f(int4) RETURNS int4 IMMUTABLE LANGUAGE plpgsql AS"
    for caller in db, session:
        db.execute(f"{replace} $$BEGIN PERFORM set_config('abs.k', '7', false); RETURN $1; END$$")
        caller.execute(f"SELECT {MEASURES[0]}")
        assert caller.execute("SHOW abs.k").fetchone() == ("10",)

        db.execute(f"{replace} $$BEGIN PERFORM set_config('role', 'none', false); RETURN $1; END$$")
        with pytest.raises(errors.InsufficientPrivilege, match="cannot set parameter"):
            caller.execute(f"SELECT {MEASURES[0]}")
