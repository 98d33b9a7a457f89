import corpus
import page
import pytest
import sqlalchemy
from database import check_restarts, check_searches, url
from sqlalchemy.orm import Session

MODELS = """
from pgvector.sqlalchemy import Vector
from sqlalchemy import Index
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

class Base(DeclarativeBase):
    pass

class Item(Base):
    __tablename__ = "items"
    id: Mapped[int] = mapped_column(primary_key=True)
    category: Mapped[int] = mapped_column(index=True)
    embedding = mapped_column(Vector(768))

Index("items_hnsw", Item.embedding, postgresql_using="hnsw",
      postgresql_with={"m": 16, "ef_construction": 64},
      postgresql_ops={"embedding": "vector_cosine_ops"})
"""


def start(db):
    engine = sqlalchemy.create_engine(url(db, "psycopg"))
    page.run_python(MODELS)["Base"].metadata.create_all(engine)
    engine.dispose()


@pytest.fixture(scope="module")
def items(module_db):
    start(module_db)
    corpus.fill_items(module_db, "items")
    return module_db


def test_restarts(items):
    check_restarts(items, lambda: start(items))


def test_alembic_sees_no_change_but_a_twin(items, mode, tmp_path):
    page.run_shell("alembic init migrations", tmp_path)
    settings, environment = tmp_path / "alembic.ini", tmp_path / "migrations/env.py"
    address = ("driver://user:pass@localhost/dbname", url(items, "psycopg"))
    settings.write_text(page.edited(settings.read_text(), address))
    target = ("target_metadata = None", "import models\ntarget_metadata = models.Base.metadata")
    environment.write_text(page.edited(environment.read_text(), target))
    (tmp_path / "models.py").write_text(MODELS)

    page.run_shell("alembic revision --autogenerate", tmp_path)
    (migration,) = (tmp_path / "migrations/versions").glob("*.py")
    steps = [line.split(",")[0] for line in migration.read_text().splitlines() if "op." in line]
    if mode == "on":
        assert steps == []
    else:
        assert "drop_index" in steps[0] and "abs_items_hnsw" in steps[0]


@pytest.fixture(params=["psycopg", "psycopg2"])
def finder(items, request):
    engine = sqlalchemy.create_engine(url(items, request.param))
    item = page.run_python(MODELS)["Item"]

    def find(question, category=None, radius=None):
        distance = item.embedding.cosine_distance(corpus.embed(question))
        query = sqlalchemy.select(item).order_by(distance).limit(corpus.K)
        query = query.where(item.category == category) if category else query
        query = query.where(distance < radius) if radius else query
        with Session(engine) as session, session.begin():
            return [row.id for row in session.scalars(query)]

    yield lambda **options: lambda question: find(question, **options)
    engine.dispose()


def test_nearest(items, finder):
    check_searches(items, finder())


def test_filtered(items, finder):
    check_searches(items, finder(category=7), {"category": 7}, through="ix_items_category")


def test_within(items, finder):
    searches = check_searches(items, finder(radius=0.2), radius=0.2)
    assert all("Radius" in search.scan for search in searches)
