"""Forces each race that src/storage/README names for the backlog."""

import pages
import pytest
from live import BATCH, BOUND, NARROW, PAGE, PRUNED, Table
from oracle import last_scan, settings
from pause import backend, reader
from server import wait_until


def nearly_due(db, shape, rows=None):
    """The next insert of a new vector will drain a batch."""
    table = Table(db, shape).create(rows)
    table.insert(1000, BATCH)
    return table


def counts(table):
    return [page.count for page in pages.read(table.db, table.index).backlog()]


@pytest.mark.parametrize("point", ["insert-chosen", "ring-planned", "link-planned"])
@pytest.mark.parametrize("shape", PRUNED)
def test_a_later_batch_is_released_first(db, connect, shape, point):
    table = nearly_due(db, shape)
    first = backend(connect).run_to(point, table.insertion(2000))
    table.insert(3000, BATCH)
    assert counts(table) == [PAGE, PAGE, 0, 0, 1]
    table.assert_searchable()
    first.finish()
    assert counts(table) == [1]
    table.assert_sound()


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_two_drainers_release_together(db, connect, order):
    table = nearly_due(db, "unsketched")
    drainers = [
        backend(connect).run_to("backlog-linked", table.insertion(first, count))
        for first, count in [(2000, 1), (3000, BATCH)]
    ]
    for place in order:
        drainers[place].resume("backlog-released").reach("backlog-released")
    for drainer in drainers:
        drainer.finish()
    assert counts(table) == [1]
    table.assert_sound()


@pytest.mark.parametrize("more", [1, BATCH, 2 * BATCH])
def test_others_drain_the_page_that_is_about_to_be_claimed(db, connect, more):
    """It may still list its nodes when those have been freed, or have had another turn."""
    table = nearly_due(db, "unsketched")
    table.delete("id >= 1000")
    late = backend(connect).run_to("backlog-claiming", table.insertion(2000))
    table.insert(3000, more)
    table.vacuum()
    late.finish()
    table.assert_tidy()


@pytest.mark.parametrize("more", [1, 60, 3 * PAGE])
@pytest.mark.parametrize("filled", [0, PAGE, 3 * PAGE], ids=["first", "grows", "reuses"])
def test_others_turn_the_page_under_an_insert(db, connect, filled, more):
    """They may also take the page of zeros for slots, or come round to the same block."""
    table = Table(db, "unsketched").create()
    table.insert(1000, filled)
    insert = backend(connect).run_to("backlog-turning", table.insertion(2000))
    table.insert(3000, more)
    insert.finish()
    table.assert_sound()


def test_the_page_for_the_backlog_is_taken_for_slots(db, connect):
    table = Table(db, "default").create()
    insert = backend(connect).run_to("backlog-turning", table.insertion(1000))
    fresh = table.size() // pages.BLCKSZ - 1
    Table(connect(), "default").insert(2000, 3000, "NULL")
    assert fresh in {slot.block for slot in pages.read(db, table.index).slots() if slot.kind}
    insert.finish()
    table.assert_sound()


@pytest.mark.parametrize("point", ["insert-chosen", "link-planned", "backlog-linked"])
@pytest.mark.parametrize("shape", NARROW)
def test_no_node_dies_under_a_drain(db, connect, shape, point):
    table = nearly_due(db, shape, rows=20)
    table.delete("id % 8 > 0")
    drainer = backend(connect).run_to(point, table.insertion(2000))
    vacuum = backend(connect).start(table.vacuuming()).block()
    assert table.info("dead_nodes") == 0
    drainer.finish()
    vacuum.finish()
    table.assert_tidy()


@pytest.mark.parametrize("point", ["vacuum-marking", "vacuum-marked", "vacuum-repaired"])
@pytest.mark.parametrize("doomed", ["id % 4 <> 0", "true"])
@pytest.mark.parametrize("shape", NARROW)
def test_batches_arrive_during_a_vacuum(db, connect, shape, doomed, point):
    table = Table(db, shape).create()
    table.insert(1000, 40)
    table.delete(doomed)
    vacuum = backend(connect).run_to(point, table.vacuuming())
    table.insert(2000, BATCH + 40)
    vacuum.finish()
    table.assert_sound()
    assert table.info("dead_nodes") == 0


@pytest.mark.parametrize("defers", [False, True])
def test_inserts_pass_over_the_pages_that_vacuum_has_claimed(db, connect, defers):
    table = nearly_due(db, "default")
    table.defer(defers)
    vacuum = backend(connect).run_to("backlog-linked", table.vacuuming())
    db.execute("SET lock_timeout = '60s'")
    table.insert(2000, 5)
    vacuum.finish()
    assert table.info("pending_nodes") == 5 * defers
    table.assert_sound()


@pytest.mark.parametrize("shape", PRUNED)
def test_drainers_race_into_an_emptied_graph(db, connect, shape):
    table = Table(db, shape).create(rows=20)
    table.delete()
    table.vacuum()
    table.insert(1000, BATCH)
    assert pages.read(db, table.index).meta.entry == pages.NO_NODE
    table.assert_sound()
    drainers = [
        backend(connect).run_to("insert-empty", table.insertion(first, count))
        for first, count in [(2000, 1), (3000, BATCH)]
    ]
    drainers[0].resume("insert-chosen").reach("insert-chosen")
    drainers[1].resume().block()
    for drainer in drainers:
        drainer.finish()
    table.assert_sound()


