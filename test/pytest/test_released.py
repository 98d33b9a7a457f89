"""What was written against a release keeps working: its objects, its calls and its dumps."""

import hashlib
import re

import pytest
import stored
from oracle import notices
from psycopg import errors
from releases import RELEASES, ROOT, documented, install, new_database, psql, shell

SCRIPTS = {
    "abs--1.0.sql": "0a1e5d9f10d56fb1",
    "abs--1.0--1.1.sql": "499a3bf77eca2f82",
    "pgvector/abs_pgvector--1.0.sql": "8704b89f7bafa6bb",
    "pgvector/abs_pgvector--1.0--1.1.sql": "3e2368d081489b89",
}

# One line for each thing that a statement can depend on.
OBJECTS = """
    WITH member AS (
        SELECT classid, objid FROM pg_depend JOIN pg_extension e
            ON (refclassid, refobjid, deptype) = (e.tableoid, e.oid, 'e')
        WHERE extname = %s
    ), class AS (
        SELECT c.*, format('operator class %%s using %%s', opcname, amname) AS title
        FROM pg_opclass c JOIN member ON (classid, objid) = (c.tableoid, c.oid)
            JOIN pg_am a ON a.oid = opcmethod
    )
    SELECT format('function %%s(%%s) returns %%s', proname, pg_get_function_arguments(oid),
                  pg_get_function_result(oid))
    FROM pg_proc p JOIN member ON (classid, objid) = (p.tableoid, p.oid)
    UNION ALL
    SELECT format('operator %%s returns %%s', oid::regoperator, oprresult::regtype)
    FROM pg_operator o JOIN member ON (classid, objid) = (o.tableoid, o.oid)
    UNION ALL
    SELECT format('cast from %%s to %%s, context %%s', castsource::regtype, casttarget::regtype,
                  castcontext)
    FROM pg_cast c JOIN member ON (classid, objid) = (c.tableoid, c.oid)
    UNION ALL
    SELECT format('type %%s', typname)
    FROM pg_type t JOIN member ON (classid, objid) = (t.tableoid, t.oid) WHERE typelem = 0
    UNION ALL
    SELECT format('access method %%s', amname)
    FROM pg_am a JOIN member ON (classid, objid) = (a.tableoid, a.oid)
    UNION ALL
    SELECT format('column %%s of %%s is %%s %%s', attnum, attrelid::regclass, attname,
                  format_type(atttypid, atttypmod))
    FROM pg_attribute JOIN member ON (classid, objid) = ('pg_class'::regclass, attrelid)
    WHERE attnum > 0
    UNION ALL
    SELECT format('%%s is%%s for %%s', title, CASE WHEN opcdefault THEN ' the default' END,
                  opcintype::regtype)
    FROM class
    UNION ALL
    SELECT format('%%s has operator %%s %%s', title, amopstrategy, amopopr::regoperator)
    FROM class JOIN pg_amop ON amopfamily = opcfamily
    UNION ALL
    SELECT format('%%s has function %%s %%s', title, amprocnum, amproc::regprocedure)
    FROM class JOIN pg_amproc ON amprocfamily = opcfamily"""

RENAMED = ["abs_index_info", "abs_recall", "abs_calibrate"]
SIGNATURES = {
    "1.0": "abs_index_info(regclass), abs_recall(regclass, int, int),"
    " abs_calibrate(regclass, float8, int, int)",
    "1.1": "abs_index_info(regclass), abs_recall(regclass, int, int, anyarray),"
    " abs_calibrate(regclass, float8, int, int, anyarray)",
}
BOTH_FORMS = sorted(RENAMED + [f"{name}_1_0" for name in RENAMED])

TABLE = """
    CREATE TABLE t AS
    SELECT ARRAY[sin(i), cos(i), i / 100.0]::absvector(3) AS v FROM generate_series(1, 200) i;
    CREATE INDEX i ON t USING absgraph (v);"""


def objects(db, extension: str) -> set[str]:
    return {line for (line,) in db.execute(OBJECTS, [extension])}


def pinned(extension: str, release: str) -> set[str]:
    """A release's file lists what it added. 1.1 alone took something away, by renaming it."""
    lines = set()
    for each in RELEASES[: RELEASES.index(release) + 1]:
        if each == "1.1":
            old_name = re.compile(f"^function ({'|'.join(RENAMED)})(?=\\()")
            lines = {old_name.sub(r"\g<0>_1_0", line) for line in lines}
        path = stored.DIRECTORY / f"{extension}--{each}.txt"
        if path.exists():
            lines |= set(path.read_text().splitlines())
    return lines


