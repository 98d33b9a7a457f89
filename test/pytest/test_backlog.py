"""New nodes wait in the backlog for their edges, and can be found meanwhile."""

from concurrent.futures import ThreadPoolExecutor

import pages
import psycopg
import pytest
from geometry import OPERATORS
from live import BATCH, BOUND, NARROW, PAGE, SHAPES, Shape, Table
from oracle import last_scan, notices, settings
from pause import backend
from server import Server

NARROW_WALK = {"enable_seqscan": "off", "abs.search": "beam", "abs.beam_width": 10}


def unlinked(table):
    nodes = pages.read(table.db, table.index).nodes()
    return {node.id for node in nodes if node.flags & pages.UNLINKED}


@pytest.mark.parametrize("metric", OPERATORS)
@pytest.mark.parametrize("dims", [8, 72])
def test_a_walk_finds_new_rows_at_once(db, dims, metric):
    """The new vectors are the longer, so that under inner product they are the answers too."""
    table = Table(db, Shape(dims, "m = 8", metric=metric)).create()
    longer = f"{table.vector('id')} * array_fill(3, ARRAY[{dims}])::absvector"
    table.insert(1000, 200, longer)
    assert table.info("pending_nodes") == len(unlinked(table)) == 200
    for id in range(1000, 1200, 5):
        distance = f"v {OPERATORS[metric]} (SELECT v FROM items WHERE id = {id})"
        nearest = "SELECT id FROM items ORDER BY {} LIMIT 1"
        truth = table.value(nearest.format(f"({distance}) + 0"))
        with settings(db, NARROW_WALK):
            assert table.value(nearest.format(distance)) == truth >= 1000
        assert last_scan(db)["stop_reason"] == "rule"


def test_a_standby_finds_them_too(server, db):
    tables = [Table(db, shape, shape + "_items").create() for shape in NARROW]
    with server.standby() as standby, standby.connect(db.info.dbname) as replica:
        for first, last, waiting in (1000, 1099, 100), (1100, 1299, 300 - BATCH):
            for table in tables:
                table.insert(first, last - first + 1)
            standby.catch_up(server)
            for table in [Table(replica, table.shape, table.name) for table in tables]:
                assert table.info("pending_nodes") == waiting
                with settings(replica, NARROW_WALK):
                    assert replica.execute(table.search(1, last)).fetchall() == [(last, 0)]
                assert last_scan(replica)["stop_reason"] == "rule"
                table.assert_sound()


@pytest.mark.parametrize("shape", NARROW)
def test_one_writer_drains_by_batches_and_uses_the_pages_again(db, shape):
    table = Table(db, shape).create()
    table.insert(1000, BATCH)
    assert table.info("pending_nodes") == BATCH
    for first in 2000, 3000:
        table.insert(first)
        assert table.info("pending_nodes") == len(unlinked(table)) == 1
        table.insert(first + 1, BATCH - 1)
    assert len(pages.read(db, table.index).circle()) == BATCH // PAGE + 1
    table.assert_sound()


