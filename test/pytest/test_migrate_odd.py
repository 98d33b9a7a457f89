"""abs_migrate() among odd definitions, look-alikes and other users' objects."""

from contextlib import suppress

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
    run_listed,
    statements,
)
from oracle import notices
from psycopg import errors

COLUMNS = "ALTER TABLE t ADD s varchar(9), ADD n numeric, ADD tags int[];"
STAYS = "index public.i stays as it is"


@pytest.mark.parametrize("move", [migrate, run_listed])
def test_no_overload_is_called(bridge, move):
    trap = "LANGUAGE plpgsql IMMUTABLE AS $$ BEGIN RAISE 'called'; END $$"
    bridge.execute(f"""
        {TABLE} {COLUMNS} CREATE DOMAIN flag AS bool; ALTER TABLE t ADD f flag DEFAULT true;
        UPDATE t SET tags = '{{1}}';
        {HNSW} WHERE tags = '{{1}}';
        CREATE INDEX j ON t USING hnsw (e vector_l2_ops) WHERE f;
        CREATE FUNCTION abs_switch_index(text, text) RETURNS bool {trap};
        CREATE FUNCTION abs_stand_in(flag) RETURNS bool {trap};
        CREATE FUNCTION same(int[], int[]) RETURNS bool {trap};
        CREATE OPERATOR = (LEFTARG = int[], RIGHTARG = int[], FUNCTION = same);
        SET search_path = public, "Odd's" """)
    path = bridge.execute("SHOW search_path").fetchone()
    move(bridge, "stand_in")
    assert bridge.execute("SHOW search_path").fetchone() == path
    bridge.execute("CREATE INDEX k ON t USING hnsw (e vector_ip_ops) WHERE f")
    assert indexes(bridge) == {
        name: method for each in "ijk" for name, method in one_index("stand_in", each).items()
    }


@pytest.mark.parametrize(
    "condition",
    [
        "tags::d[] = '{1}'::d[]",
        "ROW(id)::pair = '(1)'::pair",
        "'[1,2]'::span @> id::d",
        "'{[1,2]}'::span_multirange @> id::d",
    ],
)
def test_no_check_of_a_domain_is_run(bridge, condition):
    bridge.execute(f"""
        CREATE FUNCTION f(int) RETURNS bool LANGUAGE plpgsql IMMUTABLE
            AS $$ BEGIN RAISE NOTICE 'called'; RETURN true; END $$;
        CREATE DOMAIN d AS int CHECK (f(VALUE));
        CREATE TYPE pair AS (a d);
        CREATE TYPE span AS RANGE (SUBTYPE = d);
        CREATE TABLE t (id int, e vector(3), tags int[]); {HNSW} WHERE {condition}""")
    heard = notices(bridge)
    run_listed(bridge, "on")
    migrate(bridge)
    assert (heard, indexes(bridge)) == ([STAYS, STAYS], {"i": "hnsw"})


@pytest.mark.parametrize("change", ["SET NOT NULL", "ADD CHECK (false) NOT VALID"])
def test_a_constant_that_its_domain_now_refuses_holds_up_no_other_index(bridge, change):
    bridge.execute(f"""
        CREATE DOMAIN d AS int;
        CREATE TABLE t (e vector(3), tags int[]); {HNSW} WHERE tags::d[] = '{{NULL}}'::d[];
        CREATE INDEX j ON t USING hnsw (e vector_l2_ops);
        ALTER DOMAIN d {change}""")
    heard = notices(bridge)
    migrate(bridge)
    assert STAYS in heard and indexes(bridge) == {"i": "hnsw", "j": "absgraph"}


@pytest.mark.parametrize("move", [migrate, run_listed])
def test_no_check_is_run_of_a_domain_that_takes_a_types_name_meanwhile(bridge, move):
    """The name changes hands between the two builds."""
    bridge.execute(f"""
        CREATE FUNCTION f(text) RETURNS bool LANGUAGE plpgsql IMMUTABLE
            AS $$ BEGIN RAISE NOTICE 'called'; RETURN true; END $$;
        CREATE DOMAIN d AS text CHECK (f(VALUE));
        CREATE TYPE tag AS ENUM ('a');
        CREATE TABLE t (e vector(3), tags tag[]); {HNSW} WHERE tags = '{{a}}';
        CREATE FUNCTION swap() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
            ALTER TYPE public.tag RENAME TO old; ALTER DOMAIN public.d RENAME TO tag; END $$;
        CREATE EVENT TRIGGER swap ON ddl_command_end WHEN TAG IN ('CREATE INDEX')
            EXECUTE FUNCTION swap()""")
    heard = notices(bridge)
    with suppress(errors.ProgrammingError, errors.ObjectNotInPrerequisiteState):
        move(bridge, "stand_in")
    assert "called" not in heard
    assert indexes(bridge) == {"i": "hnsw", "abs_i": "absgraph"}


def test_the_listed_statements_are_guarded_in_a_new_connection(bridge, connect):
    other = connect()
    bridge.execute(f"""
        CREATE TYPE pair AS (a int);
        CREATE DOMAIN d AS int CHECK (pg_backend_pid() = 0);
        CREATE TABLE t (id int, e vector(3)); {HNSW} WHERE ROW(id)::pair = '(1)'::pair""")
    listed = statements(bridge, "on")
    bridge.execute("DROP INDEX i; ALTER TYPE pair ALTER ATTRIBUTE a TYPE d")
    with pytest.raises(errors.InvalidObjectDefinition, match="checks of a domain"):
        for statement in listed:
            other.execute(statement)


