"""Vacuum in its hard cases, and what inserts leave for it."""

from concurrent.futures import ThreadPoolExecutor

import pages
import pytest
from live import NARROW, SHAPES, Shape, Table
from oracle import analyzed, buffers
from pause import backend
from server import wait_until


def recall(table):
    """With a narrow beam, where a worse graph shows."""
    table.db.execute("SET enable_seqscan = off; SET abs.search = beam; SET abs.beam_width = 20")
    nearest = f"SELECT id FROM {table.name} ORDER BY (v <-> q) {{}} LIMIT 10"
    return table.value(
        f"WITH queries AS MATERIALIZED (SELECT {table.vector('-i')} q "
        "FROM generate_series(1, 200) i) "
        "SELECT count(*) / 2000::float8 FROM queries, "
        f"LATERAL (({nearest.format('')}) INTERSECT ({nearest.format('+ 0')})) both_ways"
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_deleted_entry_point(db, shape):
    table = Table(db, shape).create()
    for _ in range(3):
        file = pages.read(db, table.index)
        table.delete(f"ctid = '{file.entry_row()}'")
        table.vacuum()
        table.assert_tidy()
        assert pages.read(db, table.index)[file.meta.entry].kind == pages.FREE


@pytest.mark.parametrize("doomed", ["true", "id % 100 <> 1"])
@pytest.mark.parametrize("shape", SHAPES)
def test_all_or_nearly_all_deleted_and_the_slots_reused(db, shape, doomed):
    table = Table(db, shape).create()
    size = table.size()
    table.delete(doomed)
    table.vacuum()
    table.assert_tidy()
    assert table.info("nodes") == table.count()
    table.insert(1000, table.rows * 3 // 4)
    table.assert_sound()

    # The backlog has taken its first groups, which it keeps.
    file = pages.read(db, table.index)
    assert len(file.circle()) <= 2
    assert table.size() == size + len(file.circle()) * file.span * pages.BLCKSZ


@pytest.mark.parametrize("shape", NARROW)
def test_cursor_held_across_vacuum(db, connect, shape):
    table = Table(db, shape).create()
    table.delete("id % 3 <> 0")
    live = set(range(3, table.rows + 1, 3))
    other = connect()
    other.execute("SET enable_seqscan = off; SET abs.gamma = 2; BEGIN")
    other.execute(f"DECLARE held CURSOR FOR {table.search('ALL')}")
    rows = other.execute("FETCH 5 FROM held").fetchall()
    table.vacuum()
    assert table.info("nodes") == len(live)
    table.insert(1000, table.rows)
    rows += other.execute("FETCH ALL FROM held").fetchall()
    assert sorted(row[0] for row in rows) == sorted(live)
    assert rows == sorted(rows, key=lambda row: row[1])


def test_repair_honours_cost_delay(db, connect):
    table = Table(db, "default").create(rows=1000)
    table.delete("id % 2 = 0")
    vacuum = backend(connect)
    vacuum.connection.execute("SET vacuum_cost_delay = 1; SET vacuum_cost_limit = 20")
    vacuum.run_to("vacuum-repair-planned", table.vacuuming()).resume("vacuum-repaired")
    activity = f"SELECT wait_event FROM pg_stat_activity WHERE pid = {vacuum.pid}"

    def sleeps():
        assert not vacuum.is_at("vacuum-repaired")
        return table.value(activity) == "VacuumDelay"

    wait_until(sleeps, "vacuum sleeps")
    vacuum.cancel()
    table.assert_sound()


@pytest.mark.parametrize("shape", ["default", "navigable"])
def test_least_maintenance_work_mem(db, shape):
    """The dead rows overflow 1 MB, so that PostgreSQL 15 and 16 make several passes."""
    table = Table(db, shape).create(indexed=False)
    db.execute("DROP INDEX items_tag_idx")
    table.insert(1000, 190_000, "NULL")
    db.execute(table.indexing())
    table.delete("id % 100 > 0 AND (id >= 1000 OR id % 2 = 0)")
    least = table.value("SELECT min_val FROM pg_settings WHERE name = 'maintenance_work_mem'")
    db.execute(f"SET maintenance_work_mem = {least}")
    table.vacuum()
    table.assert_tidy()


@pytest.mark.parametrize("shape", ["default", "navigable"])
def test_long_chains_of_duplicates_and_nulls(db, shape):
    table = Table(db, shape).create(rows=50)
    mixture = f"CASE WHEN id % 2 = 0 THEN {table.vector(7)} END"
    table.insert(1000, 3000, mixture)
    assert table.info("nodes") == 50
    size = table.size()
    for doomed in "id BETWEEN 1500 AND 3500", "id % 3 = 0 AND id > 50", "id > 50":
        table.delete(doomed)
        table.vacuum()
        table.assert_tidy()
    assert not {pages.ROWS, pages.SHARED} & {s.kind for s in pages.read(db, table.index).slots()}
    table.insert(1000, 3000, mixture)
    table.assert_sound()
    assert table.size() == size


@pytest.mark.parametrize("shape", SHAPES)
def test_update_of_another_column_adds_no_node(db, shape):
    table = Table(db, shape).create()
    for _ in range(3):
        db.execute("UPDATE items SET tag = tag + 1")
    assert table.info("ARRAY[nodes, rows]") == [table.rows, 4 * table.rows]
    table.vacuum()
    table.assert_tidy()


def test_eight_loaders_make_as_good_a_graph_as_a_build(db, connect):
    shape = Shape(12, "sketch_bits = 0", rows=2400)
    table = Table(db, shape).create(rows=0)
    with ThreadPoolExecutor(8) as pool:
        loads = [
            pool.submit(connect().execute, table.insertion(1 + 300 * i, 300)) for i in range(8)
        ]
    assert [load.result().rowcount for load in loads] == [300] * 8
    table.assert_sound()
    assert recall(table) >= recall(Table(db, shape, "fresh").create()) - 0.01


def test_replacing_every_row_five_times_keeps_recall_and_size(db):
    shape = Shape(12, "sketch_bits = 0", rows=1000)
    table = Table(db, shape).create()
    for first in range(1, 5001, 100):
        table.delete(f"id < {first + 100}")
        table.vacuum()
        table.insert(first + 1000, 100)
    table.assert_sound()
    worn = recall(table), table.size()
    db.execute(f"REINDEX INDEX {table.index}")
    assert worn[0] >= recall(table) - 0.01
    assert worn[1] <= 1.25 * table.size()


@pytest.mark.parametrize("kept", [0, 10])
@pytest.mark.parametrize("options", ["m = 16", "m = 4, graph = hnsw", "sketch_bits = 0"])
@pytest.mark.usefixtures("linking_at_once")
def test_inserts_among_dead_nodes_stay_short(db, connect, options, kept):
    table = Table(db, Shape(32, options, rows=8000)).create()
    usual = max(buffers(analyzed(db, table.insertion(-i))) for i in range(1, 6))
    table.delete(f"id NOT BETWEEN 1 AND {kept}")
    backend(connect).run_to("vacuum-marked", table.vacuuming()).cancel()
    assert table.info("dead_nodes") == 8005 - kept
    for i in range(20):
        assert buffers(analyzed(db, table.insertion(10000 + i))) < 3 * usual
    table.assert_sound()
    table.vacuum()
    table.assert_tidy()


@pytest.mark.usefixtures("linking_at_once")
def test_insert_when_the_longest_vectors_and_all_others_are_dead(db, connect):
    table = Table(db, Shape(32, "m = 16", 1000, "ip")).create()
    table.delete("true")
    backend(connect).run_to("vacuum-marked", table.vacuuming()).cancel()
    table.insert(2000, 3)
    assert table.faults() == []
    table.vacuum()
    assert (table.faults(), table.info("nodes")) == ([], 3)


@pytest.mark.parametrize("shape", ["default", "navigable"])
def test_vacuum_with_nothing_to_do_reads_only_the_first_pages(db, shape):
    def pages_read():
        db.execute("SELECT pg_stat_force_next_flush()")
        return table.value(f"SELECT pg_stat_get_blocks_fetched('{table.index}'::regclass)")

    table = Table(db, shape).create()
    for _ in range(2):
        before = pages_read()
        table.vacuum()
        assert pages_read() - before <= 2
        table.insert(1000, 20)
        table.delete("id % 7 = 0")
        table.vacuum()
        table.assert_tidy()


@pytest.mark.parametrize("rows_at_a_time", [600, 1])
@pytest.mark.parametrize("updates", [2, 12])
def test_updates_between_vacuums_take_a_few_bytes_each(db, updates, rows_at_a_time):
    def bytes_in_use():
        file = pages.read(db, table.index)
        return file.slot_size * sum(slot.kind > pages.FREE for slot in file.slots())

    table = Table(db, Shape(384, "graph = vamana", rows=600)).create()
    db.execute("CREATE INDEX ON items (id)")
    before = bytes_in_use()
    for _ in range(3):
        db.execute(f"""DO $$ BEGIN
            FOR low IN 1..600 BY {rows_at_a_time} LOOP FOR i IN 1..{updates} LOOP
                UPDATE items SET tag = tag + 1 WHERE id >= low AND id < low + {rows_at_a_time};
            END LOOP; END LOOP; END $$""")
        assert table.faults() == []
        assert bytes_in_use() - before < 600 * 200
        table.vacuum()
        table.assert_tidy()
