import importlib
import sys

import corpus
import django.conf
import django.db
import page
import pytest
from database import check_searches, record_builds, vector_indexes

MODELS, QUERIES = page.blocks("Django", "python")
(MIGRATE,) = page.blocks("Django", "sh")

MANAGE = """
import os
from django.core.management import execute_from_command_line

os.environ["DJANGO_SETTINGS_MODULE"] = "settings"
execute_from_command_line()
"""


def settings(db):
    database = {
        "ENGINE": "django.db.backends.postgresql",
        "HOST": db.info.host,
        "PORT": db.info.port,
        "NAME": db.info.dbname,
        "USER": db.info.user,
    }
    return {
        "DATABASES": {"default": database},
        "DEFAULT_AUTO_FIELD": "django.db.models.AutoField",
        "INSTALLED_APPS": ["shop"],
    }


@pytest.fixture(scope="module")
def project(module_db, tmp_path_factory):
    directory = tmp_path_factory.mktemp("django")
    (directory / "manage.py").write_text(MANAGE)
    lines = [f"{name} = {value!r}\n" for name, value in settings(module_db).items()]
    (directory / "settings.py").write_text("".join(lines))
    (directory / "shop/migrations").mkdir(parents=True)
    (directory / "shop/__init__.py").touch()
    (directory / "shop/migrations/__init__.py").touch()

    models = directory / "shop/models.py"
    models.write_text(page.edited(MODELS, ("AbsIndex(name", "HnswIndex(name")))
    page.run_shell(MIGRATE, directory)
    assert vector_indexes(module_db) == {"items_embedding": "hnsw"}

    record_builds(module_db)
    models.write_text(MODELS)
    page.run_shell(MIGRATE, directory)
    corpus.fill_items(module_db, "shop_item")
    return directory


def test_one_migration_replaces_the_index_and_blocks_readers(module_db, project):
    assert "No changes detected" in page.run_shell(MIGRATE, project)
    assert vector_indexes(module_db) == {"items_embedding": "absgraph"}
    assert module_db.execute("TABLE watch.builds").fetchall() == [("items_embedding", True)]


def test_the_migration_imports_the_class(project):
    (migration,) = (project / "shop/migrations").glob("0002*.py")
    assert "shop.models.AbsIndex(" in migration.read_text()


@pytest.fixture(scope="module")
def finder(module_db, project):
    sys.path.append(str(project))
    django.conf.settings.configure(**settings(module_db))
    django.setup()
    item = importlib.import_module("shop.models").Item

    def find(name, question):
        rows = page.run_python(QUERIES, Item=item, query=corpus.embed(question))[name]
        return [row.id for row in rows]

    yield lambda name: lambda question: find(name, question)
    django.db.connections.close_all()
    sys.path.remove(str(project))


def test_nearest(module_db, finder):
    check_searches(module_db, finder("nearest"))


def test_filtered(module_db, finder):
    query = "SELECT indexname FROM pg_indexes WHERE indexdef LIKE '%shop_item%(category)'"
    (btree,) = module_db.execute(query).fetchone()
    check_searches(module_db, finder("filtered"), {"category": 7}, through=btree)


def test_within(module_db, finder):
    searches = check_searches(module_db, finder("within"), radius=0.2)
    assert all("Radius" in search.scan for search in searches)
