"""Builds with workers, in parts and without shared memory; their progress; cancelling them."""

import re

import psycopg
import pytest
from geometry import GRAPHS
from live import Shape, Table
from oracle import notices
from pause import backend
from server import Server, wait_until

ROWS = 2600


@pytest.fixture(scope="module")
def own_server():
    """With mmap, shared memory segments are files in the data directory, and can be counted."""
    with Server({"dynamic_shared_memory_type": "mmap"}) as server:
        yield server


@pytest.fixture
def connect(own_server):
    with own_server.connections() as open_connection:
        yield open_connection
    with own_server.connect() as db:
        db.execute("DROP TABLE items")


def load(db, graph, workers):
    """Vectors wide enough to overflow 1 MB, and near a subspace so that they link quickly."""
    table = Table(db, Shape(128, f"graph = {graph}, precision = float32, m = 8"))
    table.create(rows=0, indexed=False)
    table.insert(1, ROWS, "vec(id, 4) || array_fill(0, ARRAY[124])::absvector")
    db.execute(f"ALTER TABLE items SET (parallel_workers = {workers})")
    return table


def listen(connection):
    messages = notices(connection)
    connection.execute("SET client_min_messages = debug1")
    return messages


def said(messages, pattern):
    return any(re.search(pattern, message) for message in messages)


def assert_good(table):
    table.assert_sound()
    assert table.value(f"SELECT recall FROM abs_recall('{table.index}', 10, 300)") >= 0.97


@pytest.mark.parametrize(
    "graph, job", [("vamana", "link"), ("hnsw", "link"), ("navigable", "cover")]
)
def test_workers_do_the_work(connect, graph, job):
    table = load(connect(), graph, workers=2)
    build = backend(connect)
    messages = listen(build.connection)
    build.run_to(f"build-{job}-launched", table.indexing())
    wait_until(
        lambda: said(messages, f'worker did [0-9]+ items of job "{job}"'), "a worker is done"
    )
    build.finish()
    assert_good(table)


@pytest.mark.parametrize("graph, workers", [*((graph, 0) for graph in GRAPHS), ("vamana", 2)])
def test_build_in_parts(connect, graph, workers):
    table = load(connect(), graph, workers)
    table.db.execute("INSERT INTO items SELECT id + 10000, 0, v FROM items WHERE id % 10 = 0")
    if workers:
        # They read pages in any order, so a part could fill up between two copies that lie apart.
        table.db.execute("CREATE INDEX pairs ON items ((id % 10000)); CLUSTER items USING pairs")
    table.insert(20000, 2200, "(SELECT v FROM items WHERE id = 1)")
    table.insert(30000, 50, "NULL")
    messages = listen(table.db)
    table.db.execute("SET maintenance_work_mem = '1MB'")
    table.db.execute(table.indexing())
    table.db.execute("RESET maintenance_work_mem")
    assert said(messages, "has [0-9]+ parts")
    assert_good(table)

    # Only copies too many for their part spill into another, and get a node there.
    assert ROWS <= table.info("nodes") <= 1.02 * ROWS


@pytest.mark.parametrize("workers", [0, 2])
def test_temporary_files_only_beyond_the_memory_wanted(connect, workers):
    table = load(connect(), "vamana", workers)
    messages = listen(table.db)
    table.db.execute("SET temp_file_limit = 0")
    table.db.execute(table.indexing())
    wanted = int(re.search("wants ([0-9]+) kB", " ".join(messages))[1])

    table.db.execute(f"SET maintenance_work_mem = {wanted}")
    table.db.execute(f"REINDEX INDEX {table.index}")
    table.db.execute(f"SET maintenance_work_mem = {wanted - 2}")
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded, match="temp_file_limit"):
        table.db.execute(f"REINDEX INDEX {table.index}")

    table.db.execute("RESET temp_file_limit; RESET maintenance_work_mem")
    assert said(messages, f"asks for {workers} workers")
    assert not said(messages, "scans again")
    assert_good(table)


