"""`compact = true` makes a small index, which keeps every promise."""

import geometry
import numpy as np
import pytest
from geometry import GRAPHS, OPERATORS, literal
from oracle import check_modes, check_nearest, faults, gamma_in_use, recall

pytestmark = pytest.mark.arithmetic

ROWS = 2100  # enough for a batch build


def draw(dims, count):
    vectors = geometry.embeddings(np.random.default_rng(dims), count, dims, rank=24)
    return vectors[:-30], vectors[-30:]


def info(db, columns):
    return db.execute(f"SELECT {columns} FROM abs_index_info('t_graph')").fetchone()


@pytest.mark.parametrize(
    ("dims", "rows", "default", "compact"),
    [(384, 6000, 0.57, 0.22), (768, 5000, 0.4, 0.17), (1536, 1500, 0.4, 0.17)],
)
def test_size_against_pgvector(bridge, dims, rows, default, compact):
    """At 384 dimensions, 0.57 is the share that pgvector's index on halfvec takes."""
    geometry.create_table(bridge, dims, "vector")
    bridge.execute("CREATE INDEX lived ON t USING absgraph (e) WITH (ef_construction = 16)")
    bridge.execute(
        "CREATE INDEX lived_compact ON t USING absgraph (e) WITH (compact, ef_construction = 16)"
    )
    geometry.insert(bridge, draw(dims, rows)[0])
    bridge.execute("CREATE INDEX built ON t USING absgraph (e)")
    bridge.execute("CREATE INDEX built_compact ON t USING absgraph (e) WITH (compact)")
    bridge.execute(
        "CREATE INDEX theirs ON t USING hnsw (e vector_l2_ops) WITH (ef_construction = 32)"
    )
    share = "SELECT pg_relation_size(%s)::float8 / pg_relation_size('theirs')"
    for kind in ("built", "lived"):
        assert bridge.execute(share, [kind]).fetchone()[0] <= default
        assert bridge.execute(share, [f"{kind}_compact"]).fetchone()[0] <= compact


@pytest.mark.parametrize(
    ("metric", "dims"), [*((metric, 384) for metric in OPERATORS), ("cosine", 512), ("ip", 512)]
)
@pytest.mark.parametrize("built", [ROWS, 0], ids=["built", "inserted"])
def test_answers(db, metric, dims, built):
    vectors, queries = draw(dims, built + 630)
    geometry.create_table(db, dims)
    geometry.insert(db, vectors[:built])
    geometry.create_index(db, metric, compact=True)
    geometry.insert(db, vectors[built:], built)
    assert info(db, "m, code_bits") == (
        (8, 8) if metric == "l1" else {384: (14, 4), 512: (8, 3)}[dims]
    )
    assert recall(db, vectors, queries, metric) >= 0.97

    db.execute("DELETE FROM t WHERE id % 5 = 0")
    db.execute("VACUUM ANALYZE t")
    assert faults(db) == []
    distance = f"e {OPERATORS[metric]} '{literal(queries[0])}'"
    check_modes(db, distance, "id % 7 = 0", 10)
    radius = np.sort(geometry.distances(metric, vectors, queries[0]))[20:22].mean()
    check_nearest(db, distance, f"{distance} < {radius}", 100, exact=True)


@pytest.mark.parametrize("graph", GRAPHS)
def test_every_graph(db, graph):
    vectors, queries = draw(256, 630)
    geometry.build(db, vectors, graph=graph, compact=True)
    assert info(db, "m, code_bits") == ((8, 32) if graph == "navigable" else (14, 4))
    assert recall(db, vectors, queries) >= 0.97


def test_options_that_are_given_win(db):
    geometry.build(db, draw(384, 130)[0], compact=True, m=12, precision="int8", sketch_bits=64)
    assert info(db, "m, code_bits, sketch_bits") == (12, 8, 64)


def test_close_vectors_get_finer_codes(db):
    rng = np.random.default_rng(1)
    geometry.build(db, geometry.clusters(rng, 500, 384, 5, 0.1), compact=True)
    assert info(db, "code_bits")[0] >= 8


def test_takes_effect_at_reindex(db):
    geometry.build(db, draw(768, 130)[0])
    db.execute("ALTER INDEX t_graph SET (compact)")
    assert (info(db, "m"), gamma_in_use(db)) == ((12,), 0.09)
    db.execute("REINDEX INDEX t_graph")
    db.execute("ALTER INDEX t_graph RESET (compact)")
    assert (info(db, "m, code_bits"), gamma_in_use(db)) == ((8, 3), 0.15)
