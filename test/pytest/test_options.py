"""An option or a setting that is accepted has its effect."""

import geometry
import numpy as np
import pages
import psycopg
from oracle import WITH_INDEX, check_modes, last_scan, settings

VECTORS = geometry.embeddings(np.random.default_rng(31), 800, 72)


def mean_degree(db, **options):
    geometry.build(db, VECTORS, **options)
    return db.execute("SELECT mean_degree FROM abs_index_info('t_graph')").fetchone()[0]


def test_alpha_keeps_more_edges(db):
    assert mean_degree(db, alpha=1.5) > 1.2 * mean_degree(db, alpha=1)
    assert pages.read(db, "t_graph").meta.alpha == 1


def test_ef_construction_finds_more_candidates(db):
    narrow = mean_degree(db, graph="hnsw", m=8, ef_construction=16)
    assert mean_degree(db, graph="hnsw", m=8, ef_construction=200) > 1.1 * narrow
    assert pages.read(db, "t_graph").meta.ef_construction == 200


def test_each_kernel_is_used_or_refused(db):
    geometry.build(db, VECTORS)
    used = set()
    for kernel in "portable", "avx2", "avx512", "neon":
        try:
            with settings(db, {"abs.kernel": kernel}):
                used.add(db.execute("SELECT kernel FROM abs_index_info('t_graph')").fetchone()[0])
                assert kernel in used
                check_modes(db, f"e <-> '{geometry.literal(VECTORS[0])}'", limit=10)
        except psycopg.errors.InvalidParameterValue:
            assert kernel != "portable"
    assert not {"avx2", "neon"} <= used


def test_exact_radius_gives_way_to_the_setting(db):
    vectors = geometry.embeddings(np.random.default_rng(32), 6000, 256)
    geometry.build(db, vectors)
    distance = f"e <-> '{geometry.literal(vectors[0])}'"

    def passes_over_all(**setting):
        with settings(db, WITH_INDEX | {f"abs.{name}": value for name, value in setting.items()}):
            db.execute(f"SELECT id FROM t WHERE {distance} < 0.01 ORDER BY {distance} LIMIT 10")
            return last_scan(db)["estimates"] >= len(vectors)

    assert passes_over_all() and not passes_over_all(exact_radius="off")
    db.execute("ALTER INDEX t_graph SET (exact_radius = off)")
    assert passes_over_all(exact_radius="on") and not passes_over_all()
