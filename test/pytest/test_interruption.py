"""A crash or a cancellation at each pause point leaves a valid index, which vacuum tidies."""

import pages
import pytest
from live import BATCH, SHAPES, Table
from pause import backend
from server import Server

INSERT_POINTS = [
    "insert-empty",
    "insert-chosen",
    "insert-reserved",
    "chain-reserved",
    "ring-planned",
    "insert-published",
    "link-planned",
    "tree-found",
]
VACUUM_POINTS = [
    "tree-filtering",
    "vacuum-marking",
    "vacuum-marked",
    "ring-mend-planned",
    "vacuum-entry",
    "vacuum-repaired",
    "vacuum-freed",
]
BACKLOG_POINTS = ["insert-twin", "insert-reserved", "backlog-turning", "insert-published"]
DRAIN_POINTS = [
    "backlog-claiming",
    "insert-empty",
    "insert-chosen",
    "ring-planned",
    "link-planned",
    "backlog-linked",
    "backlog-released",
]


@pytest.fixture(scope="module")
def own_server():
    with Server({"wal_consistency_checking": "generic"}) as server:
        yield server


def prepare(table, point):
    """Returns a statement that will reach the point."""
    rows = min(table.rows, 100)

    # A navigable graph links back only from nodes that have room.
    table.create({"insert-empty": 0, "link-planned": 2}.get(point, rows))
    if point in INSERT_POINTS:
        return table.insertion(1000, 20, "NULL" if point == "chain-reserved" else None)
    table.insert(1000, 2 * (rows // 8))
    table.insert(2000, rows // 2, table.vector(2))
    entry = pages.read(table.db, table.index).entry_row()
    table.delete(f"id % 2 = 0 OR id > 2000 OR ctid = '{entry}'")
    return table.vacuuming()


def prepare_backlog(table, point):
    table.create(20)
    if point == "insert-empty":
        table.delete()
        table.vacuum()
    table.insert(1000, BATCH)
    if point == "insert-twin":
        return table.insertion(2000, 1, table.vector(1000))
    return table.insertion(2000)


def interrupt(server, shape, crash, points, preparation, version="DEFAULT"):
    """Each point has a table of its own, so that one crash serves them all."""
    with server.fresh_database() as db, server.connections(db.info.dbname) as connect:
        names = {point: point.replace("-", "_") for point in points}
        db.execute(f"LOAD 'abs'; SET abs.debug_format_version TO {version}")
        statements = {point: preparation(Table(db, shape, names[point]), point) for point in points}
        stopped = [backend(connect).run_to(point, statements[point]) for point in points]
        if crash:
            db.execute("SELECT pg_logical_emit_message(true, 'abs', 'flushes the WAL')")
            db.close()
            server.restart(immediate=True)
            db = connect()
        else:
            for each in stopped:
                each.cancel()

        for point in points:
            table = Table(db, shape, names[point])
            table.assert_sound()
            if point.endswith("reserved"):
                assert reserved_slots(table) == 1
            table.insert(3000, 3)
            assert table.faults() == []
            table.vacuum()
            table.assert_tidy()
            assert reserved_slots(table) == 0


@pytest.mark.parametrize("crash", [False, True], ids=["cancel", "crash"])
@pytest.mark.parametrize("shape, version", [*((shape, 3) for shape in SHAPES), ("navigable", 2)])
def test_interruption_at_every_point(own_server, linking_at_once, shape, version, crash):
    points = INSERT_POINTS + VACUUM_POINTS
    if shape == "navigable":
        points += ["vacuum-covered"] + ["vacuum-unmarking"] * (version == 2)
    else:
        points += ["vacuum-repair-planned"]
    interrupt(own_server, shape, crash, points, prepare, version)


@pytest.mark.parametrize("crash", [False, True], ids=["cancel", "crash"])
@pytest.mark.parametrize("shape", ["hnsw", "navigable"])
def test_interruption_of_the_insert_that_drains(own_server, shape, crash):
    points = BACKLOG_POINTS + DRAIN_POINTS
    if shape == "navigable":
        points += ["chain-reserved", "vacuum-covered"]
    interrupt(own_server, shape, crash, points, prepare_backlog)


def reserved_slots(table):
    return sum(slot.kind == pages.RESERVED for slot in pages.read(table.db, table.index).slots())


def test_pending_nodes_settle_all_at_once(db, connect):
    """Most are pending, so the first to lose its mark needs the others as steps."""
    db.execute("SET abs.debug_format_version = 2")
    table = Table(db, "navigable").create(rows=10)
    table.insert(1000, 200)
    backend(connect).run_to("vacuum-unmarking", table.vacuuming()).cancel()
    table.assert_sound()
    table.vacuum()
    table.assert_tidy()


def test_free_slots_are_found_after_a_crash(own_server, linking_at_once):
    with own_server.connect() as db:
        table = Table(db, "default", "refilled").create()
        size = table.size()
        table.delete("id % 10 > 0")
        table.vacuum()
        db.execute("SELECT pg_logical_emit_message(true, 'abs', 'flushes the WAL')")
    own_server.restart(immediate=True)
    with own_server.connect() as db:
        table = Table(db, "default", "refilled")
        table.insert(1000, table.rows // 2)
        assert table.size() == size
