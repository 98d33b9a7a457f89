"""Groups are exact even on a graph that misses rows, unless they are asked not to be."""

import geometry
import numpy as np
import pytest
from oracle import WITH_INDEX, analyzed, last_scan, settings, topk, with_index, without_index

ROWS, DIMS = 3000, 64
POINTS = np.random.default_rng(27).normal(size=(ROWS + 8, DIMS))
DISTANCES = [f"(e <=> '{geometry.literal(point)}')" for point in POINTS[ROWS:]]
APPROXIMATE = {"abs.exact_groups": "off"}

# Each gives a group and its distance. They differ in how they pick its best row.
FORMS = {
    "min": "SELECT id / 4, min({d}) FROM {rows} GROUP BY 1 ORDER BY 2 LIMIT {k}",
    "distinct on": "SELECT * FROM (SELECT DISTINCT ON (id / 4) id / 4, {d} FROM {rows} "
    "ORDER BY 1, 2) s ORDER BY 2 LIMIT {k}",
    "row_number": "SELECT key, d FROM (SELECT id / 4 AS key, {d} AS d, row_number() OVER "
    "(PARTITION BY id / 4 ORDER BY {d}) FROM {rows}) s WHERE row_number = 1 ORDER BY 2 LIMIT {k}",
}
SOURCES = ["t", "t WHERE id % 7 = 0", "t JOIN wanted USING (id)"]


@pytest.fixture(scope="module")
def table(module_db):
    geometry.build(module_db, POINTS[:ROWS], "cosine", m=2, ef_construction=4)
    module_db.execute("""
        CREATE TABLE wanted AS SELECT id FROM t WHERE id % 3 > 0;
        ALTER TABLE wanted ADD PRIMARY KEY (id);
        ALTER TABLE t ADD pad text DEFAULT repeat('x', 1500);
        UPDATE t SET note = 0;
        ANALYZE""")
    return module_db


def answers(db, form, rows="t", k=10, extra=None):
    """The index is taken, and may change to the sort."""
    for distance in DISTANCES:
        query = form.format(d=distance, rows=rows, k=k)
        forced = {"enable_sort": "on", "enable_seqscan": "on"} | (extra or {})
        yield with_index(db, query, forced), without_index(db, query)


@pytest.mark.parametrize("rows", SOURCES)
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_exact_by_default(table, form, rows):
    for found, expected in answers(table, form, rows, extra={"abs.exact_radius": "off"}):
        assert found == expected


@pytest.mark.parametrize("rows", SOURCES)
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_approximate_groups_are_as_many(table, form, rows):
    for found, _ in answers(table, form, rows, extra=APPROXIMATE):
        assert len(dict(found)) == 10 and found == sorted(found, key=lambda row: row[1])


def test_the_setting_overrides_the_option(table):
    def is_exact(extra):
        return all(a == b for a, b in answers(table, FORMS["min"], extra=extra))

    assert not is_exact(APPROXIMATE)
    assert is_exact(APPROXIMATE | {"abs.search": "exact"})
    with settings(table, {}):
        table.execute("ALTER INDEX t_graph SET (exact_groups = off)")
        assert not is_exact({}) and is_exact({"abs.exact_groups": "on"})


def test_approximate_groups_score_few_nodes(table):
    query = FORMS["min"].format(d=DISTANCES[0], rows="t", k=10)
    for extra in {}, APPROXIMATE:
        with settings(table, extra):
            assert topk(analyzed(table, query))
            assert (last_scan(table)["distances"] < ROWS / 4) == bool(extra)


def test_a_row_that_joins_many_is_measured_once(table):
    """Each of its joined rows is a group."""
    query = f"""SELECT t.id, tag, min({DISTANCES[0]}) FROM t JOIN tagged USING (id)
                GROUP BY 1, 2 ORDER BY 3 LIMIT 20"""
    with settings(table, {}):
        table.execute("""CREATE TABLE tagged AS SELECT id, generate_series(1, 20) tag FROM t;
                         CREATE INDEX ON tagged (id); ANALYZE tagged""")
        assert sorted(table.execute(query)) == sorted(without_index(table, query))
        assert 0 < topk(analyzed(table, query))["Rechecks"] < 10


@pytest.mark.parametrize("vector", ["NULL", "e - e"])
def test_a_group_with_no_distance_may_come_first(table, vector):
    """One group has only such rows, and another has one among far ones."""
    query = f"""SELECT id / 4, max(1 - {DISTANCES[0]})::text FROM t GROUP BY 1
                ORDER BY max(1 - {DISTANCES[0]}) DESC, 1 LIMIT 5"""
    with settings(table, {}):
        table.execute(f"UPDATE t SET e = {vector} WHERE id < 5")
        assert topk(analyzed(table, query))["Why"] == "rows with no distance come first"
        assert table.execute(query).fetchall() == without_index(table, query)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT id / 4, min({d}), count(*) FROM t GROUP BY 1 ORDER BY 2 LIMIT 9",
        "SELECT id / 4, max({d}) FROM t GROUP BY 1 ORDER BY 2 LIMIT 9",
        "SELECT id / 4, min({d}) FILTER (WHERE id > 99) FROM t GROUP BY 1 ORDER BY 2 LIMIT 9",
        "SELECT id / 4, min({d}) FROM t GROUP BY 1 HAVING min({d}) > 0.8 ORDER BY 2 LIMIT 9",
        "SELECT * FROM (SELECT DISTINCT ON (id / 4) id, {d} FROM t ORDER BY id / 4, 2) s "
        "WHERE id % 4 = 0 ORDER BY 2 LIMIT 9",
        "SELECT * FROM (SELECT DISTINCT ON (id / 4) id, {d} FROM t "
        "ORDER BY id / 4, floor({d}), id) s ORDER BY 2 LIMIT 9",
    ],
)
def test_others_need_every_row(table, query):
    query = query.format(d=DISTANCES[0])
    with settings(table, WITH_INDEX | APPROXIMATE | {"enable_sort": "on"}):
        rows = table.execute(query).fetchall()
    assert rows == without_index(table, query)


def test_branches_on_the_nullable_side(table):
    """The planner cannot put an expression in place of a column that a join may make NULL."""
    branches = "(SELECT id, e FROM t UNION ALL SELECT id, e + e FROM t) u"
    query = FORMS["min"].format(d=DISTANCES[0], rows=f"{branches} FULL JOIN wanted USING (id)", k=5)
    assert table.execute(query).fetchall() == without_index(table, query)
