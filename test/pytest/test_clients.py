"""What applications use: psycopg, COPY, and pgvector's own client packages over the bridge."""

import geometry
import numpy as np
import pytest
import sqlalchemy
from geometry import OPERATORS, literal
from oracle import WITH_INDEX, check_modes, last_scan, settings
from pgvector.psycopg import register_vector
from pgvector.sqlalchemy import VECTOR
from sqlalchemy import orm

from pgvector import HalfVector

POINTS = np.float32(geometry.embeddings(np.random.default_rng(17), 501, 12))
VECTORS, QUERY = POINTS[:-1], POINTS[-1]


def nearest(metric, vectors=VECTORS, query=QUERY):
    return np.argsort(geometry.distances(metric, vectors, query))[:5].tolist()


def search(db, order, parameter):
    """With a custom plan and with a generic one."""
    db.prepare_threshold = 100
    query = f"SELECT id FROM t ORDER BY {order} LIMIT 5"
    scans = "SELECT pg_stat_get_xact_numscans('t_graph'::regclass)"
    answers = []
    for mode in "force_custom_plan", "force_generic_plan":
        with settings(db, WITH_INDEX | {"abs.gamma": 1, "plan_cache_mode": mode}):
            before = db.execute(scans).fetchone()
            answers.append([id for (id,) in db.execute(query, [parameter], prepare=True)])
            assert db.execute(scans).fetchone() > before and last_scan(db)["expansions"] > 0
    assert answers[0] == answers[1]
    return answers[0]


def test_psycopg_without_an_adapter(db):
    geometry.create_table(db, 12)
    geometry.create_index(db)
    db.cursor().executemany("INSERT INTO t VALUES (%s, %s)", list(enumerate(VECTORS.tolist())))
    assert search(db, "e <-> %s", str(QUERY.tolist())) == nearest("l2")
    assert search(db, "e <-> %s::absvector", QUERY.tolist()) == nearest("l2")
    (stored,) = db.execute("SELECT e::real[] FROM t WHERE id = 3").fetchone()
    assert np.array_equal(np.float32(stored), VECTORS[3])


@pytest.mark.parametrize("form", ["text", "csv", "binary"])
def test_copy_out_and_in(db, form):
    extremes = [3.4028235e38, -1e-45, -0.0, 1.17549435e-38] * 3
    geometry.build(db, [*VECTORS, extremes, None])
    contents = "SELECT id, e FROM t ORDER BY id"
    before = db.execute(contents, binary=True).fetchall()
    assert before[500] == (500, geometry.binary(extremes))
    with db.cursor().copy(f"COPY t TO STDOUT (FORMAT {form})") as copy:
        data = b"".join(copy)
    db.execute("TRUNCATE t")
    with db.cursor().copy(f"COPY t FROM STDIN (FORMAT {form})") as copy:
        copy.write(data)
    assert db.execute(contents, binary=True).fetchall() == before
    check_modes(db, f"e <-> '{literal(QUERY)}'", limit=600)


@pytest.mark.parametrize("metric", OPERATORS)
@pytest.mark.parametrize("kind", ["vector", "halfvec"])
def test_pgvector_package(bridge, kind, metric):
    register_vector(bridge)
    adapt = HalfVector if kind == "halfvec" else np.asarray
    stored = np.float16 if kind == "halfvec" else np.float32
    geometry.create_table(bridge, 12, kind)
    geometry.create_index(bridge, metric, kind)
    with bridge.cursor().copy("COPY t (id, e) FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["int4", kind])
        for id, vector in enumerate(VECTORS):
            copy.write_row([id, adapt(vector)])
    expected = nearest(metric, stored(VECTORS), stored(QUERY))
    for placeholder in "%t", "%b":
        assert search(bridge, f"e {OPERATORS[metric]} {placeholder}", adapt(QUERY)) == expected


def test_sqlalchemy(bridge, connect):
    class Base(orm.DeclarativeBase):
        pass

    class Item(Base):
        __tablename__ = "items"
        id = orm.mapped_column(sqlalchemy.Integer, primary_key=True)
        embedding = orm.mapped_column(VECTOR(12))

    sqlalchemy.Index(
        "items_graph",
        Item.embedding,
        postgresql_using="absgraph",
        postgresql_with={"m": 8, "gamma": 1},
        postgresql_ops={"embedding": "vector_cosine_ops"},
    )
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://",
        creator=lambda: connect(autocommit=False, options="-c enable_seqscan=off"),
    )
    Base.metadata.create_all(engine)
    with orm.Session(engine) as session:
        session.add_all(Item(id=id, embedding=vector) for id, vector in enumerate(VECTORS))
        query = sqlalchemy.select(Item).order_by(Item.embedding.cosine_distance(QUERY)).limit(5)
        assert [item.id for item in session.scalars(query)] == nearest("cosine")
        assert session.scalar(sqlalchemy.text("SELECT expansions FROM abs_last_scan()")) > 0
    engine.dispose()


@pytest.mark.parametrize("metric", OPERATORS)
@pytest.mark.parametrize(
    ("kind", "scales"),
    [
        ("vector", [1e-44, 1e-30, 1e-22, 1e-19, 1e-15, 1, 2e17, 4e18, 1e25, 1e37]),
        ("halfvec", [1e-7, 1e-4, 1, 5e3]),
    ],
)
def test_operators_that_sum_in_float(bridge, kind, scales, metric):
    """They overflow to infinity or NaN, and underflow to zero; the order is still theirs."""
    geometry.create_table(bridge, 12, kind)
    points = [scale * vector for scale in scales for vector in VECTORS[:20].astype(float)]
    insert = "INSERT INTO t VALUES (%s, %s)"
    rows = list(enumerate(map(literal, points)))
    bridge.cursor().executemany(insert, rows[::2])
    geometry.create_index(bridge, metric, kind)
    bridge.cursor().executemany(insert, rows[1::2])
    for scale in 0, *scales:
        distance = f"e {OPERATORS[metric]} '{literal(scale * QUERY.astype(float))}'"
        for limit in 7, len(points):
            check_modes(bridge, distance, limit=limit)
