"""A command that defines an index without building it is refused, or leaves one that builds."""

import itertools

import psycopg
import pytest
from live import Table
from psycopg import errors

REBUILDS = ["REINDEX TABLE items", "VACUUM FULL items", "TRUNCATE items"]

# Operator class, options that build, a change after which they would not, and the complaint.
UNBUILDABLE = [
    ("ip", "m = 16", "SET (graph = navigable)", "cannot index inner product"),
    ("l1", "m = 16", "SET (sketch_bits = 64)", "cannot have sketches"),
    ("l2", "m = 100", "SET (sketch_bits = 2048)", "do not fit on a page"),
    ("l2", "m = 2, sketch_bits = 2048", "SET (m = 100)", "do not fit on a page"),
    ("l2", "m = 2, sketch_bits = 2048", "RESET (m)", "do not fit on a page"),
    ("l2", "precision = int8", "SET (graph = navigable)", "cannot have int8"),
    ("l2", "precision = int4", "SET (graph = navigable)", "cannot have int4"),
    ("l1", "compact", "SET (precision = int4)", "cannot have int4"),
]


def definition(db) -> str:
    return db.execute("SELECT pg_get_indexdef('items_v'::regclass)").fetchone()[0]


def outcome(db, statement: str) -> str | None:
    try:
        with db.transaction(force_rollback=True):
            db.execute(statement)
    except psycopg.Error as error:
        return f"{error.sqlstate} {error.diag.message_primary}"
    return None


def assert_works(table: Table) -> None:
    table.insert(table.value("SELECT max(id) + 1 FROM items"), 20)
    table.db.execute("UPDATE items SET tag = tag + 1 WHERE id % 5 = 0")
    table.delete("id % 7 = 0")
    table.vacuum()
    table.assert_tidy()


@pytest.mark.parametrize("command", ["ALTER INDEX", "ALTER TABLE"])
@pytest.mark.parametrize(("metric", "options", "change", "complaint"), UNBUILDABLE)
def test_unbuildable_options(db, connect, command, metric, options, change, complaint):
    db.execute(f"""
        CREATE TABLE items (v absvector(3));
        CREATE INDEX items_v ON items USING absgraph (v absvector_{metric}_ops) WITH ({options})""")
    before = definition(db)

    # A new connection loads the library only in the middle of the command.
    for session in connect(), db:
        with pytest.raises(psycopg.Error, match=complaint):
            session.execute(f"{command} items_v {change}")
    assert definition(db) == before
    for rebuild in REBUILDS:
        db.execute(rebuild)


@pytest.mark.parametrize("metric", ["l2", "cosine", "ip", "l1"])
def test_every_way_of_defining_agrees_with_a_build(db, metric):
    """The truth is a REINDEX with the options written straight into the catalog."""
    method = f"USING absgraph (v absvector_{metric}_ops)"
    db.execute(f"""
        CREATE TABLE items (v absvector(100));
        CREATE TABLE parts (LIKE items) PARTITION BY LIST (vector_dims(v));
        CREATE INDEX items_v ON items {method}""")
    outcomes = set()
    for graph, m, bits in itertools.product(["vamana", "navigable"], [2, 100], [0, 256, 320, 2048]):
        options = f"graph={graph},m={m},sketch_bits={bits}"
        plant = f"UPDATE pg_class SET reloptions = '{{{options}}}' WHERE relname = 'items_v'"
        truth = outcome(db, f"{plant}; REINDEX INDEX items_v")
        assert outcome(db, f"ALTER INDEX items_v SET ({options})") == truth
        assert outcome(db, f"CREATE INDEX ON items {method} WITH ({options})") == truth
        assert outcome(db, f"CREATE INDEX ON parts {method} WITH ({options})") == truth
        outcomes.add(truth)
    assert None in outcomes and len(outcomes) > 2


def test_partitioned_index_needs_dimensions(db, connect):
    db.execute("CREATE TABLE parts (id int, v absvector) PARTITION BY LIST (id)")
    with pytest.raises(errors.InvalidParameterValue, match="does not have dimensions"):
        connect().execute("CREATE INDEX ON parts USING absgraph (v)")
    db.execute("ALTER TABLE parts ALTER v TYPE absvector(3)")
    db.execute("CREATE INDEX ON parts USING absgraph (v)")
    for _ in "without a partition", "with one":
        with pytest.raises(errors.InvalidParameterValue, match="does not have dimensions"):
            connect().execute("ALTER TABLE parts ALTER v TYPE absvector")
        db.execute("CREATE TABLE IF NOT EXISTS part PARTITION OF parts DEFAULT")


def test_options_that_1_0_let_through_can_be_mended(db):
    db.execute("""
        CREATE TABLE items (v absvector(3));
        CREATE INDEX i ON items USING absgraph (v absvector_ip_ops);
        UPDATE pg_class SET reloptions = '{graph=navigable}' WHERE relname = 'i';
        ALTER INDEX i RENAME TO items_v;
        ALTER INDEX items_v SET (gamma = 0.5);
        ALTER TABLE items OWNER TO pg_database_owner""")
    assert "cannot index inner product" in outcome(db, "TRUNCATE items")
    db.execute("ALTER INDEX items_v RESET (graph)")
    assert outcome(db, "TRUNCATE items") is None


