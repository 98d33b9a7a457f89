"""The row tree keeps an entry for each row through splits, races and vacuum."""

import pages
import pytest
from live import Shape, Table
from pause import backend

# Wide short codes make for small leaves.
WIDE = Shape(2048, "m = 2, precision = int8", rows=200)


def entries(table):
    leaves = pages.read(table.db, table.index).leaves()
    return [
        f"({high << 16 | low},{offset})"
        for leaf in leaves
        for (high, low, offset), node in zip(leaf.pointers.tolist(), leaf.nodes, strict=True)
        if node != pages.NO_NODE
    ]


def assert_complete(table):
    ctids = table.db.execute(f"SELECT ctid::text FROM {table.name} WHERE v IS NOT NULL")
    assert sorted(entries(table)) == sorted(ctid for (ctid,) in ctids)
    table.assert_sound()


def test_a_build_fills_its_leaves_in_order(db):
    table = Table(db, WIDE).create()
    *full, last = pages.read(db, table.index).leaves()
    assert len(full) > 3 and {leaf.count for leaf in full} == {last.capacity}
    assert [leaf.block for leaf in full] == sorted(leaf.block for leaf in full)
    assert_complete(table)


def test_three_levels(db):
    """Copies of one vector make many rows cheaply."""
    table = Table(db, WIDE).create(rows=20)
    db.execute("INSERT INTO items SELECT 1000 + i, 0, v FROM items, generate_series(1, 600) i")
    assert pages.read(db, table.index).tree()[0].level == 2
    assert_complete(table)


def test_reused_pointers_reuse_their_entries(db):
    table = Table(db, WIDE).create()
    leaves = len(pages.read(db, table.index).leaves())
    for round in range(1, 4):
        table.delete(f"id % 3 = {round % 3}")
        table.vacuum()
        assert_complete(table)
        table.insert(3000 * round, 60, f"CASE WHEN id % 7 > 0 THEN {table.vector('id')} END")
        assert_complete(table)
    assert len(pages.read(db, table.index).leaves()) <= leaves + 2


@pytest.mark.parametrize("point", ["tree-found", "tree-splitting", "tree-descending"])
@pytest.mark.parametrize("rows", [20, 200])
def test_others_split_the_leaf_under_an_insert(db, connect, point, rows):
    table = Table(db, WIDE).create(rows)
    insert = backend(connect).run_to(point, table.insertion(1000, 40))
    table.insert(2000, 80)
    insert.finish()
    assert_complete(table)


def test_vacuum_empties_a_leaf_that_is_about_to_split(db, connect):
    table = Table(db, WIDE).create()
    last = pages.read(db, table.index).leaves()[-1]
    table.insert(1000, last.capacity - last.count)
    table.delete(f"ctid > '({last.low >> 16},{last.low & 0xFFFF})'")
    insert = backend(connect).run_to("tree-splitting", table.insertion(2000))
    vacuum = backend(connect).start(table.vacuuming()).block()
    insert.finish()
    vacuum.finish()
    assert_complete(table)


def test_a_cancelled_split_loses_no_page(db, connect):
    table = Table(db, WIDE).create()
    backend(connect).run_to("tree-splitting", table.insertion(1000, 40)).cancel()
    table.assert_sound()
    table.vacuum()
    assert_complete(table)


@pytest.mark.parametrize("rows", [20, 200])
def test_leaves_split_under_vacuum(db, connect, rows):
    table = Table(db, WIDE).create(rows)
    table.delete("id % 2 = 0")
    vacuum = backend(connect).run_to("tree-filtering", table.vacuuming())
    table.insert(1000, 80)
    vacuum.finish()
    assert_complete(table)


def test_leaves_split_under_a_scan(db, connect):
    """Updates land beside the rows they replace, so the leaves that the scan knows of split."""
    table = Table(db, WIDE).create(rows=0, indexed=False)
    db.execute("ALTER TABLE items SET (fillfactor = 40)")
    table.insert(1, 400)
    db.execute(
        f"INSERT INTO items SELECT i, 2, {table.vector('i')} FROM generate_series(401, 2000) i"
    )
    db.execute(table.indexing())
    db.execute("ANALYZE items")
    query = table.search(5, where="tag = (SELECT 0)")
    truth = db.execute(table.search(5, indexed=False, where="tag = 0")).fetchall()
    scan = backend(connect)
    scan.connection.execute("SET abs.search = exact; SET enable_sort = off")
    before = len(pages.read(db, table.index).leaves())
    scan.run_to("tree-descending", query)
    db.execute("UPDATE items SET tag = 1 WHERE tag = 0")
    assert len(pages.read(db, table.index).leaves()) > before + 10
    assert scan.finish().fetchall() == truth
