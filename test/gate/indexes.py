"""Scenarios that take many kinds of index through builds, inserts and vacuum."""

import geometry
import numpy as np
import stored
import vectors
from kinds import ABSVECTOR, FURTHER, HALFVEC, VECTOR, Kind
from meter import Meter
from queries import BARE, EXACT, NO_SORT
from table import QUERIES, Table, insert, nearest

VACUUM = "VACUUM (ANALYZE, INDEX_CLEANUP ON) t"

# On a small table the default gamma hides flaws in the graph that a narrow search shows.
NARROW = {"abs.gamma": 0.02}

KINDS = {
    **{metric: (ABSVECTOR, metric) for metric in geometry.OPERATORS},
    "vector, ip": (VECTOR, "ip"),
    "halfvec, cosine": (HALFVEC, "cosine"),
}

# Dimensions, rows and options.
OPTIONS = {
    **{graph: (72, 2400, f"graph = {graph}") for graph in ("hnsw", "nsg", "efanna")},
    "navigable": (24, 1500, "graph = navigable"),
    "vamana, few rows": (72, 1000, ""),
    "int4": (72, 2400, "precision = int4"),
    "int8": (72, 2400, "precision = int8"),
    "float32": (72, 2400, "precision = float32"),
    "float32, no sketches": (24, 1500, "precision = float32, sketch_bits = 0"),
    "int8, no sketches": (72, 2400, "precision = int8, sketch_bits = 0"),
    "m 4, alpha 1": (72, 2400, "m = 4, alpha = 1, ef_construction = 20"),
    "compact": (256, 2400, "compact = true"),
    "linking at once": (72, 2400, "defer_linking = off"),
    "1,536 dimensions": (1536, 400, ""),
    "3,072 dimensions": (3072, 200, ""),
    "16,000 dimensions": (16000, 60, ""),
}


def life(m: Meter, name: str, options: str = "") -> None:
    """A build, inserts, deletes and vacuum, with the ways of reading what they leave."""
    built = m.table.rows * 19 // 20
    m.run(insert(f"id < {built}"), "CREATE INDEX ON t (tenant)")
    m.write(f"{name}: build", m.table.index(options))
    m.write(f"{name}: insert", insert(f"id >= {built}"), "ANALYZE t")
    m.query(f"{name}: top 10", nearest(), NO_SORT, runs=10)
    m.query(f"{name}: limit 200", nearest(limit=200), NO_SORT, runs=2)
    m.query(f"{name}: exact", nearest(), EXACT | NO_SORT, runs=2)
    m.query(f"{name}: filter", nearest("tenant < 50"), NO_SORT, runs=2)
    m.query(f"{name}: threshold", nearest("{d} < {radius[3]}"), NO_SORT, runs=2)
    m.write(f"{name}: vacuum", "DELETE FROM t WHERE id % 20 = 0", VACUUM)
    m.query(f"{name}: top 10 after vacuum", nearest(), runs=4)


def life_under(m: Meter, name: str, kind: Kind, metric: str, rows: int, options: str = "") -> None:
    """A few vectors are zero, which under cosine have no distance."""
    points = vectors.embeddings(rows + QUERIES, 96)
    points[5:rows:100] = 0
    m.use(Table(m.db, points, kind, metric))
    life(m, name, options)
    m.query(f"{name}: last rows", nearest("id % 10 = 5", 300, "{d}"), NO_SORT, runs=1)
    zero = f"e {m.table.operator} (SELECT {{zero}} FROM t LIMIT 1)"
    m.query(f"{name}: a zero query", nearest(select=zero, key="1"), NO_SORT, runs=1)


def metrics(m: Meter) -> None:
    for name, (kind, metric) in KINDS.items():
        life_under(m, name, kind, metric, 3000)


def kinds(m: Meter) -> None:
    for kind in FURTHER:
        for metric in kind.operators:
            life_under(m, f"{kind.name}, {metric}", kind, metric, 2400)
        if kind.has_navigable:
            life_under(m, f"{kind.name}, navigable", kind, kind.metric, 1000, "graph = navigable")


def options(m: Meter) -> None:
    for name, (dims, rows, given) in OPTIONS.items():
        m.use(Table(m.db, vectors.embeddings(rows + QUERIES, dims)))
        life(m, name, given)

    m.use(Table(m.db, vectors.embeddings(1000 + QUERIES, 24)))
    m.run(insert(), m.table.index("graph = navigable"), "ANALYZE t")
    m.query("navigable: gamma 2", nearest(), NO_SORT | {"abs.gamma": 2})
    m.run("DELETE FROM t WHERE id % 20 = 0")
    cursor = {"fetch": 40, "meanwhile": VACUUM, "runs": 1}
    m.query("navigable: vacuum under a cursor", nearest(limit=None), NO_SORT, **cursor)


