"""What the planner chooses unforced, what EXPLAIN reports, and what a scan holds in memory."""

import geometry
import numpy as np
import pytest
from oracle import (
    MODES,
    WITH_INDEX,
    last_scan,
    memory_held,
    plan,
    settings,
    uses_index,
    with_index,
    without_index,
)

pytestmark = pytest.mark.each_version

SIZES = {"inline": (20000, 16), "toasted": (3000, 768)}
D = "(e <-> (SELECT e FROM queries))"


@pytest.fixture(scope="module", params=SIZES)
def table(module_db, request):
    points = geometry.embeddings(np.random.default_rng(14), *SIZES[request.param])
    geometry.build(module_db, points)
    module_db.execute("""
        DROP TABLE IF EXISTS queries, labels;
        CREATE TABLE queries AS SELECT avg(e) AS e FROM t WHERE id < 2;
        CREATE TABLE labels AS SELECT id, id::text AS label FROM t;
        ALTER TABLE labels ADD PRIMARY KEY (id);
        CREATE INDEX t_id ON t (id);
        ANALYZE""")
    return module_db


@pytest.mark.parametrize(
    "source",
    ["t", "t WHERE id % 10 <> 0", "t WHERE id > 1000", "t JOIN labels USING (id)"],
)
def test_top_k_takes_the_index(table, source):
    for limit in 1, 10, 100:
        assert "AbsTopK" in plan(table, f"SELECT id FROM {source} ORDER BY {D} LIMIT {limit}")


def test_selective_filter_takes_the_btree(table):
    text = plan(table, f"SELECT id FROM t WHERE id BETWEEN 100 AND 115 ORDER BY {D} LIMIT 10")
    assert "t_id" in text and "Sort" in text and not uses_index(text)


def test_whole_table_is_sorted(table):
    text = plan(table, f"SELECT id FROM t ORDER BY {D}")
    assert "Sort" in text and not uses_index(text)


def test_first_query_of_a_connection(server, table):
    query = f"SELECT id FROM t ORDER BY {D} LIMIT 10"
    with server.connect(table.info.dbname) as fresh:
        assert plan(fresh, query) == plan(table, query)


def explain(db, extra=None, where="true", limit="LIMIT 10", order=D):
    query = f"SELECT id FROM t WHERE {where} ORDER BY {order} {limit}"
    with settings(db, WITH_INDEX | (extra or {})):
        node = db.execute(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}").fetchone()[0][0]["Plan"]
    while node["Node Type"] != "Custom Scan":
        node = node["Plans"][-1]
    return node


def test_explain_shows_the_search(table):
    node = explain(table, {"abs.gamma": 0.125, "abs.max_beam_width": 0}, limit="LIMIT 7 OFFSET 2")
    assert (node["Search"], node["Gamma"], node["K"]) == ("adaptive", 0.125, 9)
    assert {key: node[key.replace("_", " ").title()] for key in last_scan(table)} == last_scan(
        table
    )
    assert node["Stop Reason"] == "rule" and node["Distances"] >= node["Expansions"] >= 9

    node = explain(table, {"abs.search": "beam", "abs.beam_width": 3})
    assert (node["Search"], node["Beam Width"]) == ("beam", 10) and "Gamma" not in node


def test_stop_reasons(table):
    (rows,) = table.execute("SELECT count(*) FROM t").fetchone()
    node = explain(table, MODES["exact"])
    assert (node["Stop Reason"], node["Distances"]) == ("exact", rows)
    assert node["Rechecks"] < 100
    assert explain(table, {"abs.gamma": 2, "abs.max_beam_width": 20})["Stop Reason"] == (
        "max_beam_width"
    )
    assert explain(table, where="id % 1000 = 0")["Stop Reason"] == "sweep"


def test_scan_ends_at_the_radius(table):
    (distance,) = table.execute("SELECT format('e <-> %L', e) FROM queries").fetchone()
    (radius,) = without_index(table, f"SELECT {distance} FROM t ORDER BY 1 LIMIT 4")[-1]
    (rows,) = table.execute("SELECT count(*) FROM t").fetchone()
    for exact in "on", "off":
        node = explain(
            table, {"abs.exact_radius": exact}, f"{distance} <= {radius}", order=distance
        )
        assert (node["Stop Reason"], node["Actual Rows"]) == ("radius", 4)
        assert node["Plans"][-1]["Actual Rows"] < 50
        assert (max(node["Distances"], node["Estimates"]) >= rows) == (exact == "on")


MEMORY = "SELECT sum(total_bytes) FROM pg_backend_memory_contexts"


@pytest.mark.parametrize(("mode", "rescans"), [("walk", 30000), ("exact", 5000), ("bare", 5000)])
def test_memory_does_not_grow_over_rescans(db, mode, rescans):
    geometry.build(db, np.random.default_rng(15).normal(size=(200, 4)), m=4)
    db.execute("CREATE TABLE counter AS SELECT generate_series(1, %s::int) AS i", [rescans])
    body = f"BEGIN RETURN ({MEMORY}); END"
    db.execute(f"CREATE FUNCTION memory() RETURNS numeric LANGUAGE plpgsql AS '{body}'")
    rows = with_index(
        db,
        f"""SELECT memory() FROM counter, LATERAL (
                SELECT id, e <-> ARRAY[sin(i), cos(i), 0, 1]::absvector FROM t ORDER BY 2 LIMIT 3
            ) s WHERE (i + 0 * id) % {rescans // 5} = 0""",
        MODES[mode],
    )

    # The first readings are of the function warming up. A leak is 16 bytes a rescan at least.
    assert len(rows) == 15 and rows[-1][0] - rows[3][0] < 8 * rescans


def test_memory_follows_the_work(table):
    (index_bytes,) = table.execute("SELECT pg_relation_size('t_graph')").fetchone()
    for mode in "walk", "exact":
        with settings(table, WITH_INDEX | MODES[mode]):
            table.execute(f"DECLARE c CURSOR FOR SELECT id FROM t ORDER BY {D} LIMIT 10")
            table.execute("FETCH 5 c")
            held = memory_held(table)
        assert held < min(300_000, index_bytes / 10)
