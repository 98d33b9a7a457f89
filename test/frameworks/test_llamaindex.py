import asyncio
from contextlib import contextmanager

import corpus
import page
import pytest
from database import check_restarts, check_searches, url
from llama_index.core import VectorStoreIndex
from llama_index.core.embeddings import BaseEmbedding
from llama_index.core.postprocessor import SimilarityPostprocessor
from llama_index.core.schema import TextNode
from llama_index.core.vector_stores import MetadataFilter, MetadataFilters
from llama_index.vector_stores.postgres import PGVectorStore

(FILTER_INDEXES,) = page.blocks("LlamaIndex", "sql")
HNSW = {"hnsw_m": 16, "hnsw_ef_construction": 64, "hnsw_ef_search": 40}


class NumberEmbedding(BaseEmbedding):
    def _get_text_embedding(self, text):
        return corpus.embed(text)

    def _get_query_embedding(self, query):
        return corpus.embed(query)

    async def _aget_query_embedding(self, query):
        return corpus.embed(query)


@contextmanager
def start(db, hnsw=HNSW):
    store = PGVectorStore.from_params(
        connection_string=url(db, "psycopg2"),
        async_connection_string=url(db, "asyncpg"),
        table_name="docs",
        embed_dim=corpus.DIMENSIONS,
        hnsw_kwargs=hnsw and dict(hnsw),
    )
    store.add([])  # It sets itself up on first use.
    with asyncio.Runner() as runner:
        yield store, runner
        runner.run(store.close())


def add(store, ids):
    nodes = [TextNode(text=str(id), metadata=corpus.metadata(id)) for id in ids]
    for node in nodes:
        node.embedding = corpus.embed(node.text)
    store.add(nodes)


def finder(store, where=None, cutoff=None, runner=None):
    """With a runner, the queries go through asyncpg."""
    conditions = [MetadataFilter(key=key, value=value) for key, value in (where or {}).items()]
    retriever = VectorStoreIndex.from_vector_store(store, NumberEmbedding()).as_retriever(
        similarity_top_k=corpus.K, filters=MetadataFilters(filters=conditions) if where else None
    )

    def find(question):
        found = (
            runner.run(retriever.aretrieve(question)) if runner else retriever.retrieve(question)
        )
        if cutoff:
            found = SimilarityPostprocessor(similarity_cutoff=cutoff).postprocess_nodes(found)
        return [node.text for node in found]

    return find


@pytest.fixture(scope="module")
def docs(module_db):
    with start(module_db) as (store, _):
        add(store, corpus.IDS)
    page.run_sql(module_db, FILTER_INDEXES)
    module_db.execute("ANALYZE")
    return module_db


@pytest.fixture(params=["sync", "async"])
def find_with(docs, request):
    with start(docs, hnsw=None) as (store, runner):
        runner = runner if request.param == "async" else None
        yield lambda **options: finder(store, runner=runner, **options)


def test_restarts(docs):
    def restart():
        with start(docs):
            pass

    check_restarts(docs, restart)


def test_hnsw_kwargs_are_served_but_rule_out_filter_first(docs):
    with start(docs) as (store, _):
        check_searches(docs, finder(store))
        where = {"source": "s3"}
        for search in check_searches(docs, finder(store, where), where, may_sort=True):
            assert search.way != "filter first"


def test_numbers_are_not_compared_as_int(docs, find_with):
    where = {"category": 7}
    docs.execute("CREATE INDEX as_int ON data_docs (((metadata_ ->> 'category')::int))")
    try:
        for search in check_searches(docs, find_with(where=where), where, may_sort=True):
            assert "::float" in search.sql and "as_int" not in search.indexes
    finally:
        docs.execute("DROP INDEX as_int")


def test_nearest(docs, find_with):
    check_searches(docs, find_with())


@pytest.mark.parametrize(
    ("where", "btree"),
    [({"source": "s3"}, "data_docs_expr_idx"), ({"year": 2020}, "data_docs_float8_idx")],
)
def test_filtered(docs, find_with, where, btree):
    check_searches(docs, find_with(where=where), where, through=btree)


def test_the_cutoff_is_on_the_client(docs, find_with):
    for search in check_searches(docs, find_with(cutoff=0.8), radius=0.2):
        assert search.entry["Plan"]["Actual Rows"] == corpus.K