@pytest.mark.parametrize("start", ["off", *MODES])
def test_definitions_that_change_when_they_are_parsed_again(bridge, start):
    keys = [
        "(e vector_l2_ops) WHERE s IN ('a', 'b')",
        "(e vector_l2_ops) WHERE s NOT IN ('a', 'b')",
        "(e vector_l2_ops) WHERE id BETWEEN 1 AND 5 AND n = 1",
        "(e vector_l2_ops) WHERE id NOT BETWEEN 1 AND 5 OR n = -1",
        "(e vector_l2_ops) WHERE id BETWEEN SYMMETRIC 1 AND 5 OR (id, n) = (1, 2)",
        "(e vector_l2_ops) WHERE n = ANY (ARRAY[id, 2]) AND 'a'::text = ANY (ARRAY[s, 'b'])",
        "((CASE WHEN s IN ('a', 'b') THEN e END::vector(3)) vector_l2_ops)",
    ]
    migrate(bridge, start)
    bridge.execute(f"CREATE TABLE t (id int, e vector(3)); {COLUMNS}")
    for number, key in enumerate(keys):
        bridge.execute(f"CREATE INDEX i{number} ON t USING hnsw {key}")
    for mode in {"off": ["on"], "on": ["stand_in", "off"], "stand_in": ["off"]}[start]:
        migrate(bridge, mode)
        assert indexes(bridge) == {
            name: method
            for number in range(len(keys))
            for name, method in one_index(mode, f"i{number}").items()
        }


def test_a_definition_that_cannot_be_written_again_builds_nothing(bridge):
    bridge.execute(f"{TABLE} {COLUMNS} {HNSW} WHERE n = ANY (ARRAY[[id], [2]])")
    heard = notices(bridge)
    migrate(bridge)
    assert (heard, indexes(bridge)) == ([STAYS], {"i": "hnsw"})


@pytest.mark.parametrize("twin", ["abs_i", "renamed"])
@pytest.mark.parametrize("mode", ["off", *MODES])
def test_an_invalid_partitioned_twin_is_dropped_last(bridge, mode, twin):
    key = "(e vector_l2_ops)"
    bridge.execute(f"""
        {TABLE} {PARTITIONED}
        CREATE INDEX i ON p USING hnsw {key} WHERE abs_stand_in();
        CREATE INDEX {twin} ON ONLY p USING absgraph {key} WITH (replaces = 'hnsw');
        CREATE INDEX abs_p1_e_idx ON p1 USING absgraph {key} WITH (replaces = 'hnsw');
        ALTER INDEX {twin} ATTACH PARTITION abs_p1_e_idx""")
    for statement in statements(bridge, mode):
        bridge.execute(statement)
        assert "i" in indexes(bridge)
    assert sorted(indexes(bridge).values()) == sorted([*one_index(mode).values()] * 5)
    assert statements(bridge, mode) == []


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("mode", ["on", "off"])
def test_pairs_that_are_alike_each_keep_their_name(bridge, mode, order):
    migrate(bridge, "stand_in")
    unnamed = "CREATE INDEX ON t USING hnsw (e vector_l2_ops);"
    bridge.execute(f"{TABLE} {unnamed * 3} CREATE TABLE u (LIKE t INCLUDING INDEXES)")
    names = [name for name, method in indexes(bridge).items() if method == "empty hnsw"]
    listed = statements(bridge, mode)
    switches = [statement for statement in listed if "abs_switch_index" in statement]
    for statement in [each for each in listed if each not in switches] + switches[::order]:
        bridge.execute(statement)
    assert len(names) == 6
    assert indexes(bridge) == dict.fromkeys(names, one_index(mode)["i"])


@pytest.mark.parametrize("mode", ["off", *MODES])
def test_an_index_of_the_users_is_not_taken_for_a_spare(bridge, mode):
    bridge.execute(f"{TABLE} {HNSW}; CREATE INDEX abs_i ON t USING absgraph (e vector_cosine_ops)")
    migrate(bridge, mode)
    migrate(bridge, "off")
    assert indexes(bridge) == {"i": "hnsw", "abs_i": "absgraph"}


def test_a_twin_of_the_users_has_a_way_back(bridge):
    bridge.execute(f"""
        {TABLE} {PARTITIONED}
        CREATE INDEX i ON p USING hnsw (e vector_l2_ops) WITH (m = 8) WHERE abs_stand_in();
        CREATE INDEX own ON p USING absgraph (e vector_l2_ops)""")
    migrate(bridge, "on")
    assert_served(bridge, "SELECT id FROM p ORDER BY e <-> '[0,1,0]' LIMIT 5")
    migrate(bridge, "off")
    assert list(indexes(bridge).values()) == ["hnsw"] * 5
    options = bridge.execute("SELECT reloptions FROM pg_class WHERE relname = 'i'")
    assert options.fetchone() == (["m=8"],)


@pytest.mark.parametrize("mode", ["off", "stand_in"])
def test_an_index_that_pgvector_cannot_serve_holds_up_no_other(bridge, mode):
    bridge.execute(f"""
        {TABLE} CREATE INDEX j ON t USING hnsw (e vector_l2_ops);
        CREATE TABLE u (e absvector(3));
        CREATE INDEX i ON u USING absgraph (e) WITH (replaces = 'hnsw')""")
    migrate(bridge, "on")
    heard = notices(bridge)
    migrate(bridge, mode)
    assert STAYS in heard
    assert indexes(bridge) == {"i": "absgraph"} | one_index(mode, "j")
