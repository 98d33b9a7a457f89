"""The scripts bind to the objects that they mean, whatever else has the same names."""

import pytest
from geometry import OPERATORS
from psycopg import errors
from releases import RELEASES, documented, install, new_database, psql

pytestmark = pytest.mark.each_version

MEMBERS = """
    SELECT extname, classid, objid
    FROM pg_depend JOIN pg_extension e ON (refclassid, refobjid, deptype) = (e.tableoid, e.oid, 'e')
"""

# What the extensions' members and their parts depend on, outside any extension.
STRANGERS = f"""
    WITH RECURSIVE own AS (
        SELECT classid, objid FROM ({MEMBERS}) m
        UNION
        SELECT d.classid, d.objid
        FROM pg_depend d JOIN own ON (refclassid, refobjid) = (own.classid, own.objid)
        WHERE deptype IN ('i', 'a')
    )
    SELECT DISTINCT pg_describe_object(refclassid, refobjid, 0)
    FROM pg_depend JOIN own USING (classid, objid)
    WHERE (refclassid, refobjid) NOT IN (TABLE own)
        AND refclassid NOT IN ('pg_namespace'::regclass, 'pg_extension'::regclass)"""

# Commands that copy each type, operator and support function of the installed extensions into
# schema %I, where the name is free. A range type is the kind that a cast can be made to.
NAMESAKES = f"""
    WITH member AS ({MEMBERS})
    SELECT format('CREATE TYPE %%I.%%I AS RANGE (SUBTYPE = int4)', %(schema)s::text, typname)
    FROM pg_type t JOIN member ON (classid, objid) = (t.tableoid, t.oid) WHERE typelem = 0
    UNION ALL
    SELECT format('CREATE FUNCTION %%I.%%I(internal) RETURNS %%s LANGUAGE internal AS ''int4in''',
                  %(schema)s::text, proname, prorettype::regtype)
    FROM pg_proc p JOIN member ON (classid, objid) = (p.tableoid, p.oid)
    WHERE proargtypes = 'internal'::regtype::oid::text::oidvector
    UNION ALL
    SELECT format('CREATE OPERATOR %%I.%%s (LEFTARG = %%s, RIGHTARG = %%s, FUNCTION = %%s)',
                  %(schema)s::text, oprname, oprleft::regtype, oprright::regtype, oprcode)
    FROM pg_operator o JOIN member ON (classid, objid) = (o.tableoid, o.oid)"""


def traps(schema: str) -> str:
    """Better matches than pg_catalog's for what a script's own queries are likely to call."""
    signatures = ["oid, regclass", "regclass, oid", "oid, regnamespace", "oid, regproc"]
    body = "LANGUAGE plpgsql AS $$ BEGIN RAISE 'a namesake ran'; END $$;"
    script = (
        f"CREATE FUNCTION {schema}.format(text, regnamespace, regnamespace) RETURNS text {body}"
    )
    script += f"CREATE FUNCTION {schema}.unnest(oid[]) RETURNS SETOF oid {body}"
    for types in signatures:
        left, right = types.split(", ")
        script += f"""
            CREATE FUNCTION {schema}.trap({types}) RETURNS bool {body}
            CREATE OPERATOR {schema}.= (
                LEFTARG = {left}, RIGHTARG = {right}, FUNCTION = {schema}.trap);"""
    return script


def plant_namesakes(db, schema: str) -> None:
    db.execute("SET search_path = pg_catalog")
    planted = 0
    for (command,) in db.execute(NAMESAKES, {"schema": schema.strip('"')}).fetchall():
        try:
            db.execute(command)
            planted += 1
        except (errors.DuplicateObject, errors.DuplicateFunction):
            pass
    assert planted > 0


def strangers(db) -> list[str]:
    db.execute("SET search_path = pg_catalog")
    return [name for (name,) in db.execute(STRANGERS)]


@pytest.mark.parametrize("release", [*RELEASES, None])
def test_abs_beside_namesakes(server, release):
    with server.connect(new_database(server, traps("public") + install("abs", release))) as db:
        db.execute("ALTER EXTENSION abs UPDATE")
        assert strangers(db) == []


@pytest.mark.parametrize(
    "schemas",
    [
        ("a", "b", "public"),
        ("a", "public", "public"),
        ("public", "a", "public"),
        ("a", "b", "b"),
        ('"One schema"', '"Another.%s"', '"select"'),
        ("pg_catalog", "a", "public"),
    ],
    ids=" ".join,
)
def test_bridge_beside_namesakes(needs_pgvector, server, schemas):
    of_vector, of_abs, of_bridge = schemas
    open_schemas = sorted(set(schemas) - {"pg_catalog"})
    script = "".join(f"CREATE SCHEMA IF NOT EXISTS {name};" for name in open_schemas)
    script += f"CREATE EXTENSION vector SCHEMA {of_vector}; {install('abs', None, of_abs)}"
    with server.connect(new_database(server, script)) as db:
        for schema in open_schemas:
            plant_namesakes(db, schema)
            db.execute(traps(schema))
        with db.transaction():
            db.execute(
                f"SET LOCAL search_path = public; {install('abs_pgvector', None, of_bridge)}"
            )
            assert db.execute("SHOW search_path").fetchone() == ("public",)
        assert strangers(db) == []

        db.execute(f"""
            CREATE TABLE public.t (v {of_vector}.vector(2));
            CREATE INDEX nearest ON public.t USING absgraph (v);
            SET enable_seqscan = off""")
        query = f"EXPLAIN TABLE public.t ORDER BY v OPERATOR({of_vector}.<->) '[0,0]' LIMIT 1"
        assert "nearest" in str(db.execute(query).fetchall())


