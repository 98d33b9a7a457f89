"""An index learns centres from the rows that come, and every code keeps its meaning."""

import geometry
import numpy as np
import pages
import psycopg
import pytest
from geometry import OPERATORS, literal
from live import Shape, Table
from oracle import (
    analyzed,
    buffers,
    check_modes,
    check_nearest,
    faults,
    last_scan,
    recall,
    with_index,
)
from pause import backend
from server import Server

DIMS, TENANTS, EACH = 256, 4, 1200
RNG = np.random.default_rng(26)
CONES = 5 * RNG.normal(size=(TENANTS, DIMS))
SPREAD = geometry.embeddings(RNG, TENANTS * EACH + TENANTS, DIMS, rank=12)
VECTORS = np.repeat(CONES, EACH, axis=0) + SPREAD[:-TENANTS]
QUERIES = CONES + SPREAD[-TENANTS:]

# A centre of so many dimensions takes more than a page.
LONG = Shape(3000, "m = 2, precision = int8")


def fill(db, metric="l2", **options):
    geometry.create_table(db, DIMS)
    db.execute("CREATE INDEX ON t (id)")
    geometry.create_index(db, metric, **options)
    geometry.insert(db, VECTORS)
    db.execute("ANALYZE t")


def of_tenant(tenant):
    return f"id >= {tenant * EACH} AND id < {(tenant + 1) * EACH}"


@pytest.mark.arithmetic
@pytest.mark.parametrize("built", [False, True], ids=["filled", "built"])
def test_each_tenant_gets_a_centre(db, built):
    fill(db)
    if built:
        db.execute("REINDEX INDEX t_graph")
    centres = pages.read(db, "t_graph").centres()
    assert len(centres) <= TENANTS + 6
    for tenant, query in enumerate(QUERIES):
        off = np.linalg.norm(centres - CONES[tenant], axis=1).min()
        assert off < np.linalg.norm(SPREAD, axis=1).mean() / 2

        # About the mean of all rows, short codes would rule out none of the tenant's.
        where, distance = of_tenant(tenant), f"e <-> '{literal(query)}'"
        check_nearest(db, distance, where, 10)
        with_index(db, f"SELECT FROM t WHERE {where} ORDER BY {distance} LIMIT 10")
        assert last_scan(db)["distances"] < EACH / 3


@pytest.mark.arithmetic
def test_rows_that_are_alike_need_few(db):
    geometry.create_table(db, DIMS)
    geometry.create_index(db)
    geometry.insert(db, CONES[0] + SPREAD)
    file = pages.read(db, "t_graph")
    assert file.meta.more_centres <= 4
    assert np.linalg.norm(file.centres()[file.meta.usual_centre] - CONES[0]) < np.sqrt(DIMS) / 2


@pytest.mark.arithmetic
@pytest.mark.parametrize(
    "metric, precision", [*((each, "auto") for each in OPERATORS), ("l2", "int4"), ("ip", "int8")]
)
def test_answers_span_the_centres(db, metric, precision):
    fill(db, metric, precision=precision)
    assert pages.read(db, "t_graph").meta.more_centres >= TENANTS
    assert faults(db) == []
    assert recall(db, VECTORS, VECTORS[::100] + SPREAD[-1] / 2, metric) >= 0.95
    for query in QUERIES[1], QUERIES[:2].mean(axis=0):
        distance = f"e {OPERATORS[metric]} '{literal(query)}'"
        radius = np.sort(geometry.distances(metric, VECTORS, query))[EACH + 50]
        check_modes(db, distance, limit=20)
        check_nearest(db, distance, f"{distance} < {radius}", 2 * EACH, exact=True)


def test_a_placeholder_takes_one_centre(db):
    """Its codes all have the same error, part of it in the coordinates that are only padding."""
    vectors = SPREAD[:3000, :100].copy()
    vectors[::3] = CONES[0, :100]
    geometry.build(db, vectors)
    assert pages.read(db, "t_graph").meta.more_centres <= 1


def test_a_few_far_rows_do_not_prolong_inserts(db):
    """A search beyond the cluster of all the others finds fewer nodes than it wants."""

    def cost(vectors):
        geometry.create_table(db, 96)
        geometry.create_index(db, defer_linking="off")
        geometry.insert(db, vectors)
        return buffers(analyzed(db, "INSERT INTO t SELECT id, e + e - e * e FROM t LIMIT 500"))

    alike = np.random.default_rng(3).normal(size=(2000, 96)) / 10
    assert cost(np.vstack([alike[:100], 20 * alike[:8], alike[100:]])) < 1.5 * cost(alike)