@pytest.mark.parametrize("type", ["absvector", "absvector USING v::absvector", "unsized"])
def test_dimensions_cannot_be_removed(db, connect, type):
    table = Table(db, "unsketched").create()
    db.execute("CREATE DOMAIN unsized AS absvector")
    with pytest.raises(errors.InvalidParameterValue, match='Index "items_v" needs a fixed'):
        connect().execute(f"ALTER TABLE items ALTER v TYPE {type}")
    assert_works(table)


def test_dimensions_that_1_0_let_go(db):
    table = Table(db, "unsketched").create()
    db.execute("""
        UPDATE pg_attribute SET atttypmod = -1
        WHERE attrelid IN ('items'::regclass, 'items_v'::regclass) AND attname = 'v'""")
    assert_works(table)
    with pytest.raises(errors.DataException, match="dimensions"):
        table.insert(5000, 1, "'[1,2]'")
    db.execute("ALTER TABLE items ALTER v TYPE absvector(8)")
    db.execute("REINDEX INDEX items_v")
    assert_works(table)


@pytest.mark.parametrize(
    "command",
    [
        "ALTER TABLE items ALTER v TYPE absvector(8)",
        "CREATE DOMAIN sized AS absvector(8); ALTER TABLE items ALTER v TYPE sized",
        "ALTER TABLE items ALTER v SET STORAGE MAIN, ALTER v SET COMPRESSION pglz",
        "ALTER TABLE items ALTER v SET NOT NULL, ALTER v SET STATISTICS 0",
        "ALTER TABLE items RENAME v TO w; ALTER TABLE items RENAME w TO v",
        "ALTER TABLE items OWNER TO pg_database_owner",
        "ALTER INDEX items_v SET (m = 3); ALTER TABLE items ALTER v TYPE absvector(8)",
        "ALTER INDEX items_v RESET (sketch_bits)",
        "CREATE SCHEMA postgres; ALTER TABLE items SET SCHEMA postgres",
        "CREATE TABLE parent (LIKE items); ALTER TABLE items INHERIT parent",
        """CREATE TABLE parts (LIKE items) PARTITION BY LIST (tag);
           CREATE INDEX ON parts USING absgraph (v) WITH (m = 3);
           ALTER TABLE parts ATTACH PARTITION items DEFAULT""",
    ],
)
def test_commands_that_keep_the_file(db, command):
    table = Table(db, "unsketched").create()
    file = "SELECT pg_relation_filenode('items_v')"
    before = table.value(file)
    db.execute(command)
    assert table.value(file) == before
    assert_works(table)
    for rebuild in REBUILDS:
        db.execute(rebuild)
        table.assert_sound()


def test_other_relations_are_left_alone(db):
    db.execute("""
        LOAD 'abs';
        CREATE TABLE items (id serial PRIMARY KEY, v absvector UNIQUE);
        ALTER INDEX items_pkey SET (fillfactor = 50);
        INSERT INTO items (v) VALUES ('[1]')""")
    for command in "VACUUM FULL pg_class, pg_index, items", "REINDEX TABLE CONCURRENTLY items":
        db.execute(command)
    assert db.execute("SELECT id FROM items").fetchall() == [(1,)]


def test_new_tablespace(db):
    table = Table(db, "unsketched").create()
    space = f"space_{db.info.dbname}"
    db.execute("SET allow_in_place_tablespaces = on")
    db.execute(f"CREATE TABLESPACE {space} LOCATION ''")
    for target in space, "pg_default":
        db.execute(f"ALTER INDEX items_v SET TABLESPACE {target}")
        assert_works(table)
    db.execute(f"DROP TABLESPACE {space}")


def test_other_dimensions_rebuild(db):
    table = Table(db, "unsketched").create()
    db.execute("ALTER TABLE items ALTER v TYPE absvector(4) USING subvector(v, 1, 4)")
    assert (table.info("dimensions"), table.faults()) == (4, [])


@pytest.mark.parametrize("type", ["vector", "halfvec"])
def test_the_hint_names_the_columns_own_type(bridge, type):
    create = f"CREATE INDEX ON items USING absgraph (v {type}_cosine_ops)"
    bridge.execute(f"CREATE TABLE items (v {type})")
    hint = rf"such as {type}\(768\)"
    with pytest.raises(errors.InvalidParameterValue, match=hint):
        bridge.execute(create)
    bridge.execute(f"ALTER TABLE items ALTER v TYPE {type}(768); {create}")
    with pytest.raises(errors.InvalidParameterValue, match=hint):
        bridge.execute(f"ALTER TABLE items ALTER v TYPE {type}")
