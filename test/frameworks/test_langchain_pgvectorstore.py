import asyncio
from contextlib import contextmanager

import corpus
import page
import pytest
from database import check_restarts, check_searches, url
from langchain_common import NumberEmbeddings, add, check_threshold_is_on_the_client, finder
from langchain_postgres import Column, PGEngine, PGVectorStore
from langchain_postgres.v2.indexes import HNSWIndex, HNSWQueryOptions

FILTER_INDEXES, _ = page.blocks("LangChain", "sql")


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
        add(store, corpus.IDS)
    page.run_sql(module_db, FILTER_INDEXES)
    module_db.execute("ANALYZE")
    return module_db


@pytest.fixture(params=["psycopg", "asyncpg"])
def store(docs, request):
    with start(docs, request.param) as store:
        yield store


def test_restarts(docs):
    def restart():
        with start(docs) as store:
            assert store.is_valid_index()

    check_restarts(docs, restart)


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


def test_ef_search_only_raises_the_effort(docs):
    work = []
    for ef_search in 1, 40, 1000:
        with start(docs, index_query_options=HNSWQueryOptions(ef_search)) as store:
            work.append([s.scan["Distances"] for s in check_searches(docs, finder(store))])
    assert work[0] == work[1] and sum(work[2]) > 2 * sum(work[1])
