"""Rows that a policy or a barrier view hides reach no function of the user's, nor any counter."""

import geometry
import numpy as np
import pytest
from oracle import (
    WITH_INDEX,
    analyzed,
    buffers,
    last_scan,
    nodes,
    plan,
    settings,
    topk,
    without_index,
)

pytestmark = pytest.mark.each_version

ROWS, DIMS = 12000, 256
POINTS = geometry.embeddings(np.random.default_rng(23), ROWS, DIMS)

# The hidden row is 1 from this point, and the others are beyond 10.
FAR = np.full(DIMS, 3.0)
HIDDEN = FAR + np.eye(DIMS)[0]
D = f"(e <-> '{geometry.literal(FAR)}')"
NEAR_ORIGIN = f"e <-> '{geometry.literal(np.zeros(DIMS))}' < 40"


@pytest.fixture(scope="module")
def table(module_db):
    geometry.build(module_db, [HIDDEN, *POINTS])
    module_db.execute("""
        ALTER TABLE t ENABLE ROW LEVEL SECURITY;
        CREATE INDEX ON t ((id % 20));
        CREATE TABLE wanted AS SELECT id FROM t;
        ALTER TABLE wanted ADD PRIMARY KEY (id);
        CREATE FUNCTION look(id int) RETURNS int STABLE COST 0.001 LANGUAGE plpgsql AS
            $$ BEGIN ASSERT id <> 0, 'saw the hidden row'; RETURN id; END $$;
        SET max_parallel_workers_per_gather = 0;
        ANALYZE""")
    return module_db


def become_reader(db, *policies):
    """The first policy is permissive, and any others restrictive."""
    for i, policy in enumerate(policies):
        db.execute(f"CREATE POLICY p{i} ON t {'AS RESTRICTIVE' if i else ''} USING ({policy})")
    db.execute("SET LOCAL ROLE pg_read_all_data")


POLICIES = {
    "an ordinary one": ["id > 0"],
    "a threshold": [NEAR_ORIGIN],
    "a threshold on the query's distance": [f"{D} > 2"],
    "a restrictive threshold": ["note = 0", NEAR_ORIGIN],
    "a threshold after another": [NEAR_ORIGIN, "note = 0"],
}
SEEN = "(SELECT) one LEFT JOIN (SELECT id, e, look(id) AS seen FROM t {}) s ON true"
SPIES = {
    "output": "SELECT look(id) FROM t",
    "condition": "SELECT id FROM t WHERE look(id) >= 0",
    "condition and threshold": f"SELECT id FROM t WHERE look(id) >= 0 AND {D} < 70",
    "the policy again": f"SELECT id FROM t WHERE look(id) >= 0 AND {NEAR_ORIGIN} AND {D} > 2",
    "join": "SELECT t.id FROM t JOIN wanted w ON w.id = look(t.id)",
    "placeholder": f"SELECT seen FROM {SEEN.format('')} JOIN wanted USING (id)",
    "placeholder and threshold": (
        f"SELECT seen FROM {SEEN.format(f'WHERE {D} < 70')} JOIN wanted USING (id)"
    ),
}


@pytest.mark.parametrize("policies", POLICIES.values(), ids=POLICIES)
@pytest.mark.parametrize("spy", SPIES.values(), ids=SPIES)
def test_no_function_sees_a_hidden_row(table, policies, spy):
    query = f"{spy} ORDER BY {D} LIMIT 3"
    with settings(table, {}):
        become_reader(table, *policies)
        top = analyzed(table, query)
    assert top["Actual Rows"] == 3 and topk(top)["Plans"][0]["Rows Removed by Filter"] > 0


@pytest.mark.parametrize("policies", POLICIES.values(), ids=POLICIES)
@pytest.mark.parametrize(
    "query",
    [
        f"SELECT look(id) / 2, min({D}) FROM t GROUP BY 1 ORDER BY 2 LIMIT 3",
        f"SELECT look(id), min({D}) FROM t JOIN wanted USING (id) GROUP BY 1 ORDER BY 2 LIMIT 3",
        f"SELECT count(look(id)) FROM t WHERE look(id) >= 0 AND {D} < 11",
    ],
    ids=["groups", "joined groups", "range"],
)
def test_nor_a_key_or_a_range(table, policies, query):
    with settings(table, {}):
        become_reader(table, *policies)
        assert topk(analyzed(table, query))
        assert table.execute(query).fetchall() == without_index(table, query)