def test_a_cursor_outlives_new_centres(db, connect):
    """It knows the old ones only, and meets nodes that have the new."""
    geometry.create_table(db, DIMS)
    geometry.create_index(db)
    geometry.insert(db, VECTORS[:300])
    reader = connect()
    reader.execute("BEGIN; SET LOCAL enable_seqscan = off")
    order = f"ORDER BY e <-> '{literal(QUERIES[1])}'"
    reader.execute(f"DECLARE c CURSOR FOR SELECT id FROM t {order} LIMIT 1000")
    found = reader.execute("FETCH 5 FROM c").fetchall()
    before = pages.read(db, "t_graph").meta.more_centres
    geometry.insert(db, VECTORS[EACH : 2 * EACH], EACH)
    assert pages.read(db, "t_graph").meta.more_centres > before
    found += reader.execute("FETCH ALL FROM c").fetchall()
    assert sorted(id for (id,) in found) == list(range(300))


@pytest.mark.parametrize("point", ["centres-growing", "centre-written"])
def test_a_writer_goes_on_while_another_adds_a_centre(db, connect, point):
    table = Table(db, LONG).create(rows=0)
    adding = backend(connect).run_to(point, table.insertion(1))
    table.insert(100, 20)
    table.assert_searchable()
    adding.finish()
    table.assert_sound()
    assert pages.read(db, table.index).meta.more_centres == 1


@pytest.mark.parametrize("crash", [False, True], ids=["cancel", "crash"])
def test_a_centre_is_added_whole_or_not_at_all(crash):
    points = {"growing": "centres-growing", "written": "centre-written"}
    with Server({"wal_consistency_checking": "generic"}) as server, server.connections() as connect:
        db = connect()
        tables = {name: Table(db, LONG, name).create(rows=0) for name in points}
        stopped = [backend(connect).run_to(points[t.name], t.insertion(1)) for t in tables.values()]
        if crash:
            db.execute("SELECT pg_logical_emit_message(true, 'abs', 'flushes the WAL')")
            server.restart(immediate=True)
            db = connect()
        else:
            for each in stopped:
                each.cancel()
        for table in (Table(db, LONG, name) for name in points):
            assert pages.read(db, table.index).meta.more_centres == 0
            table.insert(100, 20)
            assert pages.read(db, table.index).meta.more_centres > 0
            table.vacuum()
            table.assert_tidy()


def flip_a_byte(file):
    file.data[file.meta.centres_block * pages.BLCKSZ + pages.CENTRES_OFFSET] ^= 1


DAMAGE = {
    "bytes": flip_a_byte,
    "too many": lambda file: setattr(file.meta, "more_centres", 200),
    "one more": lambda file: setattr(file.meta, "more_centres", file.meta.more_centres + 1),
    "usual": lambda file: setattr(file.meta, "usual_centre", 60),
    "no page": lambda file: setattr(file.meta, "centres_block", 0),
    "beyond the end": lambda file: setattr(file.meta, "centres_block", 10**9),
}


def test_damaged_centres_are_reported():
    with Server() as server:
        with server.connect() as db:
            for place in range(len(DAMAGE)):
                Table(db, LONG, f"t{place}").create(rows=0).insert(1, 5)
            paths = [pages.path_of(db, f"t{place}_v") for place in range(len(DAMAGE))]
        server.stop()
        for path, damage in zip(paths, DAMAGE.values(), strict=True):
            file = pages.IndexFile(path)
            damage(file)
            path.write_bytes(file.data)
        server.start()
        with server.connect() as db:
            for table in (Table(db, LONG, f"t{place}") for place in range(len(DAMAGE))):
                with pytest.raises(psycopg.errors.IndexCorrupted):
                    table.insert(10)
                db.execute(f"REINDEX INDEX {table.index}")
                table.assert_sound()


def test_a_range_loses_no_row_between_its_passes(db):
    """A pass skips the rows of a far centre, which the next must not take to have been offered."""
    rng = np.random.default_rng(12)
    middles = 3 * rng.normal(size=(4, 32))
    vectors = middles[rng.integers(4, size=16000)] + 0.3 * rng.normal(size=(16000, 32))
    geometry.build(db, vectors, m=32, sketch_bits=128)
    assert pages.read(db, "t_graph").meta.more_centres > 1
    db.execute("SET work_mem = '64kB'; SET enable_seqscan = off")
    for query in middles:
        distances = geometry.distances("l2", vectors, query)
        radius = np.sort(distances)[9000:9002].mean()
        text = f"SELECT count(*) FROM t WHERE e <-> '{geometry.literal(query)}' < {radius}"
        assert db.execute(text).fetchone() == (9001,)
        assert last_scan(db)["estimates"] >= 2 * len(vectors)
