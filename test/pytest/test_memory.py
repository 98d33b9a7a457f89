"""A query needs no temporary file, and little memory, that it would not need without the index."""

import geometry
import numpy as np
import pytest
from oracle import WITHOUT_INDEX, analyzed, memory_held, nodes, plan, settings, without_index

pytestmark = pytest.mark.each_version

ROWS, COPIES, DIMS = 6000, 3000, 256
POINTS = geometry.embeddings(np.random.default_rng(24), ROWS + 1, DIMS)
Q = f"'{geometry.literal(POINTS[-1])}'"
D = f"(e <-> {Q})"
AT_COPIES = f"(e <-> '{geometry.literal(POINTS[0])}')"
UNSEEN = "id NOT IN (SELECT id FROM seen)"


@pytest.fixture(scope="module")
def table(module_db):
    geometry.build(module_db, [*POINTS[:ROWS], *[POINTS[0]] * COPIES, *[None] * 2000])
    module_db.execute(f"""
        CREATE TABLE seen AS SELECT id FROM t ORDER BY {D} + 0 LIMIT 1000;
        ALTER TABLE seen ADD PRIMARY KEY (id);
        CREATE TABLE parts (LIKE t) PARTITION BY HASH (id);
        CREATE FUNCTION dear(id int) RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN id; END';
        SET max_parallel_workers_per_gather = 0""")
    for i in range(40):
        module_db.execute(
            f"CREATE TABLE part{i} PARTITION OF parts FOR VALUES WITH (MODULUS 40, REMAINDER {i})"
            " WITH (fillfactor = 50)"
        )
    module_db.execute("""
        INSERT INTO parts SELECT * FROM t;
        CREATE INDEX ON parts USING absgraph (e);
        ANALYZE""")
    return module_db


# Each gives rows in one possible order, but for those of COPIES.
SMALL = {
    "a tie-breaker": f"SELECT id FROM t WHERE {UNSEEN} ORDER BY {D}, id LIMIT 20",
    "a keyset": f"SELECT id FROM t WHERE ({D}, id) > (20, 0) ORDER BY {D}, id LIMIT 20",
    "a score": f"SELECT id FROM t WHERE {UNSEEN} ORDER BY 1 + {D}, id LIMIT 20",
    "a rounded score": f"SELECT id FROM t WHERE {UNSEEN} ORDER BY floor({D} * 2), id LIMIT 20",
    "NULLs first": f"SELECT id FROM t WHERE id % 3 > 0 ORDER BY 1 - {D} DESC, id LIMIT 20",
    "a join": f"""SELECT id FROM t WHERE NOT EXISTS (SELECT FROM seen WHERE id = t.id)
        AND id < {ROWS} ORDER BY {D} LIMIT 20""",
    "a join that multiplies rows": f"""SELECT t.id, seen.id FROM t JOIN seen ON seen.id <> t.id
        WHERE t.id < {ROWS} ORDER BY {D}, seen.id LIMIT 20""",
    "copies": f"SELECT id FROM t ORDER BY {AT_COPIES}, id DESC LIMIT 20",
    "copies under a score": f"SELECT id FROM t ORDER BY 1 + {AT_COPIES}, id DESC LIMIT 20",
    "copies and a filter": f"SELECT id FROM t WHERE id % 2 = 0 ORDER BY {AT_COPIES}, -id LIMIT 20",
    "a NULL query": "SELECT id FROM t ORDER BY e <-> (SELECT NULL::absvector), -id LIMIT 20",
    "partitions": f"SELECT id FROM parts WHERE {UNSEEN} ORDER BY {D}, id LIMIT 20",
    "copies in partitions": f"SELECT id FROM parts ORDER BY {AT_COPIES}, id DESC LIMIT 20",
}
UNIQUE = f"FROM t WHERE id < {ROWS}"
LARGE = {
    "a large limit": f"SELECT id {UNIQUE} ORDER BY {D} LIMIT 3000",
    "a limit of NULL": f"SELECT id, {D} {UNIQUE} ORDER BY {D} LIMIT (SELECT NULL::int)",
    "a function of the vector": f"SELECT id, vector_dims(e) {UNIQUE} ORDER BY {D} LIMIT 3000",
    "a dear column": f"SELECT dear(id) {UNIQUE} ORDER BY {D} LIMIT 3000",
    "with ties": f"SELECT id {UNIQUE} ORDER BY {D} FETCH FIRST 3000 ROWS WITH TIES",
    "a large limit and a tie-breaker": f"SELECT id FROM t ORDER BY {D}, id LIMIT 3000",
    "a large limit and a join": f"""SELECT id {UNIQUE}
        AND NOT EXISTS (SELECT FROM seen WHERE id = t.id) ORDER BY {D} LIMIT 3000""",
    "a distance that a join computes": f"""SELECT t.id, {D} FROM t LEFT JOIN seen USING (id)
        WHERE t.id < {ROWS} AND seen.id IS NULL ORDER BY {D} LIMIT 3000""",
    "branches": f"""SELECT id, {D} FROM (SELECT * FROM t UNION ALL SELECT * FROM t) s
        WHERE id < {ROWS} ORDER BY {D} LIMIT 3000""",
}
CASES = {name: (64, query) for name, query in SMALL.items()}
CASES |= {name: (1024, query) for name, query in LARGE.items()}


