"""Small indexes kept as files, so that later releases can show that they still read them.

Running this module adds those of the current format version to test/stored. It replaces none,
and needs a server with pgvector.
"""

from dataclasses import dataclass
from pathlib import Path

import kinds
import numpy as np
import pages
from oracle import faults
from server import Server

DIRECTORY = Path(__file__).parent.parent / "stored"
FURTHER = {kind.name: kind for kind in kinds.FURTHER}


@dataclass
class Stored:
    """A table's rows, with NaN for NULL, and the file of its index.

    An index of a further kind of vector is on an expression that converts the rows.
    """

    definition: str
    operator: str
    vectors: np.ndarray
    ctids: np.ndarray
    image: np.ndarray
    kind: str = ""

    def key(self, vector: str = "e") -> str:
        if not self.kind:
            return vector
        return FURTHER[self.kind].value(f"{vector}::absvector::real[]", self.vectors.shape[1])

    def create_index(self, db, type: str = "absvector") -> None:
        if self.kind:
            FURTHER[self.kind].install(db)
        definition = self.definition.replace("absvector", type).format(key=self.key())
        db.execute(f"CREATE INDEX i ON t USING absgraph {definition}")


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
        texts = {
            name: str(arrays[name]) for name in ("definition", "operator", "kind") if name in arrays
        }
        return Stored(**{**arrays, **texts})


def plant(server: Server, database: str, index: Stored, type: str = "absvector") -> None:
    """Makes table t, and gives its index i the stored file. Restarts the server."""
    with server.connect(database) as db:
        create_table(db, index.vectors.shape[1], type)
        index.create_index(db, type)
        insert(db, index.vectors)
        assert np.array_equal(ctids(db), index.ctids)
        file = pages.path_of(db, "i")
    server.stop()
    file.write_bytes(index.image.tobytes())
    server.start()


def _distances(db, index: Stored, query: np.ndarray, limit: int, indexed: bool) -> list:
    db.execute(f"SET enable_seqscan = {not indexed}; SET enable_indexscan = {indexed}")
    other = index.key(f"'{literal(query)}'")
    select = f"SELECT {index.key()} {index.operator} {other} FROM t ORDER BY 1 LIMIT {limit}"
    assert ("AbsTopK" in str(db.execute(f"EXPLAIN {select}").fetchall())) == indexed
    return [str(row[0]) for row in db.execute(select)]


def assert_sound(db, index: Stored) -> None:
    assert faults(db, "i") == []
    db.execute("SET abs.gamma = 2")
    for query in index.vectors[-3:] + np.float32(0.25):
        for limit in (3, 1000):
            expected = _distances(db, index, query, limit, indexed=False)
            assert _distances(db, index, query, limit, indexed=True) == expected


def make(
    db,
    dims: int,
    rows: int,
    definition: str,
    operator: str,
    early: bool = False,
    *,
    kind: str = "",
    clusters: int = 0,
) -> Stored:
    """Every kind of row is there. The last are inserted after the build, or all if it is early."""
    rng = np.random.default_rng(dims)
    vectors = rng.integers(-9, 10, (rows, dims)).astype(np.float32)
    if clusters > 0:
        vectors += np.repeat(rng.integers(-300, 300, (clusters, dims)), rows // clusters, axis=0)
    vectors[1:4] = vectors[0]
    vectors[4] = 0
    vectors[5:8] = np.nan
    built = 0 if early else rows - rows // 5
    create_table(db, dims)
    insert(db, vectors[:built])
    index = Stored(definition, operator, vectors, ctids=np.empty(0), image=np.empty(0), kind=kind)
    index.create_index(db)
    insert(db, vectors[built:], built)

    index.ctids = ctids(db)
    index.image = np.frombuffer(pages.read(db, "i").data, np.uint8)
    index.image.reshape(-1, pages.BLCKSZ)[:, :8] = 0  # LSNs mean nothing to another cluster
    return index


def _recipe(*arguments, **more):
    return lambda db: make(db, *arguments, **more)


_COSINE = "(e absvector_cosine_ops) WITH"
_COMMON = {
    "int8": _recipe(100, 80, "(e) WITH (m = 4, precision = int8)", "<->"),
    "inner_product": _recipe(40, 80, "(e absvector_ip_ops) WITH (m = 4, graph = hnsw)", "<#>"),
    "l1": _recipe(70, 80, "(e absvector_l1_ops) WITH (m = 4, graph = efanna)", "<+>"),
    "navigable": _recipe(8, 80, "(e) WITH (m = 2, graph = navigable)", "<->"),
    "large": _recipe(8200, 12, "(e) WITH (m = 2, precision = int8)", "<->"),
    "calibrated": _recipe(40, 80, "(e) WITH (m = 2, target_recall = 0.99)", "<->"),
    "split_tree": _recipe(2048, 60, "(e) WITH (m = 2, precision = int4)", "<->", True),
}
_OLD = _COMMON | {
    "int4": _recipe(600, 40, f"{_COSINE} (compact)", "<=>"),
    "residual_12": _recipe(500, 40, f"{_COSINE} (m = 4)", "<=>"),
    "residual_16": _recipe(3000, 14, "(e) WITH (m = 4, graph = nsg)", "<->"),
    "open_nursery": _recipe(100, 14, "(e) WITH (m = 4)", "<->", True),
}

# For each format version, what makes its files.
RECIPES = {
    1: _OLD,
    2: _OLD,
    3: _COMMON
    | {
        "packed_3": _recipe(768, 40, f"{_COSINE} (compact)", "<=>"),
        "packed_5": _recipe(384, 40, f"{_COSINE} (graph = nsg)", "<=>"),
        "packed_6": _recipe(768, 40, "(e absvector_cosine_ops)", "<=>", True),
        "residual_12": _recipe(80, 40, "(e) WITH (m = 24)", "<->"),
        "residual_16": _recipe(100, 80, "(e) WITH (m = 4)", "<->", clusters=4),
        "centres": _recipe(72, 1000, "(e) WITH (m = 2)", "<->", True, clusters=2),
        "hamming": _recipe(72, 80, "(({key}) bit_hamming_ops)", "<~>", kind="bit"),
        "jaccard": _recipe(
            72, 80, "(({key}) bit_jaccard_ops) WITH (graph = navigable)", "<%>", kind="bit"
        ),
        "sparse": _recipe(72, 80, "(({key}) sparsevec_ip_ops)", "<#>", kind="sparsevec"),
        "long_sparse": _recipe(
            300, 40, "(({key}) sparsevec_l2_ops)", "<->", True, kind="sparsevec"
        ),
        "maxsim": _recipe(72, 40, "(({key}) absvector_maxsim_ops)", "<##>", kind="array"),
    },
}


def main() -> None:
    with Server() as server, server.connect() as db:
        db.execute("CREATE EXTENSION abs")
        version = max(pages.VERSIONS)
        for name, recipe in RECIPES[version].items():
            path = DIRECTORY / f"v{version}_{name}.npz"
            if not path.exists():
                np.savez_compressed(path, **vars(recipe(db)))


if __name__ == "__main__":
    main()
