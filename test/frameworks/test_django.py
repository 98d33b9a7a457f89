import importlib
import sys

import corpus
import django.conf
import django.db
import page
import pytest
from database import check_restarts, check_searches
from pgvector.django import CosineDistance

MODELS = """
from django.db import models
from pgvector.django import HnswIndex, VectorField

class Item(models.Model):
    category = models.IntegerField(db_index=True)
    embedding = VectorField(dimensions=768)

    class Meta:
        indexes = [
            HnswIndex(name="items_embedding", fields=["embedding"], opclasses=["vector_cosine_ops"])
        ]
"""
MIGRATE = "python manage.py makemigrations; python manage.py migrate"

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

    (directory / "shop/models.py").write_text(MODELS)
    page.run_shell(MIGRATE, directory)
    corpus.fill_items(module_db, "shop_item")
    return directory


def test_restarts(module_db, project):
    def restart():
        assert "No changes detected" in page.run_shell(MIGRATE, project)

    check_restarts(module_db, restart)


@pytest.fixture(scope="module")
def finder(module_db, project):
    sys.path.append(str(project))
    if not django.conf.settings.configured:
        django.conf.settings.configure(**settings(module_db))
        django.setup()
    django.db.connection.settings_dict["NAME"] = module_db.info.dbname
    item = importlib.import_module("shop.models").Item

    def find(question, conditions):
        distance = CosineDistance("embedding", corpus.embed(question))
        ranked = item.objects.annotate(distance=distance).order_by("distance")
        return [row.id for row in ranked.filter(**conditions)[: corpus.K]]

    yield lambda **conditions: lambda question: find(question, conditions)
    django.db.connections.close_all()
    sys.path.remove(str(project))


def test_nearest(module_db, finder):
    check_searches(module_db, finder())


def test_filtered(module_db, finder):
    query = "SELECT indexname FROM pg_indexes WHERE indexdef LIKE '%shop_item%(category)'"
    (btree,) = module_db.execute(query).fetchone()
    check_searches(module_db, finder(category=7), {"category": 7}, through=btree)


def test_within(module_db, finder):
    searches = check_searches(module_db, finder(distance__lt=0.2), radius=0.2)
    assert all("Radius" in search.scan for search in searches)
