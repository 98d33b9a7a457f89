"""Measuring, checking and tuning a partitioned index as a whole."""

import geometry
import numpy as np
import pytest
from oracle import WITH_INDEX, faults, settings
from psycopg import errors

POINTS = np.random.default_rng(41).normal(size=(3040, 24)).astype(np.float32)
VECTORS, QUERIES = POINTS[:3000], POINTS[3000:]
LEAVES = ["p1", "p21", "p22", "p3"]


@pytest.fixture
def table(db):
    """One partition is small and one empty, and one has its columns in another order."""
    geometry.build(db, VECTORS)
    db.execute("""
        CREATE FUNCTION same(e absvector) RETURNS absvector LANGUAGE plpgsql IMMUTABLE
            AS 'BEGIN RETURN e; END';
        CREATE TABLE p (id int, e absvector(24)) PARTITION BY RANGE (id);
        CREATE TABLE p1 PARTITION OF p FOR VALUES FROM (0) TO (20);
        CREATE TABLE p2 PARTITION OF p FOR VALUES FROM (20) TO (3000) PARTITION BY HASH (id);
        CREATE TABLE p21 PARTITION OF p2 FOR VALUES WITH (MODULUS 2, REMAINDER 0);
        CREATE TABLE p22 (e absvector(24), id int);
        ALTER TABLE p2 ATTACH PARTITION p22 FOR VALUES WITH (MODULUS 2, REMAINDER 1);
        CREATE TABLE p3 PARTITION OF p FOR VALUES FROM (3000) TO (4000);
        INSERT INTO p SELECT id, e FROM t;
        CREATE INDEX whole ON p USING absgraph (e) WITH (m = 3)""")
    return db


def measure(db, call):
    return db.execute(f"SELECT recall, distances FROM {call}").fetchone()


def test_recall_is_that_of_queries_on_the_whole_table(table):
    literals = [geometry.literal(query) for query in QUERIES]
    table.execute("SET abs.search = greedy")
    hits = 0
    for query, literal in zip(QUERIES, literals, strict=True):
        with settings(table, WITH_INDEX):
            found = table.execute(f"SELECT id FROM p ORDER BY e <-> '{literal}' LIMIT 10")
            truth = np.argsort(geometry.distances("l2", VECTORS, query))[:10]
            hits += len({id for (id,) in found} & set(truth.tolist()))
    call = "SELECT recall FROM abs_recall('whole', queries => %s::absvector[])"
    (recall,) = table.execute(call, [literals]).fetchone()
    assert recall == pytest.approx(hits / (10 * len(QUERIES)), abs=0.01) and recall < 0.95

    # Samples come mostly from the large partitions, and are hidden in their own.
    assert measure(table, "abs_recall('whole', 10, 200)")[0] == pytest.approx(recall, abs=0.1)
    assert measure(table, "abs_recall('whole', 1, 200)")[0] < 0.9
    table.execute("SET abs.search = exact")
    assert measure(table, "abs_recall('whole')") == (1, pytest.approx(len(VECTORS), abs=1))


def test_each_partition_has_its_own_gamma_unless_one_is_sought(table):
    before = measure(table, "abs_recall('whole')")
    found = table.execute("SELECT gamma, recall FROM abs_calibrate('whole', 0.99)").fetchone()
    table.execute("ALTER INDEX p21_e_idx SET (gamma = 0.5)")
    assert measure(table, "abs_recall('whole')") > before
    table.execute("SELECT abs_set_option('whole', 'gamma', %s)", [str(found[0])])
    assert measure(table, "abs_recall('whole', 10, 200)")[0] == found[1] >= 0.99


def test_a_check_names_the_partition(table):
    table.execute("CREATE INDEX moved ON p USING absgraph ((same(e)::absvector(24)))")
    assert faults(table, "whole") == faults(table, "moved") == []
    table.execute("""CREATE OR REPLACE FUNCTION same(e absvector) RETURNS absvector
                     LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN public.l2_normalize(e); END'""")
    expected = [
        (fault, node, f"{leaf}_same_idx: {detail}")
        for leaf in LEAVES
        for fault, node, detail in faults(table, f"{leaf}_same_idx")
    ]
    assert sorted(faults(table, "moved"), key=str) == sorted(expected, key=str) != []


def test_with_no_partitions(db):
    db.execute("""CREATE TABLE p (id int, e absvector(2)) PARTITION BY LIST (id);
                  CREATE INDEX whole ON p USING absgraph (e)""")
    assert faults(db, "whole") == []
    with pytest.raises(errors.ObjectNotInPrerequisiteState, match="too few rows"):
        measure(db, "abs_recall('whole')")
    with pytest.raises(errors.InvalidParameterValue, match="none of the queries"):
        measure(db, "abs_recall('whole', queries => ARRAY['[1,2]'::absvector])")


def options(db):
    query = """SELECT DISTINCT reloptions FROM pg_class
               WHERE oid IN (SELECT relid FROM pg_partition_tree('whole'))"""
    return [sorted(row or []) for (row,) in db.execute(query)]


@pytest.mark.parametrize(
    ("change", "undo"),
    [
        ("ALTER INDEX whole SET (target_recall = 0.9)", "ALTER INDEX whole RESET (target_recall)"),
        (
            "SELECT abs_set_option('whole', 'target_recall', '0.9')",
            "SELECT abs_set_option('whole', 'target_recall', NULL)",
        ),
    ],
)
def test_a_target_for_present_and_future_partitions(table, connect, change, undo):
    (table if change.startswith("ALTER") else connect()).execute(change)
    table.execute("CREATE TABLE p4 PARTITION OF p DEFAULT; ANALYZE p")
    assert options(table) == [["m=3", "target_recall=0.9"]]
    for leaf in "p21", "p22":
        query = f"SELECT calibrated_recall::text FROM abs_index_info('{leaf}_e_idx')"
        assert table.execute(query).fetchone() == ("0.9",)
    table.execute(undo)
    assert options(table) == [["m=3"]]


def test_refusals(table):
    table.execute("CREATE INDEX plain ON p (id)")
    for statement, error in [
        ("ALTER INDEX whole SET (target_recall = 2)", errors.InvalidParameterValue),
        ("ALTER INDEX whole SET (m = 100, sketch_bits = 2048)", errors.ProgramLimitExceeded),
        ("ALTER INDEX plain SET (fillfactor = 50)", errors.WrongObjectType),
        ("SELECT abs_set_option('whole', 'nothing', '1')", errors.InvalidParameterValue),
        ("SELECT abs_set_option('plain', 'gamma', '1')", errors.WrongObjectType),
        ("SELECT abs_set_option('p', 'gamma', '1')", errors.WrongObjectType),
        ("SELECT abs_set_option(NULL, 'gamma', '1')", errors.NullValueNotAllowed),
        ("SELECT abs_check('plain')", errors.WrongObjectType),
        ("SET ROLE pg_monitor; ALTER INDEX whole SET (gamma = 1)", errors.InsufficientPrivilege),
        ("SET ROLE pg_monitor; SELECT abs_recall('whole')", errors.InsufficientPrivilege),
        ("SET ROLE pg_read_all_data; SELECT abs_check('whole')", errors.InsufficientPrivilege),
        ("SET TRANSACTION READ ONLY; ALTER INDEX whole RESET (m)", errors.ReadOnlySqlTransaction),
    ]:
        with pytest.raises(error):
            table.execute(statement)
    assert options(table) == [["m=3"]]
