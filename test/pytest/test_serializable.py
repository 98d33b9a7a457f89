"""SERIALIZABLE notices a reader that comes while an insert has yet to show its row."""

from dataclasses import dataclass

import pytest
from live import SHAPES, Shape, Table
from oracle import last_scan
from pause import backend
from psycopg import errors

ROWS = 1000
COSINE = Shape(72, "graph = vamana", metric="cosine")
ZERO = "array_fill(0, ARRAY[72])::absvector"


@dataclass(frozen=True)
class Path:
    """How a row gets into the index, and the last point at which a reader may still miss it."""

    point: str
    rows: int = ROWS
    shape: Shape = SHAPES["default"]
    vector: str | None = None  # by default, the query
    copies: int = 0  # of it, that the table has already
    has_distance: bool = True
    defers: bool = True
    version: str = "DEFAULT"


PATHS = {
    "new node": Path("ring-planned", defers=False),
    "backlog": Path("backlog-turning"),
    "equal vector": Path("chain-reserved", copies=2),
    "first node": Path("insert-empty", rows=0, defers=False),
    "nursery": Path("insert-chosen", rows=5, version="2"),
    "closing nursery": Path("nursery-linked", rows=16, version="2"),
    "new centre": Path("centre-written", rows=0),
    "pending list": Path("ring-planned", rows=300, shape=SHAPES["navigable"], version="2"),
    "row tree": Path("tree-found"),
    "null": Path("chain-reserved", vector="NULL::absvector", copies=2, has_distance=False),
    "zero": Path("chain-reserved", shape=COSINE, vector=ZERO, copies=2, has_distance=False),
}

# Settings, a condition and a limit.
READERS = {
    "walk": ("", "true", 5),
    "threshold": ("", "{distance} < 0.001", 5),
    "long list": ("", "true", 150),
    "filter first": ("", "tag = 1", 5),
    "exact": ("SET abs.search = exact", "true", 5),
    "bare": ("SET abs.enable_topk = off", "true", 5),
}


def load(db, path):
    db.execute(f"SET abs.debug_format_version TO {path.version}")
    table = Table(db, path.shape).create(rows=path.rows * (path.rows > 16)).defer(path.defers)
    table.insert(1, path.rows - table.count())
    table.insert(10000, path.copies, path.vector or table.vector(0))
    db.execute("UPDATE items SET tag = 1 WHERE id % 20 = 0 AND id < 10000; ANALYZE items")
    return table


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("name", PATHS)
def test_write_skew_with_a_reader_during_the_insert(db, connect, name, reader):
    """Each transaction adds a row that the other's query would have returned."""
    path = PATHS[name]
    table = load(db, path)
    setting, where, limit = READERS[reader]
    distance = f"v {'<=>' if path.shape is COSINE else '<->'} {table.vector(0)}"
    if not path.has_distance:
        where, limit = where.replace("< 0.001", "IS DISTINCT FROM 1"), 2 * ROWS
    look = f"SELECT id FROM items WHERE {where} ORDER BY {{distance}} LIMIT {limit}"
    look = look.format(distance=distance)
    add = f"INSERT INTO items VALUES (-1, 1, {path.vector or table.vector(0)})"

    first, second = backend(connect), connect()
    for connection in first.connection, second:
        connection.execute(f"SET enable_seqscan = off; SET enable_sort = off; {setting}")
        connection.execute("BEGIN ISOLATION LEVEL SERIALIZABLE")
    first.connection.execute(look)
    first.run_to(path.point, add)
    second.execute(look)
    assert last_scan(second)["stop_reason"] not in (None, "sort")
    first.finish()
    with pytest.raises(errors.SerializationFailure):
        second.execute(add)
        first.connection.execute("COMMIT")
        second.execute("COMMIT")


def test_an_insert_and_a_reader_alone_both_commit(db, connect):
    table = Table(db, "default").create()
    writer, reader = backend(connect), connect()
    for connection in writer.connection, reader:
        connection.execute("SET enable_seqscan = off; BEGIN ISOLATION LEVEL SERIALIZABLE")
    writer.run_to("insert-reserved", table.insertion(1000))
    reader.execute(table.search(5))
    writer.finish()
    writer.connection.execute("COMMIT")
    reader.execute("COMMIT")
    assert table.count() == table.rows + 1