@pytest.mark.parametrize("command", ["VACUUM", "ANALYZE"])
@pytest.mark.parametrize("shape", SHAPES)
def test_maintenance_drains_everything(db, shape, command):
    table = Table(db, shape).create()
    table.insert(1000, table.rows * 2 // 3)
    db.execute(f"{command} items")
    assert unlinked(table) == set()
    table.assert_tidy()


def test_at_the_bound_an_insert_links_its_own_node(db, connect):
    table = Table(db, "unsketched").create()
    table.insert(1000)
    drainers = [
        backend(connect).run_to("backlog-linked", table.insertion(1000 * place, BATCH))
        for place in range(2, 2 + BOUND // BATCH)
    ]
    before = unlinked(table)
    table.insert(9000, 50)
    assert table.info("pending_nodes") == BOUND + 1
    assert unlinked(table) == before
    table.assert_searchable()
    for drainer in drainers:
        drainer.finish()
    assert table.info("pending_nodes") == 1
    table.assert_sound()


@pytest.mark.parametrize("shape", ["hnsw", "navigable"])
def test_the_bound_holds_with_several_writers(db, connect, shape):
    """The circle keeps every page that was ever needed at once."""
    table = Table(db, shape).create()
    writers = [Table(connect(), shape) for _ in range(8)]
    with ThreadPoolExecutor(len(writers)) as pool:
        list(pool.map(Table.insert, writers, range(1000, 9000, 1000), [400] * len(writers)))
    assert len(pages.read(db, table.index).circle()) <= BOUND // PAGE + 1
    table.assert_sound()


@pytest.mark.parametrize("shape", ["default", "navigable"])
def test_a_short_statement_timeout_still_makes_progress(db, connect, shape):
    """Each statement is held after the first node that it links, until its time is up."""
    table = Table(db, shape).create()
    table.insert(1000, BATCH)
    batch = unlinked(table)
    writer = backend(connect)
    writer.connection.execute("SET statement_timeout = '100ms'")
    for attempt in range(200):
        with pytest.raises(psycopg.errors.QueryCanceled, match="statement timeout"):
            writer.start(table.insertion(2000 + attempt), "backlog-linked").outcome()
        if len(batch - unlinked(table)) >= 3:
            break
    assert len(batch - unlinked(table)) == 3
    table.assert_sound()


def test_the_node_that_a_cancelled_drain_had_in_hand_gets_its_edges_back(db, connect):
    def sources():
        return [node for node in pages.read(db, table.index).nodes() if id in node.ids[1:]]

    table = Table(db, "unsketched").create()
    table.insert(1000)
    (id,) = unlinked(table)
    backend(connect).run_to("link-planned", "ANALYZE items").cancel()
    assert unlinked(table) == set() and sources() == []
    db.execute("ANALYZE items")
    assert sources() != []
    table.assert_tidy()


@pytest.mark.parametrize("shape", SHAPES)
def test_equal_vectors_share_a_node_linked_or_not(db, shape):
    def assert_all_listed():
        file = pages.read(db, table.index)
        assert file.twins() == [node.id for node in file.nodes()]

    table = Table(db, shape).create()
    table.insert(1000, 5)
    db.execute("UPDATE items SET tag = 1")
    assert table.info("ARRAY[nodes, pending_nodes]") == [table.rows + 5, 5]
    assert_all_listed()
    table.delete("id % 2 = 0")
    table.vacuum()
    assert_all_listed()
    table.assert_tidy()


def test_the_twin_tree_splits(db):
    table = Table(db, "unsketched").create(rows=1000)
    table.insert(2000, 1500)
    db.execute("UPDATE items SET tag = 1")
    assert len(pages.read(db, table.index).twin_tree()) > 3
    assert table.info("nodes") == 2500
    table.assert_sound()


@pytest.mark.parametrize("shape", NARROW)
def test_the_option_takes_effect_at_once(db, shape):
    table = Table(db, shape).create()
    table.insert(1000, 200)
    table.defer(False).insert(2000, 3)
    table.assert_tidy()
    table.defer(True).insert(3000, 3)
    assert table.info("pending_nodes") == 3


@pytest.mark.parametrize(("option", "defers"), [("", False), (", defer_linking", True)])
def test_a_compact_index_defers_only_if_told_to(db, option, defers):
    table = Table(db, Shape(256, f"compact{option}")).create()
    table.insert(1000, 10)
    db.execute("UPDATE items SET tag = 1")
    assert table.info("ARRAY[nodes, pending_nodes]") == [310, 10 * defers]
    assert len(pages.read(db, table.index).twins()) == 310 * defers


@pytest.mark.parametrize("dims", [8, 72])
def test_calibration_does_not_miss_the_unlinked(db, connect, dims):
    table = Table(db, Shape(dims, "m = 16")).create(rows=600)
    db.execute("ALTER INDEX items_v SET (target_recall = 0.9)")
    analyze = backend(connect).run_to("calibrating", "ANALYZE items")
    heard = notices(analyze.connection)
    table.insert(1000, BATCH)
    analyze.finish()
    assert heard == []
    assert max(table.info("calibrated_gamma")) < 0.2


def test_turns_wrap_around():
    with Server() as server:
        with server.connect() as db:
            Table(db, "unsketched").create()
        with pages.patched(server, "items_v") as file:
            file.meta.first_turn = file.meta.next_turn = 2**32 - 3
        with server.connect() as db:
            table = Table(db, "unsketched")
            table.insert(1000, 2 * BATCH)
            assert table.info("pending_nodes") == BATCH
            assert pages.read(db, table.index).meta.next_turn == 1
            table.assert_sound()
            table.vacuum()
            table.assert_tidy()
