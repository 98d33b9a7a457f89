"""Whose rights an index's expressions get inside the functions that inspect it."""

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


def test_a_policy_that_comes_during_the_wait_for_the_lock(db, connect):
    _, reader = set_up(db, BODIES["call"])
    session = connect(user=reader)
    with ThreadPoolExecutor(1) as pool:
        with db.transaction():
            db.execute("ALTER TABLE app.t ENABLE ROW LEVEL SECURITY")
            call = pool.submit(session.execute, f"SELECT {MEASURES[0]}")
            blockers = f"SELECT cardinality(pg_blocking_pids({session.info.backend_pid}))"
            wait_until(lambda: db.execute(blockers).fetchone()[0], "the call waits")
        assert isinstance(call.exception(), errors.InsufficientPrivilege)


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
