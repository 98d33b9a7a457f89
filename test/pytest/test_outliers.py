"""No one row spoils an index, though the index was made on an empty table."""

import geometry
import numpy as np
import pages
import pytest
from geometry import OPERATORS, literal
from live import Table
from oracle import check_modes, faults, last_scan, recall, with_index
from pause import backend

DIMS, NURSERY = 96, 16
POINTS = geometry.embeddings(np.random.default_rng(17), 1540, DIMS)
POINTS /= np.linalg.norm(POINTS, axis=1, keepdims=True)
VECTORS, QUERIES = POINTS[:1500], POINTS[1500:]
HUGE = np.full(DIMS, 99999.0)


def load(db, metric, vectors):
    geometry.create_table(db, DIMS)
    geometry.create_index(db, metric)
    geometry.insert(db, vectors)


def work(db, metric):
    total = 0
    for query in QUERIES:
        with_index(db, f"SELECT FROM t ORDER BY e {OPERATORS[metric]} '{literal(query)}' LIMIT 10")
        scan = last_scan(db)
        total += scan["distances"] + scan["rechecks"]
    return total


@pytest.fixture(scope="module", params=OPERATORS)
def metric(request):
    return request.param


@pytest.fixture(scope="module")
def usual_work(module_db, metric):
    load(module_db, metric, VECTORS)
    return work(module_db, metric)


@pytest.mark.arithmetic
@pytest.mark.parametrize("place", [0, 700])
def test_one_huge_row(module_db, metric, usual_work, place):
    db, vectors = module_db, np.insert(VECTORS, place, HUGE, axis=0)
    load(db, metric, vectors)
    assert recall(db, vectors, QUERIES, metric) >= 0.95
    assert work(db, metric) < 1.5 * usual_work

    db.execute(f"DELETE FROM t WHERE id = {place}")
    db.execute("VACUUM (INDEX_CLEANUP on) t")
    assert recall(db, VECTORS, QUERIES, metric, np.delete(np.arange(1501), place)) >= 0.95
    assert work(db, metric) < 1.2 * usual_work
    assert faults(db) == []


@pytest.mark.arithmetic
def test_a_placeholder_in_every_early_row(db):
    vectors = np.vstack([[HUGE] * 40, VECTORS])
    load(db, "l2", vectors)
    assert recall(db, vectors, QUERIES) >= 0.95
    assert last_scan(db)["distances"] < 200


@pytest.mark.arithmetic
@pytest.mark.parametrize(("count", "factor"), [(3, 4), (30, 4), (30, 10), (30, 1000)])
def test_longer_rows_arrive_in_many_directions(db, count, factor):
    rng = np.random.default_rng(18)
    points = geometry.clusters(rng, 4000 + count + 100, 64, 100, 0.6)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    vectors, queries = points[:-100], points[-100:]
    vectors[4000:] *= factor
    geometry.build(db, vectors[:4000], "ip", defer_linking="off")
    geometry.insert(db, vectors[4000:], 4000)
    assert recall(db, vectors, queries, "ip") >= 0.95


@pytest.mark.parametrize("count", [5, 6, 7])
def test_several_huge_rows_in_the_direction_of_the_query(db, count):
    lengths = np.random.default_rng(count).permutation(count)[:, None] + 10
    noise = np.random.default_rng(1).normal(size=(count, DIMS)) / 10
    vectors = np.vstack([VECTORS, lengths * QUERIES[0] + noise])
    geometry.build(db, vectors, "ip")
    for k in 1, 2, 4, count:
        assert recall(db, vectors, QUERIES[:1], "ip", k=k) == 1


@pytest.mark.parametrize(
    "version, rows", [(3, 1), (3, 20), *((2, n) for n in (1, NURSERY - 1, NURSERY, NURSERY + 1))]
)
def test_the_first_rows(module_db, metric, version, rows):
    db = module_db
    db.execute(f"SET abs.debug_format_version = {version}")
    load(db, metric, [None, *VECTORS[np.arange(rows) % 12]])
    db.execute("RESET abs.debug_format_version")
    for _ in range(2):
        check_modes(db, f"e {OPERATORS[metric]} '{literal(QUERIES[0])}'", limit=5)
        assert faults(db) == []
        db.execute("DELETE FROM t WHERE id % 3 = 1")
        db.execute("VACUUM t")
        geometry.insert(db, VECTORS[:2], 100 + 10 * _)


@pytest.mark.parametrize("point", ["nursery-encoded", "nursery-linked"])
@pytest.mark.parametrize("shape", ["default", "wide"])
def test_closing_the_nursery_is_finished_by_the_next_insert(db, connect, shape, point):
    db.execute("SET abs.debug_format_version = 2")
    table = Table(db, shape).create(rows=0)
    table.insert(1, NURSERY)
    closing = backend(connect).run_to(point, table.insertion(100))
    table.assert_searchable()
    closing.cancel()
    table.assert_sound()
    table.delete("id % 2 = 0")
    table.vacuum()
    table.insert(200, 3)
    table.vacuum()
    table.assert_tidy()
    assert table.info("mean_degree") > 2


def test_closing_the_nursery_again_after_it_raised_the_entry_point(db, connect):
    db.execute("SET abs.debug_format_version = 2")
    table = Table(db, "default").create(rows=0)
    table.insert(0, 1, "array_fill(99999, ARRAY[72])::absvector")
    table.insert(1, NURSERY - 1)
    backend(connect).run_to("nursery-linked", table.insertion(100)).cancel()
    assert pages.read(db, table.index).meta.entry_layer > 0
    table.insert(200, 3)
    table.assert_sound()


def test_closing_the_nursery_waits_for_vacuum(db, connect):
    db.execute("SET abs.debug_format_version = 2")
    table = Table(db, "default").create(rows=0)
    table.insert(1, NURSERY)
    table.delete("id % 2 = 0")
    vacuum = backend(connect).run_to("tree-filtering", table.vacuuming())
    closing = backend(connect).start(table.insertion(100)).block()
    vacuum.finish()
    closing.finish()
    table.assert_sound()


def test_a_build_finds_a_centre_in_the_first_pages(db):
    vectors = geometry.embeddings(np.random.default_rng(24), 100, 1536)
    geometry.build(db, [*vectors, *[None] * 30000])
    assert pages.read(db, "t_graph").centres()[0].any()
