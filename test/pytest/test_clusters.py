"""Where rows come in tight clusters, samples must stand for queries from outside those too."""

import geometry
import numpy as np
import pytest
from oracle import notices, recall, settings

pytestmark = pytest.mark.arithmetic

POOR = {"m": 4, "ef_construction": 8}


def documents(count, chunks):
    """Their chunks, in order; and questions, which are like none of them."""
    rng = np.random.default_rng(41)
    points = geometry.embeddings(rng, count + 600, 64, rank=32)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    rows = np.repeat(points[:count], chunks, axis=0)
    return rows + 0.025 * rng.normal(size=rows.shape), points[count:]


ROWS, QUESTIONS = documents(120, 30)


def build(db, rows, metric="l2", **options):
    db.execute("SET max_parallel_maintenance_workers = 0")
    geometry.build(db, rows, metric, **options)


def sampled(db, k=10):
    return db.execute("SELECT recall FROM abs_recall('t_graph', %s, 600)", [k]).fetchone()[0]


@pytest.mark.parametrize(
    ("metric", "options"),
    [
        *((metric, {}) for metric in geometry.OPERATORS),
        ("l2", {"precision": "int4"}),
        ("l2", {"graph": "hnsw", "precision": "float32", "sketch_bits": 0}),
    ],
    ids=str,
)
def test_recall_shows_that_questions_get_lost(db, metric, options):
    """It errs low: a hidden cluster leaves a hole, which so few edges hardly lead around."""
    build(db, ROWS, metric, gamma=0.04, **POOR, **options)
    real = recall(db, ROWS, QUESTIONS, metric)
    assert real < recall(db, ROWS, ROWS[::72], metric) - 0.1
    assert real - 0.15 < sampled(db) < real + 0.03


def test_recall_of_a_good_index_stays_high(db):
    build(db, ROWS)
    for k in 1, 10, 100:
        assert sampled(db, k) == pytest.approx(recall(db, ROWS, QUESTIONS, k=k), abs=0.04)
    with settings(db, {"abs.search": "exact"}):
        assert sampled(db) == 1


def test_calibrate_serves_the_questions(db):
    build(db, ROWS, m=6, ef_construction=16)
    (gamma,) = db.execute("SELECT gamma FROM abs_calibrate('t_graph', 0.95)").fetchone()
    with settings(db, {"abs.gamma": gamma}):
        assert recall(db, ROWS, QUESTIONS) >= 0.92


@pytest.mark.parametrize("metric", geometry.OPERATORS)
def test_target_serves_the_questions(db, metric):
    build(db, ROWS, metric, m=6, ef_construction=16, target_recall=0.95)
    assert recall(db, ROWS, QUESTIONS, metric) >= 0.93


def test_samples_in_several_shares(db):
    db.execute("SET min_parallel_table_scan_size = 0; SET max_parallel_maintenance_workers = 2")
    geometry.build(db, ROWS, m=6, ef_construction=16, target_recall=0.95)
    assert recall(db, ROWS, QUESTIONS) >= 0.93
    db.execute("SET maintenance_work_mem = 1024")
    db.execute("ALTER INDEX t_graph SET (target_recall = 0.96); ANALYZE t")
    assert recall(db, ROWS, QUESTIONS) >= 0.94


def test_queries_from_inside_may_be_the_harder(db):
    """A large gamma takes a question over most of the index, but no query out of a cluster."""
    rows, questions = documents(218, 11)
    rows, queries = np.delete(rows, np.s_[::11], axis=0), rows[::11]
    heard = notices(db)
    build(db, rows, graph="hnsw", gamma=0.6, target_recall=0.93, **POOR)
    inside = recall(db, rows, queries, k=4)
    assert inside < 0.93 < 0.97 < recall(db, rows, questions[:60], k=4)
    assert sampled(db, 4) == pytest.approx(inside, abs=0.05)
    assert 'index "t_graph" may not reach its target_recall of 0.93' in heard


@pytest.mark.parametrize("rank", [2, 4])
def test_clusters_in_few_dimensions_are_not_hidden(db, rank):
    """The holes would cut the graph apart, and show a recall of 0.75."""
    rng = np.random.default_rng(42)
    points = geometry.embeddings(rng, 120, 64, rank)
    build(db, np.repeat(points, 20, axis=0) + 0.01 * rng.normal(size=(2400, 64)))
    assert sampled(db) > 0.97


def test_large_clusters_are_not_hidden(db):
    """They are topics. A query from outside would score several times the nodes."""
    points = geometry.clusters(np.random.default_rng(43), 4100, 64, 12, 0.2)
    build(db, points[:4000])
    call = "SELECT distances FROM abs_recall('t_graph', queries => %s::absvector[])"
    (real,) = db.execute(call, [[geometry.literal(query) for query in points[4000:]]]).fetchone()
    assert db.execute(call, [None]).fetchone()[0] == pytest.approx(real, rel=0.25)
