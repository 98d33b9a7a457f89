"""The table t, with the columns that filters need, and the queries that are held out of it."""

from dataclasses import dataclass

import geometry
import numpy as np
import vectors
from kinds import ABSVECTOR, Kind

QUERIES = 40

# "topic" goes with the vectors, "file" with the table's order, and the rest with neither.
COLUMNS = """id, topic, id / 10 AS file, abs(hashint4(id)) % 1000 AS tenant,
    jsonb_build_object('kind', id % 3, 'shard', id % 100) AS meta"""


@dataclass(frozen=True)
class Radii:
    """For each n, a distance from a query that n of the rows are within."""

    db: object
    distance: str

    def __getitem__(self, rows: int) -> str:
        nearest = f"SELECT {self.distance} + 0 FROM t ORDER BY 1 LIMIT {rows + 2}"
        distances = [distance for (distance,) in self.db.execute(nearest)]
        before = distances[rows - 1] if rows else distances[0] - abs(distances[0]) / 2
        return f"{(before + distances[rows]) / 2:.7g}"


class Table:
    """All but the last `QUERIES` vectors are rows of "source", from which t is filled."""

    def __init__(
        self, db, points: np.ndarray, kind: Kind = ABSVECTOR, metric: str = "l2", padding: int = 0
    ):
        assert len(points) <= 30000, "ANALYZE would draw a random sample"
        self.db, self.kind, self.metric = db, kind, metric
        self.operator = kind.operators[metric]
        kind.install(db)
        self.rows, dims = len(points) - QUERIES, points.shape[1]
        db.execute("DROP TABLE IF EXISTS t, given CASCADE")
        db.execute(f"CREATE UNLOGGED TABLE given (id int, topic int, e absvector({dims}))")
        with db.cursor().copy("COPY given FROM STDIN (FORMAT binary)") as copy:
            copy.set_types(["int4", "int4", "bytea"])
            for id, topic in enumerate(vectors.topics(len(points)).tolist()):
                copy.write_row([id, topic, geometry.binary(points[id])])

        value = kind.value("e::real[]", dims)
        held_out = f"SELECT {value}::text, topic FROM given WHERE id >= {self.rows} ORDER BY id"
        zeros = kind.value(f"array_fill(0::real, ARRAY[{dims}])", dims)
        (self.zero,) = db.execute(f"SELECT {zeros}::text").fetchone()
        self.queries = db.execute(held_out).fetchall()
        db.execute(f"""
            CREATE VIEW source AS SELECT {COLUMNS}, repeat('x', {padding}) AS body, {value} AS e
                FROM given WHERE id < {self.rows};
            CREATE TABLE t (LIKE source)""")

    def index(self, options: str = "", where: str = "true") -> str:
        clauses = f"WITH ({options})" * bool(options) + f" WHERE {where}" * (where != "true")
        opclass = self.kind.opclass(self.metric)
        return f"CREATE INDEX t_graph ON t USING absgraph (e {opclass}) {clauses}"

    def fields(self, query: int) -> dict[str, object]:
        """What a case's SQL may have in braces."""
        value, topic = self.queries[query]
        q = f"'{value}'::{self.kind.type}"
        distance = f"(e {self.operator} {q})"
        return {
            "q": q,
            "zero": f"'{self.zero}'::{self.kind.type}",
            "d": distance,
            "near": topic,
            "far": (topic + 7) % vectors.TOPICS,
            "radius": Radii(self.db, distance),
        }


def insert(where: str = "true", order: str = "id") -> str:
    return f"INSERT INTO t SELECT * FROM source WHERE {where} ORDER BY {order}"


def nearest(where: str = "true", limit: object = 10, select: str = "id", key: str = "{d}") -> str:
    query = f"SELECT {select} FROM t WHERE {where} ORDER BY {key}"
    return query if limit is None else f"{query} LIMIT {limit}"
