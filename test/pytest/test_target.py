"""target_recall: the gamma that an index finds for itself, when, and what overrides it."""

import geometry
import numpy as np
import pytest
from oracle import gamma_in_use, notices, recall
from psycopg import errors

POINTS = geometry.embeddings(np.random.default_rng(21), 5400, 48, rank=24)
VECTORS, QUERIES = POINTS[:5000], POINTS[5000:]
DEFAULT_GAMMA = 0.09


def calibration(db):
    """The target, the gamma for each k, and the nodes that there were."""
    target, ks, gammas, nodes = db.execute("""
        SELECT calibrated_recall, calibrated_k, calibrated_gamma, calibrated_nodes
        FROM abs_index_info('t_graph')""").fetchone()
    return target, dict(zip(ks or [], gammas or [], strict=True)), nodes


def gamma_for(db, k, extra=None):
    return pytest.approx(gamma_in_use(db, k, extra), abs=6e-4)


def assert_meets(db, target, metric="l2", k=10, vectors=VECTORS, ids=None):
    """Allows for three standard errors, and returns the recall."""
    queries = QUERIES[: 4000 // k]
    error = np.sqrt(target * (1 - target) / (len(queries) * np.sqrt(k)))
    found = recall(db, vectors, queries, metric, ids, k=k)
    assert found >= target - 3 * error
    return found


@pytest.mark.arithmetic
@pytest.mark.parametrize("k", [1, 10, 50])
def test_new_queries_reach_the_target(db, k):
    geometry.build(db, VECTORS, m=6, target_recall=0.8)
    low = assert_meets(db, 0.8, k=k)
    db.execute("ALTER INDEX t_graph SET (target_recall = 0.99); ANALYZE t")
    assert low < 0.98 and low < assert_meets(db, 0.99, k=k)


@pytest.mark.arithmetic
@pytest.mark.parametrize(
    ("metric", "options"),
    [
        ("cosine", {}),
        ("ip", {}),
        ("l1", {}),
        ("l2", {"graph": "hnsw", "precision": "float32", "sketch_bits": 0}),
        ("l2", {"graph": "navigable"}),
        ("l2", {"precision": "int4"}),
    ],
)
def test_every_kind_of_index(db, metric, options):
    vectors = VECTORS[:3000] + (metric == "ip")
    geometry.build(db, vectors, metric, m=6, target_recall=0.95, **options)
    assert calibration(db)[0] == pytest.approx(0.95)
    assert assert_meets(db, 0.95, metric, vectors=vectors) < 0.999


@pytest.mark.parametrize(
    "extra", ["max_parallel_maintenance_workers = 2", "maintenance_work_mem = 1024"]
)
def test_samples_in_several_shares(db, extra):
    db.execute(f"SET min_parallel_table_scan_size = 0; SET {extra}")
    geometry.build(db, VECTORS, m=6, target_recall=0.95)
    assert assert_meets(db, 0.95) < 0.995


def test_what_overrides_it(db):
    geometry.build(db, VECTORS, m=6, target_recall=0.9)
    gammas = calibration(db)[1]
    assert len({*gammas.values(), DEFAULT_GAMMA}) >= 4
    assert {k: gamma_for(db, k) for k in gammas} == gammas
    assert (gamma_for(db, 1), gamma_for(db, 1000)) == (gammas[4], gammas[100])
    assert gamma_for(db, 32) == (gammas[10] * 0.495 + gammas[100] * 0.505)
    assert gamma_for(db, 10, {"abs.gamma": 0.5}) == 0.5
    db.execute("ALTER INDEX t_graph SET (gamma = 0.25)")
    assert gamma_for(db, 10) == 0.25
    db.execute("ALTER INDEX t_graph RESET (gamma)")
    assert gamma_for(db, 10) == gammas[10]


def test_until_a_new_target_is_calibrated(db):
    geometry.build(db, VECTORS[:2000], m=4, target_recall=0.6)
    assert calibration(db)[1][10] < DEFAULT_GAMMA
    db.execute("ALTER INDEX t_graph SET (target_recall = 0.99)")
    assert gamma_for(db, 10) == DEFAULT_GAMMA
    db.execute("ANALYZE t; ALTER INDEX t_graph SET (target_recall = 0.995)")
    assert gamma_for(db, 10) == calibration(db)[1][10] > DEFAULT_GAMMA
    db.execute("ALTER INDEX t_graph RESET (target_recall)")
    assert gamma_for(db, 10) == DEFAULT_GAMMA


def test_emptied_index_may_fill_again_without_growing(db):
    geometry.build(db, VECTORS[:2000], target_recall=0.8)
    db.execute("DELETE FROM t WHERE id >= 50")
    db.execute("VACUUM t")
    _, gammas, nodes = calibration(db)
    assert nodes == 50 and gammas[10] < DEFAULT_GAMMA == gamma_for(db, 10)


def test_vectors_too_short_to_be_queries(db):
    long = 1e8 * (VECTORS[:400] + 1)
    geometry.build(db, [np.zeros(48), 1e-30 * VECTORS[0], *long], "ip", target_recall=0.999)
    assert max(calibration(db)[1].values()) < 0.5


@pytest.mark.parametrize("command", ["ANALYZE t", "VACUUM t"])
def test_index_made_on_an_empty_table(db, command):
    geometry.create_table(db, 48)
    db.execute("ALTER TABLE t SET (autovacuum_enabled = off)")
    geometry.create_index(db, m=6, target_recall=0.8)
    db.execute(command)
    assert calibration(db) == (None, {}, None)
    geometry.insert(db, VECTORS[:5])
    db.execute(command)
    assert calibration(db)[2] == 5

    geometry.insert(db, VECTORS[5:100], 5)
    db.execute(command)
    assert calibration(db)[2] == 100 and gamma_for(db, 10) != DEFAULT_GAMMA

    # What suited a hundred rows is not trusted with these.
    geometry.insert(db, VECTORS[100:], 100)
    assert calibration(db)[1][10] < DEFAULT_GAMMA == gamma_for(db, 10)
    db.execute(command)
    assert calibration(db)[2] == pytest.approx(len(VECTORS), rel=0.05)
    assert gamma_for(db, 10) == calibration(db)[1][10]
    assert assert_meets(db, 0.8) < 0.95


def test_replaced_rows_make_it_stale(db):
    """The number of rows stays the same, and the first two vacuums each see too few go."""
    geometry.build(db, VECTORS[:2000], m=6, target_recall=0.95)
    db.execute("ALTER TABLE t SET (autovacuum_enabled = off)")
    history = [calibration(db)]
    for start in 0, 200, 400:
        db.execute("DELETE FROM t WHERE id < %s", [start + 200])
        geometry.insert(db, VECTORS[2000 + start : 2200 + start], 2000 + start)
        db.execute("VACUUM (INDEX_CLEANUP ON) t")
        history.append(calibration(db))
    assert history[0] == history[1] == history[2] != history[3]


def test_copies_and_nulls_neither_outgrow_it_nor_make_it_stale(db):
    geometry.build(db, [*np.tile(VECTORS[:500], (40, 1)), *[None] * 20000], target_recall=0.8)
    before = calibration(db)
    assert gamma_for(db, 10) == before[1][10] < DEFAULT_GAMMA
    geometry.insert(db, VECTORS[500:550], 40000)
    db.execute("DELETE FROM t WHERE id BETWEEN 500 AND 30000")
    db.execute("VACUUM t")
    assert calibration(db) == before


def test_ties_are_no_misses(db):
    corners = np.unique(np.random.default_rng(22).integers(0, 2, (3000, 14)), axis=0)
    geometry.build(db, corners, target_recall=0.99)
    assert max(calibration(db)[1].values()) < 0.3


def test_target_out_of_reach(db):
    heard = notices(db)
    vectors = np.random.default_rng(23).normal(size=(3000, 64))
    vectors[:, 0] += 100 * (np.arange(3000) % 150)
    geometry.build(db, vectors, graph="nsg", m=2, target_recall=0.99)
    assert 'index "t_graph" may not reach its target_recall of 0.99' in heard


@pytest.mark.parametrize("target", [0, 0.49, 1, "'NaN'"])
def test_target_out_of_range(db, target):
    geometry.create_table(db, 3)
    with pytest.raises(errors.InvalidParameterValue, match="target_recall"):
        geometry.create_index(db, target_recall=target)
