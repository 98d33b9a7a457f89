from contextlib import contextmanager

import corpus
import page
import psycopg
import pytest
import sqlalchemy
from database import check_restarts, check_searches, url
from langchain_common import NumberEmbeddings, add, check_threshold_is_on_the_client, finder
from langchain_postgres import PGVector

_, RECIPE = page.blocks("LangChain", "sql")


@contextmanager
def start(db, collection="docs"):
    engine = sqlalchemy.create_engine(url(db, "psycopg"))
    yield PGVector(NumberEmbeddings(), connection=engine, collection_name=collection)
    engine.dispose()


@pytest.fixture(scope="module")
def docs(server, module_db):
    with start(module_db) as store:
        add(store, corpus.IDS)
    with start(module_db, "small") as store:
        add(store, [id for id in corpus.IDS if corpus.metadata(id)["category"] == 7])
    with server.connect(module_db.info.dbname) as connection:
        page.run_sql(connection, RECIPE)
    module_db.execute("ANALYZE")
    return module_db


@pytest.fixture
def store(docs):
    with start(docs) as store:
        yield store


def test_restarts(docs):
    def restart():
        with start(docs):
            pass

    check_restarts(docs, restart)


def test_the_column_has_no_dimensions(db):
    with start(db) as store:
        add(store, range(10))
    with pytest.raises(psycopg.Error, match="dimensions"):
        page.run_sql(db, page.edited(RECIPE, ("ALTER TABLE", "-- ALTER TABLE")))


def test_nearest(docs, store):
    check_searches(docs, finder(store))


def test_a_small_collection(docs):
    btree = "langchain_pg_embedding_collection_id_idx"
    with start(docs, "small") as store:
        for search in check_searches(docs, finder(store), {"category": 7}, may_sort=True):
            assert btree in search.indexes


def test_in_uses_the_btree(docs, store):
    find = finder(store, filter={"source": {"$in": ["s3"]}})
    check_searches(docs, find, {"source": "s3"}, through="langchain_pg_embedding_expr_idx")


@pytest.mark.parametrize(
    ("filter", "where", "few_pass"),
    [
        ({"draft": 1}, {"draft": 1}, False),
        ({"source": "s3"}, {"source": "s3"}, True),
        ({"year": {"$gt": 2023}}, {"year": 2024}, True),
    ],
)
def test_comparisons_use_no_index_on_the_metadata(docs, store, filter, where, few_pass):
    for search in check_searches(docs, finder(store, filter=filter), where, may_sort=few_pass):
        assert "jsonb_path_match" in search.sql
        assert not search.indexes & {"ix_cmetadata_gin", "langchain_pg_embedding_expr_idx"}


def test_threshold(docs, store):
    check_threshold_is_on_the_client(docs, store)