@pytest.mark.parametrize("manner", ["", "CONCURRENTLY"])
@pytest.mark.parametrize("fits", [True, False])
@pytest.mark.parametrize("workers", [0, 2])
def test_rows_that_the_sample_misses(connect, workers, fits, manner):
    """A row to a page. The sample reads four pages in every twenty, and those are mostly NULL."""
    table = load(connect(), "vamana", workers)
    table.db.execute("TRUNCATE items; ALTER TABLE items SET (fillfactor = 10)")
    table.db.execute("ALTER TABLE items ADD padding text DEFAULT repeat('x', 500)")
    vector = "vec(id, 4) || array_fill(0, ARRAY[124])::absvector"
    table.insert(0, 2560, f"CASE WHEN id < 200 OR id % 20 >= 4 THEN {vector} END")
    messages = listen(table.db)
    table.db.execute("SET temp_file_limit = 0" if fits else "SET maintenance_work_mem = '1MB'")
    table.db.execute(table.indexing(manner))
    table.db.execute("RESET temp_file_limit; RESET maintenance_work_mem")
    assert said(messages, "scans again")
    assert said(messages, "has [0-9]+ parts") != fits
    assert table.value(f"SELECT reltuples FROM pg_class WHERE relname = '{table.index}'") == 2560
    assert table.info("nodes") == table.value("SELECT count(v) FROM items")
    assert_good(table)


def progress(db, build):
    query = """SELECT replace(phase, 'building index: ', ''), tuples_done, tuples_total
               FROM pg_stat_progress_create_index WHERE pid = %s"""
    return db.execute(query, [build.pid]).fetchone()


def test_progress(connect):
    table = load(connect(), "navigable", workers=0)
    steps = {
        "build-scan-done": ("scanning table", ROWS, 0),
        "build-link-done": ("linking nodes", None, ROWS),
        "build-write-done": ("writing pages", ROWS, ROWS),
        "build-cover-done": ("making graph navigable", None, ROWS),
        "build-log-done": ("writing WAL", ROWS, ROWS),
    }
    build = backend(connect).start(table.indexing(), "build-scan-done")
    for point, (phase, done, total) in steps.items():
        seen = progress(table.db, build.resume(point).reach(point))
        assert (seen[0], seen[2]) == (phase, total)
        assert seen[1] == done if done is not None else seen[1] <= total
    build.finish()


def leftovers(server):
    places = "base/pgsql_tmp/*", "pg_dynshmem/*"
    return {path for place in places for path in server.data.glob(place)}


@pytest.mark.parametrize("workers", [0, 2])
@pytest.mark.parametrize(
    "point, phase",
    [
        ("build-scan-done", "scanning table"),
        ("build-partition", "partitioning vectors"),
        ("build-link-done", "linking nodes"),
        ("build-write-done", "writing pages"),
        ("build-merge-done", "writing pages"),
        ("build-cover-done", "making graph navigable"),
        ("build-log-done", "writing WAL"),
    ],
)
def test_cancelling_leaves_nothing(own_server, connect, point, phase, workers):
    table = load(connect(), "navigable" if "cover" in point else "vamana", workers)
    build = backend(connect)
    build.connection.execute("SET maintenance_work_mem = '1MB'")
    pages = own_server.data / table.value("SELECT pg_relation_filepath('items')")

    def files():
        table.db.execute("CHECKPOINT")
        names = {path for path in pages.parent.iterdir() if path.name.isdigit()}
        return names | leftovers(own_server)

    # A first launch of workers makes a segment that lasts as long as the session.
    build.connection.execute(f"{table.indexing()} WHERE id < 9")
    table.db.execute(f"DROP INDEX {table.index}")
    before = files()
    build.run_to(point, table.indexing())
    assert progress(table.db, build)[0] == phase
    assert files() > before
    build.cancel()
    assert files() == before
    assert table.value("SELECT count(*) FROM pg_stat_activity WHERE leader_pid > 0") == 0


@pytest.mark.parametrize("point", ["the start", "build-scan-done"])
def test_build_goes_on_without_shared_memory(own_server, connect, point):
    """The server may not create files where its segments are, as if that were full."""
    table = load(connect(), "vamana", workers=2)
    build = backend(connect)
    messages = listen(build.connection)
    segments = own_server.data / "pg_dynshmem"
    try:
        if point == "the start":
            segments.chmod(0o500)
            build.start(table.indexing(), "build-write-done")
        else:
            build.run_to(point, table.indexing())
            workers = "SELECT count(*) FROM pg_stat_activity WHERE leader_pid > 0"
            wait_until(lambda: table.value(workers) == 0, "the workers are done")
            segments.chmod(0o500)
        build.resume("build-write-done").reach("build-write-done")
    finally:
        segments.chmod(0o700)
    assert progress(table.db, build) == ("writing pages", ROWS, ROWS)
    build.finish()
    assert said(messages, "without parallel workers")
    assert_good(table)
