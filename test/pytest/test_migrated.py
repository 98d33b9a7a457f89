"""A migrated database can be copied, upgraded and unmigrated, and connected to afterwards."""

import os
import subprocess

import pytest
from migration import (
    EVERYTHING,
    HNSW,
    MODES,
    TABLE,
    assert_served,
    definitions,
    indexes,
    migrate,
    one_index,
    statements,
    stored_settings,
)
from oracle import WITH_INDEX, notices, settings
from releases import new_database, shell
from server import Server, as_server_user, pg_config

PRELOAD = "session_preload_libraries"
INSTALL = "CREATE EXTENSION abs_pgvector CASCADE;"


def assert_still_migrated(server, database, mode):
    with server.connect(database) as db:
        db.execute("CREATE TABLE later (e vector(3))")
        db.execute("CREATE INDEX fresh ON later USING hnsw (e vector_l2_ops)")
        assert indexes(db).items() >= (one_index(mode) | one_index(mode, "fresh")).items()
        assert_served(db)


@pytest.fixture(scope="module")
def own_server():
    with Server({PRELOAD: "plpgsql"}) as server:
        yield server


def migrated(server, mode, script=EVERYTHING):
    database = new_database(server, INSTALL + script)
    with server.connect(database) as db:
        migrate(db, mode)
        return database, definitions(db)


@pytest.mark.parametrize("mode", MODES)
def test_dump_and_restore(needs_pgvector, own_server, tmp_path, mode):
    database, before = migrated(own_server, mode)
    dump = tmp_path / "dump"
    shell('pg_dump -Fc -f "$dump" "$db"', dump=dump, db=own_server.address(database))

    def restore(options, target):
        command = f'pg_restore --exit-on-error {options} -d "$db" "$dump"'
        shell(command, dump=dump, db=own_server.address(target))

    # Only a restore that makes the database has its settings.
    restore("--clean --create --jobs=2", "postgres")
    with own_server.connect(database) as db:
        assert definitions(db) == before
    assert_still_migrated(own_server, database, mode)

    copy = new_database(own_server, "SELECT")
    for options in "--single-transaction", "--clean --if-exists":
        restore(options, copy)
        with own_server.connect(copy) as db:
            assert definitions(db) == before
            assert not [line for line in statements(db) if "INDEX" in line.upper()]
            migrate(db)
    assert_still_migrated(own_server, copy, mode)


def test_a_restore_without_abs_has_no_stand_in(needs_pgvector, own_server):
    database, _ = migrated(own_server, "stand_in", f"{TABLE} {HNSW}")
    copy = new_database(own_server, "SELECT")
    shell(
        'pg_dump "$db" | grep -v "EXTENSION.* abs" | psql -Xq "$copy" 2>&1',
        db=own_server.address(database),
        copy=own_server.address(copy),
    )
    with own_server.connect(copy) as db:
        assert db.execute("SELECT count(*) FROM t").fetchone() == (300,)
        assert indexes(db) == {}


def test_pg_upgrade(needs_pgvector):
    with Server() as old, Server() as new:
        databases = {}
        for mode in MODES:
            database, _ = migrated(old, mode)
            with old.connect(database) as db:
                # Its file is pgvector's, whatever the setting is when it is defined again.
                db.execute("""SET abs.replace_pgvector = off;
                              CREATE INDEX kept ON t USING hnsw (e vector_ip_ops)""")
                databases[mode] = database, definitions(db)
        old.stop()
        new.stop()
        bindir = pg_config("bindir")
        command = [bindir / "pg_upgrade", "--no-sync", "-U", "postgres", "-b", bindir]
        command += ["-d", old.data, "-D", new.data, "--socketdir", new.directory]
        user = as_server_user() | {"cwd": new.directory}
        result = subprocess.run(
            command, env={"PATH": os.environ["PATH"]}, capture_output=True, text=True, **user
        )
        assert result.returncode == 0, result.stdout
        new.start()
        for mode, (database, before) in databases.items():
            with new.connect(database) as db:
                assert definitions(db) == before
                with settings(db, WITH_INDEX):
                    query = "SELECT id FROM t ORDER BY e <#> '[0,0,1]' LIMIT 1"
                    assert db.execute(query).fetchone() == (300,)
            assert_still_migrated(new, database, mode)
            with new.connect(database) as db:
                db.execute("DROP INDEX i")
                assert not {"i", "abs_i"} & indexes(db).keys()


def test_a_standby_and_its_promotion(needs_pgvector):
    with Server() as primary, primary.standby() as standby:
        databases = {mode: migrated(primary, mode, f"{TABLE} {HNSW}")[0] for mode in MODES}
        standby.catch_up(primary)
        for database in databases.values():
            with standby.connect(database) as db:
                assert_served(db)
                assert statements(db) == []
        with standby.connect() as admin:
            admin.execute("SELECT pg_promote()")
        for mode, database in databases.items():
            assert_still_migrated(standby, database, mode)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "command",
    [
        "DROP EXTENSION abs CASCADE",
        "DROP EXTENSION abs_pgvector CASCADE",
        "DROP EXTENSION vector CASCADE",
        "SET ROLE pg_database_owner; DROP SCHEMA public CASCADE",
    ],
)
def test_the_settings_leave_with_the_extension(bridge, connect, mode, command):
    bridge.execute(f"{TABLE} {HNSW}")
    migrate(bridge, mode)
    app = connect()
    with app.transaction(force_rollback=True):
        app.execute(command)
    assert stored_settings(app) == {PRELOAD: "abs", "abs.replace_pgvector": mode}
    app.execute(command)
    assert (stored_settings(connect()), indexes(app)) == ({}, {})

    # A connection that still has the setting gets what it asks for.
    app.execute(f"""RESET ROLE; CREATE SCHEMA IF NOT EXISTS public; DROP TABLE IF EXISTS t;
                    CREATE EXTENSION IF NOT EXISTS vector; {TABLE} {HNSW}""")
    assert indexes(app) == {"i": "hnsw"}


def test_other_preloaded_libraries_stay(needs_pgvector, own_server):
    database = new_database(own_server, INSTALL)
    with own_server.connect(database) as db:
        migrate(db)
        assert stored_settings(db)[PRELOAD] == "plpgsql, abs"
        migrate(db, "off")
        assert stored_settings(db) == {}

        db.execute(f"ALTER DATABASE {database} SET {PRELOAD} = '$libdir/dict_snowball', plpgsql")
        before = stored_settings(db)
        migrate(db)
    with own_server.connect(database) as db:
        assert db.execute(f"SHOW {PRELOAD}").fetchone() == (f"{before[PRELOAD]}, abs",)
        migrate(db, "off")
        assert stored_settings(db) == before


def test_a_role_that_has_its_own_libraries_is_named(needs_pgvector, own_server):
    database = new_database(own_server, INSTALL)
    with own_server.connect(database) as db:
        db.execute(f"ALTER ROLE postgres IN DATABASE {database} SET {PRELOAD} = ''")
        heard = notices(db)
        migrate(db)
        assert heard == ["role postgres will go on building pgvector's indexes"]


def test_a_server_that_preloads_abs_needs_no_entry(needs_pgvector):
    with Server({"shared_preload_libraries": "abs"}) as server:
        database, _ = migrated(server, "on", f"{TABLE} {HNSW}")
        assert_still_migrated(server, database, "on")
        with server.connect(database) as db:
            assert stored_settings(db) == {"abs.replace_pgvector": "on"}