def lives(m: Meter) -> None:
    """Indexes that come to the same rows by different histories."""
    rows = 2400
    m.use(Table(m.db, vectors.embeddings(2 * rows + QUERIES, 96)))
    final = f"id >= {rows}"

    def judge(name: str) -> None:
        m.query(f"{name}: top 10", nearest(), NO_SORT, runs=20)
        m.query(f"{name}: narrow", nearest(), NO_SORT | NARROW, runs=20)
        m.query(f"{name}: limit 200", nearest(limit=200), NO_SORT, runs=2)

    def history(name: str, *statements: str) -> None:
        m.run("DROP INDEX IF EXISTS t_graph", "TRUNCATE t")
        m.write(name, *statements, "ANALYZE t")
        judge(name)

    create = m.table.index()
    history("built", insert(final), create)
    m.run("DELETE FROM t WHERE id % 10 > 0")
    judge("90% deleted")
    m.query("90% deleted: bare", nearest(), BARE)
    m.write("90% vacuumed", VACUUM)
    judge("90% vacuumed")
    m.write("all vacuumed", "DELETE FROM t", VACUUM)
    m.write("refilled", insert("id < 300"), "ANALYZE t")
    judge("refilled")
    m.write("copies inserted", *[insert("id < 5")] * 8)
    m.write("updated, not the vector", "UPDATE t SET body = repeat('y', 100)", VACUUM)
    judge("updated")

    old = ["SET abs.debug_format_version = 2", create, "RESET abs.debug_format_version"]
    history("nursery", *old, insert("id < 12"))
    history("just out of the nursery", *old, insert("id < 30"))
    history("first rows", create, insert("id < 30"))
    m.query("the walk runs out", nearest("id + 0 < 3"), NO_SORT | {"abs.search": "beam"})
    history("filled from empty", create, insert(final))
    history("filled by topic", create, insert(final, "topic, id"))
    steps = [insert(f"id < {rows}"), create]
    for end in range(rows // 4, rows + 1, rows // 4):
        new = f"id >= {rows + end - rows // 4} AND id < {rows + end}"
        steps += [f"DELETE FROM t WHERE id < {end}", VACUUM, insert(new)]
    history("replaced", *steps)
    history("built in parts", insert(), "SET maintenance_work_mem = '2MB'", create)


def arrivals(m: Meter) -> None:
    """Rows that come in an order that is hard for a graph or for a centre, against a build."""
    rows = 3000
    nudge = "UPDATE t SET e = e + array_fill(0.001, ARRAY[96])::absvector"
    window = []
    for end in range(500, rows + 1, 500):
        window += [insert(f"id >= {end - 500} AND id < {end}")]
        window += [f"DELETE FROM t WHERE id < {end - 1500}", VACUUM]
    for name, points, steps in [
        ("documents", vectors.documents(rows + QUERIES, QUERIES), [insert()]),
        ("tenants", vectors.tenants(rows + QUERIES, QUERIES), [insert()]),
        ("drift", vectors.drifting(rows + QUERIES), window),
        ("embedded again", vectors.embeddings(rows // 2, 96), [insert(), nudge, VACUUM]),
    ]:
        m.use(Table(m.db, points))
        for stage, statements in (
            ("lived", [m.table.index(), *steps]),
            ("built", ["REINDEX TABLE t"]),
        ):
            m.write(f"{name}: {stage}", *statements, "ANALYZE t")
            m.query(f"{name}: {stage}: narrow", nearest(), NO_SORT | NARROW, runs=QUERIES)
            m.query(f"{name}: {stage}: limit 200", nearest(limit=200), NO_SORT, runs=2)


def backlog(m: Meter) -> None:
    """Queries beside nodes that have no edges yet, and the drains that give them those."""
    for name, metric, dims, given in [
        ("l2", "l2", 96, ""),
        ("ip", "ip", 96, ""),
        ("no short codes", "l1", 24, ""),
        ("navigable", "l2", 24, "graph = navigable"),
    ]:
        m.use(Table(m.db, vectors.embeddings(1500 + QUERIES, dims), metric=metric))
        m.run(insert("id < 1000"), m.table.index(given), "ANALYZE t")
        m.write(f"{name}: deferred", insert("id >= 1000 AND id < 1250"))
        m.query(f"{name}: top 10", nearest(), NO_SORT, runs=20)
        m.query(f"{name}: limit 200", nearest(limit=200), NO_SORT, runs=2)
        m.query(f"{name}: filter", nearest("tenant + 0 < 300"), NO_SORT, runs=4)
        m.query(f"{name}: threshold", nearest("{d} < {radius[3]}"), NO_SORT, runs=2)
        m.write(f"{name}: a batch", insert("id >= 1250"))
        m.write(f"{name}: vacuum", "DELETE FROM t WHERE id % 20 = 0", VACUUM)


def geometries(m: Meter) -> None:
    """Data that is hard for graphs and for coarse codes, built, and inserted in sorted order."""
    top = nearest(select="{d}")

    def build(name: str, points: np.ndarray, kind: Kind = ABSVECTOR) -> None:
        m.use(Table(m.db, points, kind))
        m.write(f"{name}: build", insert(), m.table.index(), "ANALYZE t")
        m.query(f"{name}: built", top, NO_SORT, runs=20)

    for name, make in vectors.GEOMETRIES.items():
        build(name, make(1200 + QUERIES, QUERIES))
        m.write(f"{name}: insert", "TRUNCATE t", insert(order="e, id"), "ANALYZE t")
        m.query(f"{name}: inserted", top, NO_SORT, runs=20)
    overflowing = vectors.embeddings(1200 + QUERIES, 96)
    overflowing[5:1200:100] *= 1e25
    build("pgvector overflows", overflowing, VECTOR)
    build("uniform, 1,536 dimensions", vectors.uniform("uniform", 4000 + QUERIES, 1536) / 2**16)


def calibration(m: Meter) -> None:
    m.use(Table(m.db, vectors.embeddings(5000 + QUERIES, 96)))
    found = "SELECT calibrated_nodes, calibrated_k, calibrated_gamma FROM abs_index_info('t_graph')"
    m.run(insert("id < 3500"))
    m.write("build", m.table.index("m = 6, target_recall = 0.99"))
    m.call("built", found)
    m.write("grown", insert("id >= 3500"), "ANALYZE t")
    for target in 0.99, 0.9:
        m.run(f"ALTER INDEX t_graph SET (target_recall = {target})", "ANALYZE t")
        m.call(f"target {target}", found)
        for k in 1, 10, 100:
            m.query(f"target {target}: top {k}", nearest(limit=k), NO_SORT, runs=QUERIES)
    m.run("ALTER INDEX t_graph SET (gamma = 0.12)")
    m.query("the index's own gamma", nearest())

    columns = "recall, recall_low, recall_high, distances, pages"
    held_out = f"queries => ARRAY(SELECT e FROM given WHERE id >= {m.table.rows} ORDER BY id)"
    for name, arguments in {"sampled": "10, 50", "k 1": "1, 50", "held out": held_out}.items():
        m.call(f"abs_recall, {name}", f"SELECT {columns} FROM abs_recall('t_graph', {arguments})")
    m.call("abs_calibrate", f"SELECT gamma, {columns} FROM abs_calibrate('t_graph', 0.97, 10, 40)")

    m.use(Table(m.db, vectors.documents(3000 + QUERIES, QUERIES)))
    m.run(insert(), m.table.index("m = 6, gamma = 0.05"), "ANALYZE t")
    m.query("documents: top 10", nearest(), NO_SORT, runs=QUERIES)
    m.call("documents: abs_recall", f"SELECT {columns} FROM abs_recall('t_graph')")
    m.run("ALTER INDEX t_graph RESET (gamma), SET (target_recall = 0.95)", "ANALYZE t")
    m.call("documents: target 0.95", found)
    m.query("documents: target 0.95: top 10", nearest(), NO_SORT, runs=QUERIES)


def released(m: Meter) -> None:
    """Indexes as the releases stored them."""
    for path in sorted(stored.DIRECTORY.glob("v[12]_*.npz")):
        index = stored.load(path)
        m.db.close()
        stored.plant(m.server, "postgres", index)
        m.connect()
        m.use(Planted(index))
        m.query(f"{path.stem}: top 3", nearest(select="{d}", limit=3), NO_SORT, runs=3)
        copies = "INSERT INTO t SELECT id + 1000, e + e FROM t WHERE id % 2 = 0"
        m.write(f"{path.stem}: writes", copies, "DELETE FROM t WHERE id % 3 = 0", VACUUM)


class Planted:
    """Stands for the Table of a stored index."""

    def __init__(self, index: stored.Stored):
        self.index = index

    def fields(self, query: int) -> dict[str, object]:
        vector = stored.literal(self.index.vectors[-1 - query] + np.float32(0.25))
        return {"d": f"(e {self.index.operator} '{vector}')"}
