"""A table partitioned over two servers with postgres_fdw, as docs/scaling.md describes it."""

import pytest
from live import SETUP, Table
from server import Server, pg_config

ROWS = 3000

pytestmark = pytest.mark.skipif(
    not (pg_config("sharedir") / "extension" / "postgres_fdw.control").exists(),
    reason="this server lacks postgres_fdw",
)


@pytest.fixture(scope="module")
def shards():
    with Server() as first, Server() as second:
        for number, shard in enumerate([first, second]):
            with shard.connect() as db:
                table = Table(db, "unsketched").create(rows=0, indexed=False)
                table.insert(number * ROWS, ROWS)
                db.execute(table.indexing())
                db.execute("ANALYZE; CREATE VIEW last_scan AS SELECT * FROM abs_last_scan()")
        yield first, second


@pytest.fixture
def table(db, shards):
    db.execute(SETUP)
    db.execute("""
        CREATE EXTENSION postgres_fdw;
        CREATE TABLE items (id int8, v absvector(8)) PARTITION BY RANGE (id)""")
    for number, shard in enumerate(shards):
        db.execute(f"""
            CREATE SERVER shard{number} FOREIGN DATA WRAPPER postgres_fdw OPTIONS (
                host '{shard.directory}', port '{shard.settings["port"]}', dbname 'postgres',
                extensions 'abs', fetch_size '10');
            CREATE USER MAPPING FOR postgres SERVER shard{number} OPTIONS (user 'postgres');
            CREATE FOREIGN TABLE items{number} PARTITION OF items
                FOR VALUES FROM ({number * ROWS}) TO ({(number + 1) * ROWS})
                SERVER shard{number} OPTIONS (table_name 'items');
            CREATE FOREIGN TABLE last_scan{number} (distances int8)
                SERVER shard{number} OPTIONS (table_name 'last_scan')""")
    db.execute("ANALYZE items")
    return Table(db, "unsketched")


def distances(table, limit=5):
    """What each shard did for one query. The view is read over the query's own connection."""
    table.db.execute(table.search(limit))
    return [table.value(f"SELECT distances FROM last_scan{number}") for number in (0, 1)]


def remote_queries(table, query):
    plan = [row[0] for row in table.db.execute(f"EXPLAIN VERBOSE {query}")]
    return [line for line in plan if "Remote SQL" in line]


def test_the_order_reaches_the_shards_and_the_limit_does_not(table):
    remote = remote_queries(table, table.search(10))
    assert len(remote) == 2
    assert all("ORDER BY" in query and "<->" in query and "LIMIT" not in query for query in remote)
    assert all(0 < count < ROWS / 4 for count in distances(table))


def test_a_parameter_is_pushed_down(table):
    table.db.execute("SET plan_cache_mode = force_generic_plan")
    table.db.execute("PREPARE nearest AS SELECT id FROM items ORDER BY v <-> $1::absvector LIMIT 5")
    remote = remote_queries(table, "EXECUTE nearest(vec(0, 8))")
    assert ["ORDER BY" in query and "$1" in query for query in remote] == [True, True]


@pytest.mark.parametrize("limit", [10, 150])
def test_merged_rows_are_the_nearest(table, limit):
    hits = 0
    for seed in range(-10, 0):
        found = table.db.execute(table.search(limit, seed)).fetchall()
        assert len(found) == limit and found == sorted(found, key=lambda row: row[1])
        hits += len(set(found) & set(table.db.execute(table.search(limit, seed, indexed=False))))
    assert hits >= 0.97 * 10 * limit


def test_how_gamma_reaches_a_shard(table, shards):
    usual = distances(table)
    table.db.execute("SET abs.gamma = 1")
    assert distances(table) == usual

    table.db.execute("ALTER SERVER shard0 OPTIONS (ADD options '-c abs.gamma=1')")
    wide = distances(table)
    assert wide[0] > 2 * usual[0] and wide[1] == usual[1]

    with shards[1].connect() as shard:
        shard.execute("ALTER INDEX items_v SET (gamma = 1)")
        try:
            wide = distances(table)
        finally:
            shard.execute("ALTER INDEX items_v RESET (gamma)")
    assert wide[1] > 2 * usual[1]


def test_without_the_extensions_option_every_row_is_fetched(table):
    table.db.execute("ALTER SERVER shard0 OPTIONS (DROP extensions)")
    assert "ORDER BY" not in remote_queries(table, table.search(10))[0]