@pytest.mark.parametrize("topk_node", ["on", "off"])
def test_nor_does_the_expression_of_an_index(table, topk_node):
    seen = "(seen(id, e)::absvector(256))"
    with settings(table, WITH_INDEX | {"abs.enable_topk": topk_node}):
        table.execute(f"""
            CREATE FUNCTION seen(id int, e absvector) RETURNS absvector IMMUTABLE LANGUAGE plpgsql
                AS $$ BEGIN ASSERT id <> 0 OR current_user = session_user; RETURN e; END $$;
            CREATE INDEX ON t USING absgraph ({seen}) WHERE id < 500""")
        become_reader(table, "id > 0")
        query = f"SELECT id FROM t WHERE id < 500 ORDER BY {D.replace('e', seen, 1)} LIMIT 3"
        assert len(table.execute(query).fetchall()) == 3


def test_a_threshold_guards_a_placeholder(table):
    query = f"""SELECT seen FROM {SEEN.format(f"WHERE {D} > 2")} JOIN wanted USING (id)
                ORDER BY {D} LIMIT 3"""
    assert "AbsTopK" in plan(table, query)
    assert len(table.execute(query).fetchall()) == 3


def counters(db, query):
    """All that a user can count, but for the radius, which is the user's own."""
    top = analyzed(db, query)
    assert topk(top)
    shown = [
        {name: value for name, value in node.items() if "Rows" in name and name != "Plan Rows"}
        for node in nodes(top)
    ]
    return shown, last_scan(db), buffers(top)


@pytest.mark.parametrize("policy", ["id > 0", "id % 20 = 1", NEAR_ORIGIN])
@pytest.mark.parametrize("threshold", ["{d} < {r}", "1 - {d} > 1 - (SELECT {r})"])
@pytest.mark.parametrize("search", ["adaptive", "exact"])
def test_counters_do_not_tell_a_hidden_distance(table, policy, threshold, search):
    def run(radius):
        where = threshold.format(d=D, r=radius)
        return counters(table, f"SELECT id FROM t WHERE {where} ORDER BY {D} LIMIT 1")

    with settings(table, {"abs.search": search}):
        become_reader(table, policy)
        run(0.1)
        assert run(0.5) == run(0.999) == run(1.001) == run(5.0)


@pytest.mark.parametrize("source", ["t", "v"])
def test_nor_do_those_of_a_range(table, source):
    def run(radius):
        query = f"SELECT id FROM {source} WHERE {D if source == 't' else 'd'} < {radius}"
        return counters(table, query), analyzed(table, query)["Plan Rows"]

    with settings(table, {}):
        table.execute(f"""CREATE VIEW v WITH (security_barrier) AS
            SELECT id, {D} AS d FROM t WHERE id > 0""")
        if source == "t":
            become_reader(table, "id > 0")
        run(0.1)
        assert run(0.5) == run(0.999) == run(1.001) == run(5.0) and run(20)[1] == run(0.5)[1]


def test_nor_through_a_barrier_view(table):
    def run(radius):
        return counters(table, f"SELECT id FROM v WHERE d < {radius}")

    with settings(table, {}):
        table.execute(f"""CREATE VIEW v WITH (security_barrier) AS
            SELECT id, {D} AS d FROM t WHERE id > 0 ORDER BY {D};
            SET LOCAL enable_sort = off""")
        run(0.1)
        assert run(0.5) == run(0.999) == run(1.001) == run(5.0)


@pytest.mark.parametrize("policy", ["id % 20 = 1", "id % 2 = 1"])
def test_a_tenant_threshold_is_complete_and_cheap(table, policy):
    with settings(table, {}):
        become_reader(table, policy)
        for point in POINTS[:5]:
            d = f"(e <-> '{geometry.literal(point)}')"
            (radius,) = table.execute(f"SELECT {d} FROM t ORDER BY {d} + 0 LIMIT 4").fetchall()[-1]
            query = f"SELECT id FROM t WHERE {d} <= {radius} ORDER BY {d} LIMIT 10"
            node = topk(analyzed(table, query))
            assert node["Actual Rows"] == 4 and node["Way"] != "sort"
            assert float(node["Radius"]) == pytest.approx(radius, rel=1e-3)
            assert node["Plans"][0]["Actual Rows"] < 20