@pytest.mark.parametrize(("memory", "query"), CASES.values(), ids=CASES)
@pytest.mark.parametrize("search", ["adaptive", "exact"])
def test_no_temporary_file(table, memory, query, search):
    # Assertions make each chunk of memory larger, in PostgreSQL's own nodes too.
    if table.execute("SHOW debug_assertions").fetchone() == ("on",):
        memory += memory // 4
    with settings(table, {"work_mem": memory, "abs.search": search, "abs.gamma": 0.5}):
        with settings(table, WITHOUT_INDEX):
            assert not any(node["Temp Written Blocks"] for node in nodes(analyzed(table, query)))
        table.execute("SET LOCAL seq_page_cost = 4")
        if "FROM parts" in query:  # so small that they would be sorted
            table.execute("SET LOCAL enable_sort = off")
        assert "AbsTopK" in plan(table, query)
        table.execute("SET LOCAL temp_file_limit = 0")
        assert table.execute(query).fetchall() == without_index(table, query)


@pytest.mark.parametrize("search", ["adaptive", "exact"])
def test_rows_beyond_memory_keep_their_order(table, search):
    query = f"SELECT id, {D} FROM t WHERE {UNSEEN} ORDER BY round({D} / 40), id LIMIT 9000"
    with settings(table, {"work_mem": "'64kB'", "abs.search": search}):
        assert "AbsTopK" in plan(table, query)
        assert table.execute(query).fetchall() == without_index(table, query)


@pytest.mark.parametrize("search", ["adaptive", "exact"])
@pytest.mark.parametrize("rest", ["LIMIT 10", ", id LIMIT 10", ""])
@pytest.mark.parametrize("where", ["true", "id % 3 = 0"])
def test_waiting_partitions_hold_little(table, search, rest, where):
    query = f"SELECT id FROM parts WHERE {where} AND id < {ROWS} ORDER BY {D} {rest}"
    with settings(table, {"abs.search": search, "enable_sort": "off"}):
        table.execute(f"DECLARE c CURSOR FOR {query}; MOVE 5 IN c")
        assert memory_held(table) < 40 * 20_000


@pytest.mark.parametrize("search", ["adaptive", "exact"])
@pytest.mark.parametrize("where", ["true", "id % 3 = 0"])
def test_a_partition_goes_on_after_waiting(table, search, where):
    query = f"SELECT {D}, id FROM parts WHERE {where} ORDER BY 1"
    with settings(table, {"abs.search": search, "abs.gamma": 1, "enable_sort": "off"}):
        assert "AbsTopK" in plan(table, f"DECLARE c CURSOR FOR {query}")
        table.execute(f"DECLARE c CURSOR FOR {query}")
        found, truth = table.execute("FETCH ALL c").fetchall(), without_index(table, query)
    assert [d for d, _ in found] == [d for d, _ in truth] and set(found) == set(truth)
