"""Tables for the tests of writes. A row's vector follows from its id, so no data is kept."""

from dataclasses import dataclass

import psycopg
from kinds import ABSVECTOR, FURTHER, Kind, available
from oracle import faults, rank

# Past the first 72, the values are all alike, which makes a wide vector quick to generate.
SETUP = """
CREATE EXTENSION IF NOT EXISTS abs;
CREATE OR REPLACE FUNCTION vec(seed int8, dims int4) RETURNS absvector
    IMMUTABLE STRICT PARALLEL SAFE LANGUAGE sql
    RETURN (
        SELECT (array_agg(x) || array_fill(avg(x)::real, ARRAY[dims - count(*)::int4]))::absvector
        FROM generate_series(1, least(dims, 72)) i,
            float4(hashint8(seed * 100 + i) / 2147483648::float8) x)
"""


@dataclass(frozen=True)
class Shape:
    dims: int
    options: str
    rows: int = 300
    metric: str = "l2"
    kind: Kind = ABSVECTOR


# A small m gives hnsw several layers, and makes a navigable graph's edges overflow into chains.
SHAPES = {
    "default": Shape(72, "graph = vamana"),
    "unsketched": Shape(8, "sketch_bits = 0"),
    "hnsw": Shape(8, "graph = hnsw, m = 4, sketch_bits = 64"),
    "navigable": Shape(8, "graph = navigable, m = 2"),
    "wide": Shape(16000, "graph = vamana", rows=12),
}
NARROW = [name for name in SHAPES if name != "wide"]
PRUNED = [name for name in NARROW if name != "navigable"]


def further_shapes() -> dict[str, Shape]:
    """Of the other kinds of vector that this server has: each metric, and a navigable graph."""
    shapes = {}
    for kind in available(FURTHER):
        for metric in kind.operators:
            shapes[f"{kind.name}_{metric}"] = Shape(kind.dims, "m = 8", metric=metric, kind=kind)
        if kind.has_navigable:
            options = SHAPES["navigable"].options
            shapes[f"{kind.name}_navigable"] = Shape(
                kind.dims, options, metric=kind.metric, kind=kind
            )
    return shapes


# For the narrow shapes, the nodes in a page of the backlog, in a batch, and at its bound.
PAGE, BATCH, BOUND = 128, 256, 1024


class Table:
    defers = True  # whether a new index does

    def __init__(self, db: psycopg.Connection, shape: str | Shape, name: str = "items"):
        self.db, self.name, self.index = db, name, f"{name}_v"
        self.shape = SHAPES[shape] if isinstance(shape, str) else shape
        self.rows = self.shape.rows

    def create(self, rows: int | None = None, kind: str = "", indexed: bool = True) -> "Table":
        """The ids start at 1. An update of `tag` is never HOT."""
        self.db.execute(SETUP)
        self.shape.kind.install(self.db)
        column = self.shape.kind.column(self.shape.dims)
        self.db.execute(f"CREATE {kind} TABLE {self.name} (id int8, tag int4, v {column})")
        self.db.execute(f"CREATE INDEX ON {self.name} (tag)")
        self.insert(1, self.rows if rows is None else rows)
        if indexed:
            self.db.execute(self.indexing())
        return self

    def indexing(self, manner: str = "") -> str:
        options = self.shape.options + ", defer_linking = off" * (not self.defers)
        method = f"absgraph (v {self.shape.kind.opclass(self.shape.metric)}) WITH ({options})"
        return f"CREATE INDEX {manner} {self.index} ON {self.name} USING {method}"

    def defer(self, on: bool = True) -> "Table":
        self.db.execute(f"ALTER INDEX {self.index} SET (defer_linking = {on})")
        return self

    def vector(self, seed: object) -> str:
        vector, kind = f"vec({seed}, {self.shape.dims})", self.shape.kind
        return vector if kind is ABSVECTOR else kind.value(f"{vector}::real[]", self.shape.dims)

    def distance(self, seed: int, column: str = "v") -> str:
        return f"{column} {self.shape.kind.operators[self.shape.metric]} {self.vector(seed)}"

    def beside(self, seed: int, nudge: int = 1) -> str:
        """A vector far nearer to that of `seed` than any other row's is."""
        scale = f"array_fill(0.02, ARRAY[{self.shape.dims}])::absvector"
        return f"{self.vector(seed)} + {self.vector(-nudge)} * {scale}"

    def insertion(self, first: int, count: int = 1, vector: str | None = None) -> str:
        return (
            f"INSERT INTO {self.name} SELECT id, 0, {vector or self.vector('id')} "
            f"FROM generate_series({first}, {first + count - 1}) id"
        )

    def insert(self, first: int, count: int = 1, vector: str | None = None) -> None:
        self.db.execute(self.insertion(first, count, vector))

    def delete(self, condition: str = "true") -> None:
        self.db.execute(f"DELETE FROM {self.name} WHERE {condition}")

    def vacuuming(self) -> str:
        return f"VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) {self.name}"

    def vacuum(self) -> None:
        self.db.execute(self.vacuuming())

    def value(self, query: str):
        return self.db.execute(query).fetchone()[0]

    def count(self) -> int:
        return self.value(f"SELECT count(*) FROM {self.name}")

    def info(self, column: str):
        return self.value(f"SELECT {column} FROM abs_index_info('{self.index}')")

    def size(self) -> int:
        return self.value(f"SELECT pg_relation_size('{self.index}')")

    def faults(self) -> list[tuple]:
        return faults(self.db, self.index)

    def search(self, limit: int | str, seed: int = 0, indexed: bool = True, where: str = "") -> str:
        distance = self.distance(seed)
        key = distance if indexed else f"({distance}) + 0"
        source = f"{self.name} WHERE {where}" if where else self.name
        return f"SELECT id, {distance} FROM {source} ORDER BY {key} LIMIT {limit}"

    def assert_searchable(self) -> None:
        """Compares a walk wide enough to be exact, and then every row, with a sort."""
        with self.db.transaction():
            self.db.execute("SET LOCAL enable_seqscan = off; SET LOCAL abs.gamma = 2")
            truth = self.db.execute(self.search("ALL", indexed=False)).fetchall()
            for limit in 3, len(truth) + 1:
                assert self.index in str(
                    self.db.execute(f"EXPLAIN {self.search(limit)}").fetchall()
                )
                found = self.db.execute(self.search(limit)).fetchall()
                assert [rank(d) for _, d in found] == [rank(d) for _, d in truth[:limit]]
            assert sorted(row[0] for row in found) == sorted(row[0] for row in truth)

    def assert_sound(self) -> None:
        assert self.faults() == []
        self.assert_searchable()

    def assert_tidy(self) -> None:
        """As a vacuum with no writer beside it should leave things."""
        self.assert_sound()
        assert self.info("ARRAY[dead_nodes, pending_nodes, rows]") == [0, 0, self.count()]
