from contextlib import contextmanager

import corpus
import page
import pytest
import vecs
from database import check_searches, index_file, url, vector_indexes

(RECIPE,) = page.blocks("vecs", "python")
(FILTER_INDEXES,) = page.blocks("vecs", "sql")
INDEX = "ix_vector_cosine_ops_docs"

pytestmark = pytest.mark.filterwarnings("error:Query does not have a covering index")


@contextmanager
def start(db):
    with vecs.create_client(url(db)) as client:
        yield client.get_or_create_collection("docs", dimension=corpus.DIMENSIONS)


def follow_recipe(db, recipe=RECIPE):
    page.run_python(recipe, url=url(db))["client"].disconnect()


@pytest.fixture(scope="module")
def docs(module_db):
    with start(module_db) as collection:
        collection.create_index()
    assert list(vector_indexes(module_db).values()) == ["hnsw"]
    follow_recipe(module_db)
    with start(module_db) as collection:
        collection.upsert((str(id), corpus.embed(id), corpus.metadata(id)) for id in corpus.IDS)
    page.run_sql(module_db, FILTER_INDEXES)
    module_db.execute("ANALYZE")
    return module_db


def test_the_index_survives_a_start(docs):
    before = index_file(docs, f"vecs.{INDEX}")
    with start(docs) as collection:
        assert collection.index == INDEX
    assert vector_indexes(docs) == {INDEX: "absgraph"}
    assert index_file(docs, f"vecs.{INDEX}") == before


def test_create_index_drops_ours(db):
    follow_recipe(db)
    assert vector_indexes(db) == {INDEX: "absgraph"}
    with start(db) as collection:
        collection.create_index()
    assert list(vector_indexes(db).values()) == ["hnsw"]


@pytest.mark.parametrize("name", ["docs_vector_cosine_ops", "ix_vector_docs"])
def test_query_warns_under_another_name(db, name):
    follow_recipe(db, page.edited(RECIPE, (INDEX, name)))
    with start(db) as collection, pytest.warns(UserWarning, match="covering index"):
        collection.query(corpus.embed(0))


@pytest.mark.parametrize(
    ("filters", "where", "through"),
    [
        (None, None, None),
        ({"year": {"$eq": 2020}}, {"year": 2020}, "docs_metadata_idx"),
        ({"source": {"$eq": "s3"}}, {"source": "s3"}, "docs_expr_idx"),
        ({"source": {"$in": ["s3", "none"]}}, {"source": "s3"}, "docs_expr_idx"),
    ],
)
def test_query(docs, filters, where, through):
    with start(docs) as collection:

        def find(question):
            return collection.query(corpus.embed(question), corpus.K, filters)

        check_searches(docs, find, where, through=through)
