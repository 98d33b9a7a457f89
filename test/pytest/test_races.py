"""Forces each race that src/storage/README names, in each version of the format.

Here inserts link their own nodes. test_backlog_races.py has the races of those that do not.
"""

import pages
import pytest
from live import NARROW, PRUNED, SHAPES, Table
from pause import backend, reader
from server import wait_until


@pytest.fixture(autouse=True, params=pages.VERSIONS, ids="v{}".format)
def version(request, db, linking_at_once):
    db.execute(f"SET abs.debug_format_version = {request.param}")
    return request.param


def beside_marking(table):
    """An insert that had to cover its node would wait for vacuum to finish marking."""
    return table.defer("navigable" in table.shape.options)


def is_covered_alone(version, shape):
    return version >= 3 and shape == "navigable"


def need_two_linkers(version, shape):
    if is_covered_alone(version, shape):
        pytest.skip("one process at a time links such an index")


def node_of(table, id):
    row = table.value(f"SELECT ctid::text FROM {table.name} WHERE id = {id}")
    (node,) = [node for node in pages.read(table.db, table.index).nodes() if row in node.rows]
    return node


@pytest.mark.parametrize("shape", SHAPES)
def test_entry_point_changes_while_vacuum_holds_the_old_one(db, connect, shape):
    table = beside_marking(Table(db, shape).create())
    table.delete()
    vacuum = backend(connect).run_to("vacuum-entry", table.vacuuming())
    table.insert(1000, 3)
    vacuum.finish()
    table.assert_sound()


@pytest.mark.parametrize("doomed", ["id % 4 <> 0", "true"])
@pytest.mark.parametrize("shape", NARROW)
def test_vacuum_spares_the_neighbours_that_an_insert_has_chosen(db, connect, shape, doomed):
    table = Table(db, shape).create()
    table.delete(doomed)
    insert = backend(connect).run_to("insert-chosen", table.insertion(1000, 1, table.beside(1)))
    vacuum = backend(connect).start(table.vacuuming()).block()
    insert.finish()
    vacuum.finish()
    table.assert_sound()
    assert table.info("dead_nodes") == 0


@pytest.mark.parametrize("shape", PRUNED)
def test_vacuum_and_an_insert_add_the_same_edge(db, connect, shape):
    """Row 7 loses all its neighbours, so vacuum searches for others and finds the new row."""
    table = Table(db, shape).create()
    table.delete("id <> 7")
    vacuum = backend(connect).run_to("vacuum-repair-planned", table.vacuuming())
    insert = backend(connect).run_to("link-planned", table.insertion(1000, 1, table.beside(7)))
    vacuum.resume().block()
    by_vacuum = node_of(table, 7).ids[1:].tolist()
    insert.finish()
    vacuum.finish()
    table.assert_sound()
    assert by_vacuum == node_of(table, 7).ids[1:].tolist() == [node_of(table, 1000).id]


@pytest.mark.parametrize("emptied", [False, True])
@pytest.mark.parametrize("shape", ["default", "hnsw", "navigable"])
def test_loaders_race_into_an_empty_index(db, connect, version, shape, emptied):
    need_two_linkers(version, shape)
    table = Table(db, shape).create(rows=20 * emptied)
    table.delete()
    table.vacuum()
    loaders = [backend(connect).run_to("insert-empty", table.insertion(i)) for i in range(4)]
    loaders[0].resume("insert-chosen").reach("insert-chosen")
    for loader in loaders[1:]:
        loader.resume("insert-chosen")
    wait_until(
        lambda: all(each.is_blocked() or each.is_at("insert-chosen") for each in loaders),
        "every loader has stopped",
    )
    for loader in loaders:
        loader.resume()
    for loader in loaders:
        loader.finish()
    table.assert_sound()
    assert table.info("nodes") == 4


def test_an_insert_holds_up_neither_inserts_nor_readers(db, connect):
    table = Table(db, "default").create()
    insert = backend(connect).run_to("insert-reserved", table.insertion(1000))
    db.execute("SET lock_timeout = '60s'")
    table.insert(2000, 20)
    table.assert_searchable()
    insert.finish()
    table.assert_sound()


@pytest.mark.parametrize("point, vector", [("insert-reserved", None), ("chain-reserved", "NULL")])
def test_vacuum_leaves_a_reserved_slot_that_is_in_use(db, connect, point, vector):
    table = Table(db, "default").create()
    db.execute("UPDATE items SET tag = 1 WHERE id = 1")  # work for vacuum, but no dead node
    insert = backend(connect).run_to(point, table.insertion(1000, 3, vector))
    vacuum = backend(connect).start(table.vacuuming()).block()
    assert table.info("free_slots") == 0
    insert.finish()
    vacuum.finish()
    table.assert_tidy()


def test_vacuum_frees_nothing_under_an_insert_that_began_during_repair(db, connect):
    table = Table(db, "default").create()
    table.delete("id % 2 = 0")
    vacuum = backend(connect).run_to("vacuum-repair-planned", table.vacuuming())
    insert = backend(connect).run_to("insert-chosen", table.insertion(1000))
    vacuum.resume().block()
    assert table.info("free_slots") == 0
    insert.finish()
    vacuum.finish()
    table.assert_tidy()


