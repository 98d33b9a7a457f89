import corpus
import page
import pytest
import sqlalchemy
from database import check_searches, record_builds, url, vector_indexes
from sqlalchemy.orm import Session

MODELS, QUERIES = page.blocks("SQLAlchemy and Alembic", "python")
(MIGRATE,) = page.blocks("SQLAlchemy and Alembic", "sh")
OLD_NAME, OLD_METHOD = ("items_abs", "items_hnsw"), ("absgraph", "hnsw")


def start_with_hnsw(db, directory):
    """Makes a project from Alembic's own template, and its table."""
    page.run_shell("alembic init migrations", directory)
    settings, environment = directory / "alembic.ini", directory / "migrations/env.py"
    address = ("driver://user:pass@localhost/dbname", url(db, "psycopg"))
    settings.write_text(page.edited(settings.read_text(), address))
    target = ("target_metadata = None", "import models\ntarget_metadata = models.Base.metadata")
    environment.write_text(page.edited(environment.read_text(), target))

    engine = sqlalchemy.create_engine(url(db, "psycopg"))
    page.run_python(page.edited(MODELS, OLD_NAME, OLD_METHOD))["Base"].metadata.create_all(engine)
    engine.dispose()
    assert vector_indexes(db) == {"items_hnsw": "hnsw"}


@pytest.fixture(scope="module")
def project(module_db, tmp_path_factory):
    directory = tmp_path_factory.mktemp("alembic")
    start_with_hnsw(module_db, directory)
    record_builds(module_db)
    (directory / "models.py").write_text(MODELS)
    page.run_shell(MIGRATE, directory)
    corpus.fill_items(module_db, "items")
    return directory


def test_one_migration_replaces_the_index_and_blocks_readers(module_db, project):
    page.run_shell(MIGRATE, project)
    assert vector_indexes(module_db) == {"items_abs": "absgraph"}
    assert module_db.execute("TABLE watch.builds").fetchall() == [("items_abs", True)]


def test_autogenerate_misses_a_change_of_method_alone(db, tmp_path):
    start_with_hnsw(db, tmp_path)
    (tmp_path / "models.py").write_text(page.edited(MODELS, OLD_NAME))
    page.run_shell(MIGRATE, tmp_path)
    (migration,) = (tmp_path / "migrations/versions").glob("*.py")
    assert "op." not in migration.read_text()
    assert vector_indexes(db) == {"items_hnsw": "hnsw"}


@pytest.fixture(params=["psycopg", "psycopg2"])
def finder(module_db, project, request):
    engine = sqlalchemy.create_engine(url(module_db, request.param))
    item = page.run_python(MODELS)["Item"]

    def find(name, question):
        statement = page.run_python(QUERIES, Item=item, query=corpus.embed(question))[name]
        with Session(engine) as session, session.begin():
            return [row.id for row in session.scalars(statement)]

    yield lambda name: lambda question: find(name, question)
    engine.dispose()


def test_nearest(module_db, finder):
    check_searches(module_db, finder("nearest"))


def test_filtered(module_db, finder):
    check_searches(module_db, finder("filtered"), {"category": 7}, through="ix_items_category")


def test_within(module_db, finder):
    searches = check_searches(module_db, finder("within"), radius=0.2)
    assert all("Radius" in search.scan for search in searches)