@pytest.mark.parametrize("linked", [False, True])
def test_a_twin_dies_before_the_row_can_join_it(db, connect, linked):
    table = Table(db, "default").create()
    table.insert(1000)
    seed = 7 if linked else 1000
    table.delete(f"id = {seed}")
    insert = backend(connect).run_to("insert-twin", table.insertion(seed))
    vacuum = backend(connect).start(table.vacuuming()).block()
    assert table.info("dead_nodes") == 1
    insert.finish()
    vacuum.finish()
    table.insert(seed)
    assert table.info("ARRAY[nodes, rows]") == [301, 302]
    table.assert_sound()


@pytest.mark.parametrize("point", ["scan-starting", "scan-started"])
@pytest.mark.parametrize("emptied", [False, True])
@pytest.mark.parametrize("shape", NARROW)
def test_drains_overtake_a_scan(db, connect, shape, emptied, point):
    """Its first page is filled again with rows that it cannot see, and its last is not."""
    table = Table(db, shape).create()
    table.delete(f"{emptied}")
    table.vacuum()
    table.insert(1000, BATCH)
    truth = db.execute(table.search(5, 1001, indexed=False)).fetchall()
    scan = reader(connect).run_to(point, table.search(5, 1001))
    far = f"{table.vector('id')} + array_fill(9, ARRAY[{table.shape.dims}])::absvector"
    table.insert(2000, PAGE + 20, far)
    assert scan.finish().fetchall() == truth
    if shape == "navigable":
        assert last_scan(scan.connection)["stop_reason"] == "vacuum"


@pytest.mark.parametrize("shape", PRUNED)
def test_the_backlog_does_not_hide_that_vacuum_has_freed_a_scans_entry_point(db, connect, shape):
    table = Table(db, shape).create()
    table.delete("id NOT IN (2, 3, 5, 7, 11)")
    table.insert(1000, 40)
    truth = db.execute(table.search(4, 7, indexed=False)).fetchall()
    scan = reader(connect).run_to("scan-starting", table.search(4, 7))
    table.vacuum()
    assert scan.finish().fetchall() == truth


def test_the_guarantee_holds_throughout_a_drain(db, connect):
    """Each old node has a new one beside it, which would end a search for it if it counted."""

    def assert_exact():
        for seed in range(-20, 31):
            truth = db.execute(table.search(1, seed, indexed=False)).fetchall()
            with settings(db, {"enable_seqscan": "off", "abs.gamma": 2}):
                assert db.execute(table.search(1, seed)).fetchall() == truth

    table = Table(db, "navigable").create(rows=30)
    for seed in range(1, 31):
        table.insert(500 + seed, 1, table.beside(seed))
    table.insert(1000, BATCH - 30)
    drainer = backend(connect).start(table.insertion(2000), "backlog-claiming")
    for point in [
        "backlog-claiming",
        "insert-published",
        "backlog-linked",
        "chain-reserved",
        "vacuum-covered",
        "backlog-released",
    ]:
        drainer.resume(point).reach(point)
        assert_exact()
    drainer.finish()
    table.assert_sound()


def test_vacuum_neither_marks_nor_frees_under_a_cover(db, connect):
    table = nearly_due(db, "navigable")
    table.delete("id % 3 = 0")
    drainer = backend(connect).run_to("chain-reserved", table.insertion(2000))
    vacuum = backend(connect).start(table.vacuuming()).block()
    assert table.info("ARRAY[dead_nodes, free_slots]") == [0, 0]
    drainer.finish()
    vacuum.finish()
    table.assert_tidy()


@pytest.mark.parametrize(
    ("defers", "rows", "waiting"), [(True, BOUND + 9, BOUND + 1), (False, 9, 1)]
)
def test_an_insert_waits_for_a_cover_without_queueing(db, connect, defers, rows, waiting):
    """The server cancels an autovacuum for which a process queues."""
    table = Table(db, "navigable").create().defer(defers)
    table.delete("id % 3 = 0")
    vacuum = backend(connect).run_to("vacuum-marking", table.vacuuming())
    insert = backend(connect).start(table.insertion(1000, rows))
    polls = f"SELECT wait_event_type = 'Extension' FROM pg_stat_activity WHERE pid = {insert.pid}"
    wait_until(lambda: table.value(polls), "the insert polls")
    assert not insert.is_blocked()
    assert table.info("pending_nodes") == waiting
    vacuum.finish()
    insert.finish()
    table.assert_sound()


def test_inserts_that_are_cancelled_leave_a_navigable_backlog_bounded_and_shorter(db, connect):
    """A cancelled vacuum has linked all of it, and each insert then gets through one batch."""
    table = Table(db, "navigable").create()
    table.delete("id % 3 = 0")
    vacuum = backend(connect).run_to("vacuum-marking", table.vacuuming())
    table.insert(1000, BOUND + 1)
    vacuum.cancel()
    backend(connect).run_to("vacuum-covered", table.vacuuming()).cancel()
    backend(connect).run_to("vacuum-covered", table.insertion(5000)).cancel()
    assert table.info("pending_nodes") == BOUND + 1
    backend(connect).run_to("backlog-released", table.insertion(5000)).cancel()
    assert table.info("pending_nodes") == BOUND + 1 - BATCH
    table.assert_sound()
    table.vacuum()
    table.assert_tidy()
