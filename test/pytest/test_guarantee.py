"""On a navigable graph, no row left out is nearer than gamma / 2 times the farthest returned."""

import itertools

import geometry
import numpy as np
import pages
import pytest
from geometry import OPERATORS, literal
from oracle import faults, last_scan, with_index
from server import Server

pytestmark = pytest.mark.arithmetic

FILTERS = [1, 1, 3, 25]


def breaches(db, metric, rows, query, gamma, k, step=1, rule="adaptive"):
    """The ids wrongly left out. `rows` maps each id in the table to its vector."""
    ids = np.array([id for id in rows if id % step == 0])
    distances = geometry.distances(metric, [rows[id] for id in ids], query)
    order = f"e {OPERATORS[metric]} '{literal(query)}'"
    text = f"SELECT id FROM t WHERE id % {step} = 0 ORDER BY {order} LIMIT {k}"
    returned = np.isin(ids, with_index(db, text, {"abs.gamma": gamma, "abs.search": rule}))
    assert returned.sum() == min(k, len(ids))

    # The metric behind cosine distance is its root. The slack is for NumPy's rounding.
    factor = (gamma / 2) ** (2 if metric == "cosine" else 1)
    return ids[~returned & (distances < factor * distances[returned].max() - 1e-14)].tolist()


@pytest.mark.parametrize("metric", ["l2", "cosine", "l1"])
@pytest.mark.parametrize(("dims", "spread"), [(2, 1), (3, 0.02), (12, 0.3), (64, 0.1)])
def test_bound_holds_through_writes(module_db, metric, dims, spread):
    db, rng = module_db, np.random.default_rng(dims)
    pool = geometry.clusters(rng, 3000, dims, 12, spread)
    rows = dict(enumerate(pool[:1500]))
    geometry.build(db, pool[:1500], metric, graph="navigable", m=2)
    work, other_rules = [], itertools.cycle(["adaptive_v2", "hybrid"])

    def check():
        for gamma in [2, 2, 2, 1, 0.3] * 3:
            query = pool[rng.integers(len(pool))] + rng.choice([0, 0.01, 1]) * rng.normal(size=dims)
            k, step = rng.choice([1, 5, 20]), rng.choice(FILTERS)
            assert breaches(db, metric, rows, query, gamma, k, step) == []
            work.append(last_scan(db)["distances"] / len(rows))
            assert breaches(db, metric, rows, query, gamma, k, step, next(other_rules)) == []

    check()
    for first in 1500, 2000, 2500:
        added = [*pool[first : first + 100], *pool[rng.integers(first, size=30)]]
        geometry.insert(db, added, first)
        rows |= dict(enumerate(added, first))
        check()

        # A hole in one place, which paths must go round, and others scattered.
        ids = np.array(list(rows))
        gaps = geometry.distances(metric, list(rows.values()), rows[rng.choice(ids)])
        doomed = {*ids[np.argsort(gaps)[:100]].tolist(), *rng.choice(ids, 100).tolist()}
        db.execute("DELETE FROM t WHERE id = ANY(%s)", [list(doomed)])
        rows = {id: vector for id, vector in rows.items() if id not in doomed}
        check()
        db.execute("VACUUM t")
        check()
        assert faults(db) == []

    # Otherwise the bound would hold merely because the search had read everything.
    assert dims > 3 or np.median(work) < 0.25


@pytest.mark.parametrize("metric", ["l2", "l1"])
def test_coordinates_that_overflow_at_the_scale_of_the_rest(db, metric):
    huge = [[1.6e38], [1.8e38], [1.9e38], [3e38], [-3e38]]
    rows = dict(enumerate([*np.random.default_rng(12).uniform(0.2, 0.4, (200, 1)), *huge]))
    geometry.build(db, list(rows.values()), metric, graph="navigable", m=2)
    assert faults(db) == []
    for query in huge:
        assert breaches(db, metric, rows, query, 2, 1) == []


def test_bound_fails_without_needed_edges():
    vectors = np.random.default_rng(13).uniform(size=(1000, 2))
    rows = dict(enumerate(vectors))

    def failures(db):
        return sum(bool(breaches(db, "l2", rows, query, 2, 1)) for query in vectors[:100])

    with Server() as server:
        with server.connect() as db:
            db.execute("CREATE EXTENSION abs")
            geometry.build(db, vectors, graph="navigable")
            assert (failures(db), faults(db)) == (0, [])

        # The ring and the nearest neighbour stay, so the graph is still connected and well formed.
        with pages.patched(server, "t_graph") as index:
            for node in index.nodes():
                node.degree = min(node.degree, 2)

        with server.connect() as db:
            assert failures(db) > 0
            assert {fault for fault, *_ in faults(db)} == {"not navigable"}
            assert faults(db, thorough=False) == []
