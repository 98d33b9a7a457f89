"""Seeded sets of vectors, and tables that hold them."""

import numpy as np

OPERATORS = {"l2": "<->", "cosine": "<=>", "ip": "<#>", "l1": "<+>"}
GRAPHS = ["vamana", "hnsw", "nsg", "efanna", "navigable"]


def embeddings(rng, count, dims, rank=10):
    """Like real embeddings: many coordinates, but few degrees of freedom."""
    basis = rng.normal(size=(rank, dims)) / np.sqrt(rank)
    return rng.normal(size=(count, rank)) @ basis + 0.05 * rng.normal(size=(count, dims))


def clusters(rng, count, dims, centres, spread):
    middles = rng.normal(size=(centres, dims))
    return middles[rng.integers(centres, size=count)] + spread * embeddings(rng, count, dims)


def literal(vector):
    return "[" + ",".join(f"{x:.9g}" for x in np.float32(vector).tolist()) + "]"


def binary(vector):
    """The binary form of absvector, which is also that of pgvector's vector."""
    return np.array([len(vector), 0], ">u2").tobytes() + np.asarray(vector, ">f4").tobytes()


def insert(db, vectors, first=0, table="t"):
    """Rows are numbered from `first`. None stands for NULL."""
    with db.cursor().copy(f"COPY {table} (id, e) FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["int4", "bytea"])
        for id, vector in enumerate(vectors, first):
            copy.write_row([id, None if vector is None else binary(vector)])


def create_table(db, dims, kind="absvector"):
    db.execute("DROP TABLE IF EXISTS t")
    db.execute(f"CREATE TABLE t (id int, e {kind}({dims}), note int DEFAULT 0)")


def create_index(db, metric="l2", kind="absvector", **options):
    settings = ", ".join(f"{name} = {value}" for name, value in options.items())
    clause = f"WITH ({settings})" if options else ""
    db.execute(f"CREATE INDEX t_graph ON t USING absgraph (e {kind}_{metric}_ops) {clause}")


def build(db, vectors, metric="l2", **options):
    """Makes the table t, and then its index t_graph."""
    create_table(db, len(vectors[0]))
    insert(db, vectors)
    create_index(db, metric, **options)
    db.execute("ANALYZE t")


def distances(metric, vectors, query):
    """What the operator gives for the values as stored, computed independently."""
    vectors, query = (np.asarray(x, np.float32).astype(float) for x in (vectors, query))
    if metric == "l2":
        return np.linalg.norm(vectors - query, axis=1)
    if metric == "l1":
        return np.abs(vectors - query).sum(axis=1)
    if metric == "ip":
        return -(vectors @ query)
    return 1 - vectors @ query / (np.linalg.norm(vectors, axis=1) * np.linalg.norm(query))
