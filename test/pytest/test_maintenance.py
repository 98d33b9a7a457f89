"""The cost delay, and what a cancelled calibration leaves of a table's statistics."""

import pytest
from live import Shape, Table
from pause import backend
from psycopg import errors
from server import Server, wait_until

CALIBRATED = Shape(72, "target_recall = 0.9", rows=2000)

# Each page costs a sleep of a tenth of a second or more, so a few hundred reach any timeout here.
CRAWL = "SET vacuum_cost_delay = 100; SET vacuum_cost_limit = 1"


@pytest.mark.parametrize("command", ["VACUUM FULL items", "CLUSTER items USING items_tag_idx"])
@pytest.mark.parametrize("shape", [CALIBRATED, "hnsw", "navigable"], ids=["target", "hnsw", "nav"])
def test_a_rebuild_ignores_the_cost_delay(db, shape, command):
    table = Table(db, shape).create()
    db.execute(f"{CRAWL}; SET statement_timeout = '20s'")
    db.execute(command)
    table.assert_sound()


def test_the_cost_delay_holds_again_after_a_rebuild(db):
    Table(db, "default").create(rows=2000)
    db.execute(f"{CRAWL}; SET statement_timeout = '3s'")
    with pytest.raises(errors.QueryCanceled):
        db.execute("VACUUM (FULL, ANALYZE) items")


def statistics(table):
    """Changes since the last ANALYZE, and columns that have statistics."""
    return table.db.execute("""
        SELECT n_mod_since_analyze, (SELECT count(*) FROM pg_stats WHERE tablename = relname)
        FROM pg_stat_user_tables WHERE relname = 'items'""").fetchone()


def uncalibrated(db, options):
    table = Table(db, Shape(72, "m = 8", 1000)).create(rows=100)
    table.insert(101, 900)
    db.execute(f"ALTER TABLE items SET ({options})")
    db.execute("SELECT pg_stat_force_next_flush()")
    db.execute("ALTER INDEX items_v SET (target_recall = 0.9)")
    return table


@pytest.mark.parametrize("end", ["pg_cancel_backend", "pg_terminate_backend"])
@pytest.mark.parametrize(
    ("command", "threshold"),
    [("ANALYZE items", 50), ("ANALYZE items", 9000), ("VACUUM ANALYZE items", 50)],
)
def test_an_interrupted_calibration_leaves_the_table_due(db, connect, command, threshold, end):
    table = uncalibrated(db, f"autovacuum_analyze_threshold = {threshold}")
    analyze = backend(connect).run_to("calibrating", command)
    db.execute(f"SELECT {end}({analyze.pid})")
    with pytest.raises(errors.OperationalError):
        analyze.finish()
    analyze.connection.close()
    gone = f"SELECT count(*) = 0 FROM pg_stat_activity WHERE pid = {analyze.pid}"
    wait_until(lambda: table.value(gone), "the backend has reported and gone")
    changes, columns = statistics(table)
    assert columns == 0 and changes > threshold + 0.1 * table.rows

    db.execute(command)
    db.execute("SELECT pg_stat_force_next_flush()")
    assert statistics(table) == (0, 3)
    assert table.info("calibrated_recall") == pytest.approx(0.9)


def test_autovacuum_comes_back_to_a_cancelled_calibration():
    with Server({"autovacuum": "on", "autovacuum_naptime": "1"}) as server, server.connect() as db:
        with db.transaction():
            table = uncalibrated(db, "autovacuum_vacuum_insert_threshold = -1")
            db.execute("ALTER TABLE items SET (autovacuum_vacuum_cost_delay = 100)")
        analyzed = "SELECT autoanalyze_count FROM pg_stat_user_tables WHERE relname = 'items'"
        wait_until(lambda: table.value(analyzed) == 1, "autovacuum is calibrating")
        with db.transaction():
            db.execute("LOCK items IN SHARE UPDATE EXCLUSIVE MODE")
            assert statistics(table)[1] == 0
            db.execute("ALTER TABLE items SET (autovacuum_vacuum_cost_delay = 0)")
        wait_until(lambda: statistics(table) == (0, 3), "the table is analyzed again", 30)
        assert table.info("calibrated_recall") == pytest.approx(0.9)
