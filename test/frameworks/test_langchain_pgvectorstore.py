import asyncio
from contextlib import contextmanager

import corpus
import page
import pytest
from database import check_searches, index_file, url, vector_indexes
from langchain_common import NumberEmbeddings, add, check_threshold_is_on_the_client, finder
from langchain_postgres import Column, PGEngine, PGVectorStore
from langchain_postgres.v2.indexes import HNSWIndex, HNSWQueryOptions
from sqlalchemy.exc import ProgrammingError

(RECIPE,) = page.blocks("PGVectorStore", "python")
(FILTER_INDEXES,) = page.blocks("PGVectorStore", "sql")
INDEX = "docslangchainvectorindex"


@contextmanager
def start(db, driver="psycopg", create=False, **options):
    engine = PGEngine.from_connection_string(url(db, driver))
    if create:
        columns = [Column("category", "int")]
        engine.init_vectorstore_table("docs", corpus.DIMENSIONS, metadata_columns=columns)
    yield PGVectorStore.create_sync(
        engine, NumberEmbeddings(), "docs", metadata_columns=["category"], **options
    )
    asyncio.run(engine.close())


@pytest.fixture(scope="module")
def docs(module_db):
    with start(module_db, create=True) as store:
        store.apply_vector_index(HNSWIndex())
        add(store, corpus.IDS[:100])
        page.run_python(RECIPE, store=store)
        add(store, corpus.IDS[100:])
    page.run_sql(module_db, FILTER_INDEXES)
    module_db.execute("ANALYZE")
    return module_db


@pytest.fixture(params=["psycopg", "asyncpg"])
def store(docs, request):
    with start(docs, request.param) as store:
        yield store


def test_the_index_survives_a_start(docs):
    before = index_file(docs, INDEX)
    with start(docs) as store:
        assert store.is_valid_index()
    assert vector_indexes(docs) == {INDEX: "absgraph"}
    assert index_file(docs, INDEX) == before


def test_the_options_cannot_be_empty(db):
    recipe = page.edited(RECIPE, ('f"(target_recall = {self.target_recall})"', '""'))
    with start(db, create=True) as store, pytest.raises(ProgrammingError, match="syntax error"):
        page.run_python(recipe, store=store)


def test_nearest(docs, store):
    check_searches(docs, finder(store))


@pytest.mark.parametrize(
    ("where", "btree"),
    [
        ({"category": 7}, "docs_category_idx"),
        ({"source": "s3"}, "docs_expr_idx"),
        ({"year": 2020}, "docs_int4_idx"),
    ],
)
def test_filtered(docs, store, where, btree):
    check_searches(docs, finder(store, filter=where), where, through=btree)


def test_threshold(docs, store):
    check_threshold_is_on_the_client(docs, store)


def test_ef_search_has_no_effect(docs):
    work = []
    for ef_search in 1, 1000:
        with start(docs, index_query_options=HNSWQueryOptions(ef_search)) as store:
            work.append([s.scan["Distances"] for s in check_searches(docs, finder(store))])
    assert work[0] == work[1]