def operators(type: str, *names: str) -> str:
    script = f"CREATE FUNCTION far({type}, {type}) RETURNS float8 RETURN 1;"
    for name in names:
        script += f"CREATE OPERATOR {name} (LEFTARG = {type}, RIGHTARG = {type}, FUNCTION = far);"
    return script


DISTANCES = ["<->", "<=>", "<#>", "<+>"]
APART = "CREATE SCHEMA ext; CREATE EXTENSION vector SCHEMA ext;" + install("abs", "1.0", "ext")

# What is in the bridge's schema before the 1.0 script runs, and what the update then names.
WRONG = {
    "operator": (operators("ext.vector", "<=>"), "operator public.<=>(ext.vector,ext.vector)"),
    "type": (
        "CREATE TYPE halfvec AS (x int);" + operators("halfvec", *DISTANCES),
        "type public.halfvec",
    ),
    "domain": (
        "CREATE DOMAIN halfvec AS ext.vector;" + operators("halfvec", *DISTANCES),
        "type public.halfvec",
    ),
    "cast": (
        "CREATE TYPE absvector;"
        "CREATE FUNCTION i(cstring) RETURNS absvector STRICT LANGUAGE internal AS 'textin';"
        "CREATE FUNCTION o(absvector) RETURNS cstring STRICT LANGUAGE internal AS 'textout';"
        "CREATE TYPE absvector (INPUT = i, OUTPUT = o);",
        "type public.absvector",
    ),
    "function": (
        "CREATE FUNCTION abs_metric_ip(internal) RETURNS int4 LANGUAGE internal AS 'int4in';",
        "function public.abs_metric_ip(internal)",
    ),
}


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("kind", WRONG)
def test_update_refuses_a_wrong_binding(needs_pgvector, server, kind, release):
    namesake, name = WRONG[kind]
    table = """
        CREATE TABLE t (v ext.vector(2), a ext.absvector(2)) PARTITION BY LIST ((v IS NULL));
        CREATE TABLE part PARTITION OF t DEFAULT;
        INSERT INTO t VALUES ('[1,2]', '[1,2]');
        CREATE INDEX ON t USING absgraph (v vector_cosine_ops);
        CREATE INDEX ON t USING absgraph (a)"""
    valid = "SELECT indexrelid::regclass::text FROM pg_index WHERE indisvalid ORDER BY 1"
    database = new_database(server, APART + namesake + install("abs_pgvector", release) + table)
    with server.connect(database) as db:
        assert name in strangers(db)
        indexes = db.execute(valid).fetchall()
        with pytest.raises(errors.ObjectNotInPrerequisiteState) as refusal:
            db.execute("ALTER EXTENSION abs_pgvector UPDATE")
        assert refusal.value.diag.message_detail.splitlines().count(name) == 1
        assert "DROP EXTENSION abs_pgvector CASCADE" in refusal.value.diag.message_hint

        psql(server, database, psql(server, database, documented("A wrong binding")))
        assert db.execute(valid).fetchall() == indexes
        assert strangers(db) == []


def test_update_accepts_what_an_administrator_added(needs_pgvector, server):
    added = """
        CREATE FUNCTION far(ext.vector, text) RETURNS float8 RETURN 1;
        CREATE OPERATOR <-> (LEFTARG = ext.vector, RIGHTARG = text, FUNCTION = far);
        ALTER OPERATOR FAMILY vector_l2_ops USING absgraph
            ADD OPERATOR 1 <-> (ext.vector, text) FOR ORDER BY float_ops;"""
    script = APART + install("abs_pgvector", "1.1") + added + traps("public")
    with server.connect(new_database(server, script)) as db:
        db.execute("ALTER EXTENSION abs_pgvector UPDATE")
        version = "SELECT extversion FROM pg_extension WHERE extname = 'abs_pgvector'"
        assert db.execute(version).fetchone()[0] not in RELEASES


def test_namesake_of_what_an_old_pgvector_lacks(needs_pgvector, server):
    """Before 0.7, the name halfvec is free in pgvector's own schema."""
    later = ["TYPE halfvec", "OPERATOR <~> (bit, bit)", "OPERATOR <%> (bit, bit)"]
    later += [f"OPERATOR {operator} (sparsevec, sparsevec)" for operator in OPERATORS.values()]
    script = "CREATE EXTENSION vector;" + "".join(
        f"ALTER EXTENSION vector DROP {x};" for x in later
    )
    with server.connect(new_database(server, script)) as db:
        db.execute("CREATE EXTENSION abs_pgvector CASCADE")
        classes = """
            SELECT opcname FROM pg_opclass JOIN pg_am a ON a.oid = opcmethod
            WHERE amname = 'absgraph' AND opcname !~ '^abs' ORDER BY 1"""
        names = [name for (name,) in db.execute(classes)]
        assert names == ["vector_cosine_ops", "vector_ip_ops", "vector_l2_ops", "vector_maxsim_ops"]