@pytest.mark.parametrize("name", SCRIPTS)
def test_released_script_is_unchanged(name):
    assert hashlib.sha256((ROOT / name).read_bytes()).hexdigest()[:16] == SCRIPTS[name]


def assert_keeps_objects(server, before: str, extension: str, release: str | None) -> None:
    with server.connect(new_database(server, before + install(extension, release))) as db:
        if release is not None:
            assert objects(db, extension) == pinned(extension, release)
            db.execute(f"ALTER EXTENSION {extension} UPDATE")
        assert pinned(extension, RELEASES[-1]) - objects(db, extension) == set()


@pytest.mark.parametrize("release", [*RELEASES, None])
def test_objects(server, release):
    assert_keeps_objects(server, "", "abs", release)


@pytest.mark.parametrize("release", [*RELEASES, None])
def test_objects_of_the_bridge(needs_pgvector, server, release):
    """A dump of 1.0 may be restored over abs 1.0, so the bridge can need nothing newer."""
    before = "CREATE EXTENSION vector;" + install("abs", "1.0")
    assert_keeps_objects(server, before, "abs_pgvector", release)


def test_calls_of_1_1_are_not_ambiguous(db):
    """An overload with a signature of 1.0 would break most of these."""
    db.execute(TABLE)
    queries = "ARRAY['[1,0,1]'::absvector]"
    for call, columns in ("abs_recall('i'", 6), ("abs_calibrate('i', 0.5", 7):
        for rest in "", ", 2", ", 2, 5", f", 2, 5, {queries}", ", samples => 5", ", k => 2":
            assert len(db.execute(f"SELECT * FROM {call}{rest})").fetchone()) == columns
        assert len(db.execute(f"SELECT * FROM {call}, queries => {queries})").fetchone()) == columns
    for name in RENAMED:
        assert db.execute("SELECT %s::regproc::text", [name]).fetchone() == (name,)
        db.execute(f"GRANT EXECUTE ON FUNCTION {name} TO pg_monitor")


def closed_to(db, role: str) -> list[str]:
    query = """
        SELECT proname FROM pg_proc
        WHERE proname LIKE 'abs%%' AND NOT has_function_privilege(%s, oid, 'EXECUTE')"""
    return sorted(name for (name,) in db.execute(query, [role]))


def restrict(release: str) -> str:
    return f"""
        REVOKE EXECUTE ON FUNCTION {SIGNATURES[release]} FROM PUBLIC;
        GRANT EXECUTE ON FUNCTION {SIGNATURES[release]} TO pg_monitor;"""


RESTORES = {
    "psql": 'pg_restore -f - "$dump" | psql -Xq -v ON_ERROR_STOP=1 "$database"',
    "one transaction": 'pg_restore --single-transaction --dbname="$database" "$dump"',
    "parallel": documented("Restoring a dump of 1.0", "sh"),
}


def restore(server, source: str, target: str, way: str, directory) -> None:
    names = {"database": server.address(target), "dump": directory / "dump"}
    shell('pg_dump -Fc -f "$dump" "$source"', source=server.address(source), **names)
    shell(RESTORES[way], **names)


def in_use(release: str, schema: str = "public") -> str:
    return f"""
        CREATE SCHEMA IF NOT EXISTS {schema}; SET search_path = public, {schema};
        {install("abs", release, schema)} {TABLE} {restrict(release)}
        CREATE VIEW health AS SELECT * FROM abs_recall('i', 1, 5), abs_index_info('i');"""


@pytest.mark.parametrize("schema", ["public", '"Other schema"'])
@pytest.mark.parametrize("way", RESTORES)
@pytest.mark.parametrize("release", RELEASES)
def test_dump_restores(server, tmp_path, release, way, schema):
    old, new = new_database(server, in_use(release, schema)), new_database(server)
    restore(server, old, new, way, tmp_path)
    with server.connect(old) as before, server.connect(new) as after:
        columns = "SELECT json_object_keys(to_json(health)) FROM health"
        for query in "TABLE t", "SELECT nodes, dimensions FROM health", columns:
            assert after.execute(query).fetchall() == before.execute(query).fetchall()
        assert closed_to(after, "public") == (BOTH_FORMS if release == "1.0" else sorted(RENAMED))
        assert closed_to(after, "pg_monitor") == []


