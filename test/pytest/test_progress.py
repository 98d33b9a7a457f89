"""Whatever retries comes to an end: where most distances tie, and where no prices differ."""

import itertools

import geometry
import numpy as np
import pytest
from geometry import GRAPHS, OPERATORS
from oracle import WITH_INDEX, check_nearest, faults, plan, settings, uses_index, without_index
from pause import backend

KINDS = [kind for kind in itertools.product(GRAPHS, OPERATORS) if kind != ("navigable", "ip")]
VACUUM = "VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) t"

# Otherwise an insert would not search. In a navigable index it would wait for the paused vacuum.
AT_ONCE = {"defer_linking": "off"}


@pytest.fixture(autouse=True)
def time_limit(db):
    """Only a loop without end can reach it."""
    db.execute("SET statement_timeout = '20s'")


def test_the_longest_vectors_fill_the_beam_with_ties(db):
    line = [[i, 0] for i in range(1, 21)]
    geometry.build(
        db, [*line, [100, 0], [0, 100], [-100, 0], [0, -100]], "ip", ef_construction=4, **AT_ONCE
    )
    geometry.insert(db, [[0, 0]], 24)
    assert faults(db) == []


def tied_points(rng, count, dims):
    """The origin, and points on the axes or at the corners of a cube: few distances, many ties."""
    if rng.random() < 0.5:
        points = np.eye(dims)[rng.integers(dims, size=count)] * rng.choice([-1, 1], (count, 1))
    else:
        points = np.zeros((count, dims))
        points[:, :3] = rng.integers(-1, 2, size=(count, min(dims, 3)))
    return points * rng.choice([0, 1, 1, 1, 2, 3], (count, 1))


def outliers(rng, dims):
    """Under inner product every search starts from these."""
    return rng.integers(10, 200) * np.vstack([np.eye(dims)[:2], -np.eye(dims)[:2]])


def linking(graph):
    return {} if graph == "navigable" else AT_ONCE


def tiny_options(rng, graph, metric):
    options = {"graph": graph, "m": 2, "ef_construction": rng.choice([4, 4, 5])}
    if graph != "navigable" and metric != "l1":
        options["sketch_bits"] = rng.choice([0, 0, 64])
        options["precision"] = rng.choice(["float32", "float32", "int8"])
    return options | linking(graph)


@pytest.mark.parametrize(("graph", "metric"), KINDS)
def test_ties_narrow_beams_and_dead_nodes(db, connect, graph, metric):
    vacuum = backend(connect)
    vacuum.connection.execute("SET statement_timeout = '60s'")
    for seed in range(6):
        rng = np.random.default_rng([seed, KINDS.index((graph, metric))])
        dims = rng.choice([2, 3, 12])
        geometry.create_table(db, dims)
        geometry.insert(db, tied_points(rng, rng.choice([0, 30, 60]), dims))
        geometry.create_index(db, metric, **tiny_options(rng, graph, metric))
        geometry.insert(db, outliers(rng, dims)[: rng.choice([0, 4, 4])], 90)
        for first in range(100, 400, 100):
            geometry.insert(db, tied_points(rng, 20, dims), first)
            doomed = rng.integers(dims) + 1
            db.execute(f"DELETE FROM t WHERE abs((e::real[])[{doomed}]) <= {rng.integers(3)}")
            vacuum.run_to("vacuum-marked", VACUUM)
            geometry.insert(db, [np.zeros(dims), *tied_points(rng, 10, dims)], first + 50)
            vacuum.finish()
            assert faults(db) == [], seed
        query = geometry.literal(np.eye(dims)[0])
        check_nearest(db, f"e {OPERATORS[metric]} '{query}'", limit=5)


@pytest.mark.parametrize(("graph", "metric"), KINDS)
def test_a_search_starts_from_a_dead_node_with_tied_neighbours(db, connect, graph, metric):
    """Vacuum stops with half of a chessboard dead, and any upper layers still leading there."""
    has_layers = graph not in ("nsg", "navigable")
    side = 40 if has_layers else 16
    board = np.array(list(itertools.product(range(side), repeat=2)))
    geometry.build(db, board, metric, graph=graph, m=3, ef_construction=4, **linking(graph))
    db.execute(f"DELETE FROM t WHERE (id / {side} + id) % 2 = 0")
    point = "vacuum-judging-copy" if has_layers else "vacuum-marked"
    vacuum = backend(connect).run_to(point, VACUUM)
    geometry.insert(db, board[board.sum(axis=1) % 2 == 0], len(board))
    vacuum.finish()
    assert faults(db) == []


@pytest.mark.parametrize(
    "costs",
    [
        {"random_page_cost": 1e308},
        {"cpu_operator_cost": 1e308},
        {"cpu_operator_cost": 1e-307},
        {"cpu_operator_cost": 0, "random_page_cost": 0},
    ],
    ids=str,
)
def test_a_scan_ends_whatever_the_costs(db, costs):
    """Every way's price may be infinite, or not a number."""
    points = geometry.embeddings(np.random.default_rng(0), 1001, 32)
    geometry.build(db, points[1:])
    distance = f"e <-> '{geometry.literal(points[0])}'"
    searches = ["adaptive", "exact"]
    for where, search in itertools.product(["id % 400 = 7", f"{distance} < 0.01"], searches):
        query = f"SELECT id FROM t WHERE {where} ORDER BY {distance} LIMIT 10"
        expected = without_index(db, query)
        with settings(db, WITH_INDEX | costs | {"effective_cache_size": 1, "abs.search": search}):
            # Before 18, a disabled plan is merely dear, and so beats one of infinite cost.
            assert uses_index(plan(db, query)) or db.info.server_version < 180000
            assert db.execute(query).fetchall() == expected