@pytest.mark.parametrize("shape", NARROW)
def test_two_inserts_join_the_ring_after_one_node(db, connect, version, shape):
    need_two_linkers(version, shape)
    table = Table(db, shape).create()
    insert = backend(connect).run_to("ring-planned", table.insertion(1000, 1, table.beside(7)))
    table.insert(1001, 1, table.beside(7, nudge=2))
    assert node_of(table, 7).ids[0] == node_of(table, 1001).id
    insert.finish()
    table.assert_sound()


@pytest.mark.parametrize("shape", NARROW)
def test_an_insert_joins_the_ring_where_vacuum_is_mending_it(db, connect, version, shape):
    table = Table(db, shape).create()
    table.delete("id <> 7")
    first = "vacuum-marked" if is_covered_alone(version, shape) else "ring-mend-planned"
    vacuum = backend(connect).run_to(first, table.vacuuming())
    vacuum.resume("ring-mend-planned").reach("ring-mend-planned")
    table.insert(1000)
    vacuum.finish()
    table.assert_sound()


def test_two_inserts_revise_one_node(db, connect):
    table = Table(db, "unsketched").create(rows=5)
    insert = backend(connect).run_to("link-planned", table.insertion(1000, 1, table.beside(3)))
    table.insert(1001, 1, f"{table.vector(3)} + {table.vector(3)} - ({table.beside(3)})")
    insert.finish()
    assert {node_of(table, 1000).id, node_of(table, 1001).id} <= set(node_of(table, 3).ids[1:])


@pytest.mark.parametrize("point, reused", [("vacuum-marking", True), ("vacuum-marked", False)])
@pytest.mark.parametrize("shape", ["default", "navigable"])
def test_an_equal_vector_arrives_as_its_node_dies(db, connect, shape, point, reused):
    table = beside_marking(Table(db, shape).create())
    old = node_of(table, 7).id
    table.delete("id = 7")
    vacuum = backend(connect).run_to(point, table.vacuuming())
    table.insert(7)
    vacuum.finish()
    table.assert_sound()
    assert (node_of(table, 7).id == old) == reused


def test_rows_and_codes_stay_put(db):
    def places():
        nodes = pages.read(db, table.index).nodes()
        return {
            row: (slot.id, node.vector.tobytes())
            for node in nodes
            for slot in [node, *node.chain(node.more_rows)]
            for row in map(tuple, slot.pointers.tolist())
            if row[2] != 0
        }

    table = Table(db, "unsketched").create()
    table.insert(1000, 200, table.vector("id % 2"))
    before = places()
    table.delete("id % 3 <> 0")
    table.vacuum()
    kept = places()
    table.insert(2000, 200, table.vector("id % 50"))
    assert len(kept) == table.count() - 200
    assert kept.items() <= before.items() and kept.items() <= places().items()


@pytest.mark.parametrize("refill", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_scan_outlives_the_nodes_that_it_began_from(db, connect, shape, refill):
    table = Table(db, shape).create()
    table.delete("id NOT IN (2, 3, 5, 7, 11)")
    truth = db.execute(table.search(4, indexed=False)).fetchall()
    scan = reader(connect).run_to("scan-started", table.search(4))
    table.vacuum()
    assert table.info("nodes") == 5
    table.insert(1000, table.rows * refill)
    assert scan.finish().fetchall() == truth


def test_a_scan_reads_a_chain_that_vacuum_breaks(db, connect):
    table = Table(db, "unsketched").create(rows=5)
    table.insert(1000, 400, table.vector(0))
    table.delete("id > 1100")
    scan = reader(connect).run_to("chain-reading", table.search(101))
    table.vacuum()
    table.insert(2000, 3)
    assert sorted(row[0] for row in scan.finish()) == list(range(1000, 1101))


def test_a_navigable_scan_that_vacuum_overtakes_ends_in_a_sweep(db, connect):
    table = Table(db, "navigable").create().defer()
    table.insert(1000, 50)
    truth = db.execute(table.search(5, indexed=False)).fetchall()
    scan = reader(connect).run_to("scan-started", table.search(5))
    table.vacuum()
    assert scan.finish().fetchall() == truth
    assert scan.connection.execute("SELECT stop_reason FROM abs_last_scan()").fetchone() == (
        "vacuum",
    )


@pytest.mark.parametrize("point, left", [("vacuum-marked", 0), ("vacuum-covered", 10)])
def test_a_node_stays_pending_until_a_vacuum_has_covered_it(db, connect, point, left):
    table = Table(db, "navigable").create().defer()
    table.insert(1000, 40)
    table.delete("id % 3 = 0")
    vacuum = backend(connect).run_to("vacuum-marked", table.vacuuming())
    vacuum.resume(point).reach(point)
    table.insert(2000, 10)
    vacuum.finish()
    table.assert_sound()
    assert table.info("pending_nodes") == left
    table.vacuum()
    table.assert_tidy()