@pytest.mark.parametrize("release", RELEASES)
def test_dump_with_the_bridge_restores(needs_pgvector, server, tmp_path, release):
    script = f"""
        {in_use(release)} CREATE EXTENSION vector; {install("abs_pgvector", release)}
        CREATE TABLE p AS SELECT v::vector(3), v::vector::halfvec(3) AS h FROM t;
        CREATE INDEX by_v ON p USING absgraph (v);
        CREATE INDEX by_h ON p USING absgraph (h halfvec_l1_ops)"""
    new = new_database(server)
    restore(server, new_database(server, script), new, "one transaction", tmp_path)
    with server.connect(new) as db:
        for index in "by_v", "by_h":
            assert db.execute("SELECT rows FROM abs_index_info(%s)", [index]).fetchone() == (200,)
            assert db.execute("SELECT abs_check(%s, true)", [index]).fetchall() == []


def test_dump_restores_as_1_0(server, tmp_path):
    new = new_database(server, documented("Restoring a dump of 1.0"))
    restore(server, new_database(server, in_use("1.0")), new, "one transaction", tmp_path)
    with server.connect(new) as db:
        assert objects(db, "abs") == pinned("abs", "1.0")
        assert closed_to(db, "public") == sorted(RENAMED)


def test_old_signatures_leave_other_grants_alone(db):
    db.execute("""
        LOAD 'abs';
        CREATE SCHEMA app;
        CREATE FUNCTION app.abs_recall(regclass, int, int) RETURNS int RETURN 1;
        CREATE FUNCTION app.abs_calibrate_1_0(regclass, float8, int, int) RETURNS int RETURN 1;
        SET search_path = public, app;
        REVOKE ALL ON ROUTINE abs_recall(regclass, int, int) FROM PUBLIC""")
    open_to_all = "SELECT count(*) FROM pg_proc WHERE proname ~ '^abs_recall' AND proacl IS NULL"
    assert db.execute(open_to_all).fetchone() == (2,)
    for missing in "app.abs_calibrate(regclass, float8, int, int)", "abs_recall(regclass, int)":
        with pytest.raises(errors.UndefinedFunction, match=re.escape(missing.split("(")[0] + "(")):
            db.execute(f"REVOKE ALL ON FUNCTION {missing} FROM PUBLIC")


def test_old_signatures_give_no_right_to_grant(db):
    db.execute(f"LOAD 'abs'; {restrict('1.0')} SET ROLE pg_signal_backend")
    with pytest.raises(errors.InsufficientPrivilege):
        db.execute("GRANT EXECUTE ON FUNCTION abs_recall(regclass, int, int) TO PUBLIC")
    assert closed_to(db, "public") == [name for name in BOTH_FORMS if name != "abs_index_info_1_0"]


@pytest.mark.parametrize("release", RELEASES)
def test_update_warns_of_privileges_on_one_form(server, release):
    for script, count in ("", 0), (restrict(release), len(RENAMED)):
        with server.connect(new_database(server, install("abs", release) + script)) as db:
            warnings = notices(db)
            db.execute("ALTER EXTENSION abs UPDATE")
            assert len(warnings) == count
            assert all("privileges were set on only one of" in text for text in warnings)


def test_way_through_for_select_star(needs_pgvector, server):
    script = f"""
        {in_use("1.0")} CREATE EXTENSION vector; {install("abs_pgvector", "1.0")}
        CREATE TABLE log AS SELECT * FROM abs_index_info('i');
        CREATE FUNCTION member() RETURNS float8
        LANGUAGE sql AS $$ SELECT recall FROM abs_recall('i') $$;
        ALTER EXTENSION vector ADD FUNCTION member;
        CREATE FUNCTION tune(OUT g float8, OUT r float8, OUT d float8, OUT p float8, OUT ms float8)
        LANGUAGE sql AS $$ SELECT * FROM abs_calibrate ('i', 0.5, 2, 5) $$;
        CREATE FUNCTION watch() RETURNS TABLE (r float8, d float8, p float8, ms float8)
        LANGUAGE plpgsql AS $$
        BEGIN
            INSERT INTO log SELECT * FROM public.ABS_INDEX_INFO('i');
            RETURN QUERY SELECT abs_recall.* FROM abs_recall('i', 2, 5);
        END $$"""
    database = new_database(server, script)
    use = "SELECT count(*) FROM tune(), watch(), health"
    psql(server, database, documented("Updating"))
    psql(server, database, "LOAD 'abs';" + restrict("1.0"))
    with server.connect(database) as db:
        assert closed_to(db, "public") == BOTH_FORMS
        assert closed_to(db, "pg_monitor") == []
        with pytest.raises(errors.InvalidFunctionDefinition):
            db.execute(use)
        psql(server, database, documented("Functions"))
        assert db.execute(use).fetchone() == (1,)
        changed = "SELECT proname FROM pg_proc WHERE prosrc ~ '_1_0' ORDER BY 1"
        assert db.execute(changed).fetchall() == [("tune",), ("watch",)]
