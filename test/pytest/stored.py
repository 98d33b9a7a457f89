"""Small indexes kept as files, so that later releases can show that they still read them.

Running this module adds those of the current format version to test/stored. It replaces none.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pages
from oracle import faults
from server import Server

DIRECTORY = Path(__file__).parent.parent / "stored"


@dataclass
class Stored:
    """A table's rows, with NaN for NULL, and the file of its index."""

    definition: str
    operator: str
    vectors: np.ndarray
    ctids: np.ndarray
    image: np.ndarray


def literal(vector: np.ndarray) -> str | None:
    return None if np.isnan(vector[0]) else str(vector.tolist())


def insert(db, vectors: np.ndarray, first: int = 0) -> None:
    with db.cursor().copy("COPY t FROM STDIN") as copy:
        for id, vector in enumerate(vectors, first):
            copy.write_row([id, literal(vector)])


def create_table(db, dims: int, type: str = "absvector") -> None:
    db.execute(f"DROP TABLE IF EXISTS t; CREATE TABLE t (id int, e {type}({dims}))")


def ctids(db) -> np.ndarray:
    return np.array([row[0] for row in db.execute("SELECT ctid::text FROM t ORDER BY id")])


def load(path: Path) -> Stored:
    with np.load(path) as arrays:
        texts = {name: str(arrays[name]) for name in ("definition", "operator")}
        return Stored(**{**arrays, **texts})


def plant(server: Server, database: str, index: Stored, type: str = "absvector") -> None:
    """Makes table t, and gives its index i the stored file. Restarts the server."""
    with server.connect(database) as db:
        create_table(db, index.vectors.shape[1], type)
        definition = index.definition.replace("absvector", type)
        db.execute(f"CREATE INDEX i ON t USING absgraph {definition}")
        insert(db, index.vectors)
        assert np.array_equal(ctids(db), index.ctids)
        file = pages.path_of(db, "i")
    server.stop()
    file.write_bytes(index.image.tobytes())
    server.start()


def _distances(db, index: Stored, query: np.ndarray, limit: int, indexed: bool) -> list:
    db.execute(f"SET enable_seqscan = {not indexed}; SET enable_indexscan = {indexed}")
    select = f"SELECT e {index.operator} '{literal(query)}' FROM t ORDER BY 1 LIMIT {limit}"
    assert ("AbsTopK" in str(db.execute(f"EXPLAIN {select}").fetchall())) == indexed
    return [str(row[0]) for row in db.execute(select)]


def assert_sound(db, index: Stored) -> None:
    assert faults(db, "i") == []
    db.execute("SET abs.gamma = 2")
    for query in index.vectors[-3:] + np.float32(0.25):
        for limit in (3, 1000):
            expected = _distances(db, index, query, limit, indexed=False)
            assert _distances(db, index, query, limit, indexed=True) == expected


def make(db, dims: int, rows: int, definition: str, operator: str, early: bool = False) -> Stored:
    """Every kind of row is there. The last are inserted after the build, or all if it is early."""
    vectors = np.random.default_rng(dims).integers(-9, 10, (rows, dims)).astype(np.float32)
    vectors[1:4] = vectors[0]
    vectors[4] = 0
    vectors[5:8] = np.nan
    built = 0 if early else rows - rows // 5
    create_table(db, dims)
    insert(db, vectors[:built])
    db.execute(f"CREATE INDEX i ON t USING absgraph {definition}")
    insert(db, vectors[built:], built)

    image = np.frombuffer(pages.read(db, "i").data, np.uint8)
    image.reshape(-1, pages.BLCKSZ)[:, :8] = 0  # LSNs mean nothing to another cluster
    return Stored(definition, operator, vectors, ctids(db), image)


KINDS = {
    "int8": (100, 80, "(e) WITH (m = 4, precision = int8)", "<->"),
    "int4": (600, 40, "(e absvector_cosine_ops) WITH (compact)", "<=>"),
    "residual_12": (500, 40, "(e absvector_cosine_ops) WITH (m = 4)", "<=>"),
    "residual_16": (3000, 14, "(e) WITH (m = 4, graph = nsg)", "<->"),
    "inner_product": (40, 80, "(e absvector_ip_ops) WITH (m = 4, graph = hnsw)", "<#>"),
    "l1": (70, 80, "(e absvector_l1_ops) WITH (m = 4, graph = efanna)", "<+>"),
    "navigable": (8, 80, "(e) WITH (m = 2, graph = navigable)", "<->"),
    "large": (8200, 12, "(e) WITH (m = 2, precision = int8)", "<->"),
    "calibrated": (40, 80, "(e) WITH (m = 2, target_recall = 0.99)", "<->"),
    "open_nursery": (100, 14, "(e) WITH (m = 4)", "<->", True),
    "split_tree": (2048, 60, "(e) WITH (m = 2, precision = int4)", "<->", True),
}


def main() -> None:
    with Server() as server, server.connect() as db:
        db.execute("CREATE EXTENSION abs")
        for name, kind in KINDS.items():
            stored = make(db, *kind)
            (version,) = db.execute("SELECT format_version FROM abs_index_info('i')").fetchone()
            path = DIRECTORY / f"v{version}_{name}.npz"
            if not path.exists():
                np.savez_compressed(path, **vars(stored))


if __name__ == "__main__":
    main()
