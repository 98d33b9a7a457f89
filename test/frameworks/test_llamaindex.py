import asyncio
from contextlib import contextmanager

import corpus
import page
import pytest
from database import check_searches, index_file, url, vector_indexes
from llama_index.core import VectorStoreIndex
from llama_index.core.embeddings import BaseEmbedding
from llama_index.core.postprocessor import SimilarityPostprocessor
from llama_index.core.schema import TextNode
from llama_index.core.vector_stores import MetadataFilter, MetadataFilters

(STORE,) = page.blocks("LlamaIndex", "python")
(RECIPE,) = page.blocks("LlamaIndex", "sql")
HNSW = {"hnsw_m": 16, "hnsw_ef_construction": 64, "hnsw_ef_search": 40}
OLD_STORE = page.edited(STORE, ("embed_dim=768", f"embed_dim=768, hnsw_kwargs={HNSW}"))
INDEX = "data_docs_embedding_idx"


class NumberEmbedding(BaseEmbedding):
    def _get_text_embedding(self, text):
        return corpus.embed(text)

    def _get_query_embedding(self, query):
        return corpus.embed(query)

    async def _aget_query_embedding(self, query):
        return corpus.embed(query)


@contextmanager
def start(db, block=STORE):
    store = page.run_python(block, url=url(db, "psycopg2"), async_url=url(db, "asyncpg"))["store"]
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
    with start(module_db, OLD_STORE) as (store, _):
        add(store, corpus.IDS[:100])
    assert vector_indexes(module_db) == {INDEX: "hnsw"}
    page.run_sql(module_db, RECIPE)
    with start(module_db) as (store, _):
        add(store, corpus.IDS[100:])
    module_db.execute("ANALYZE")
    return module_db


@pytest.fixture(params=["sync", "async"])
def find_with(docs, request):
    with start(docs) as (store, runner):
        runner = runner if request.param == "async" else None
        yield lambda **options: finder(store, runner=runner, **options)


@pytest.mark.parametrize("block", [STORE, OLD_STORE], ids=["new", "old"])
def test_the_index_survives_a_start(docs, block):
    before = index_file(docs, INDEX)
    with start(docs, block):
        assert vector_indexes(docs) == {INDEX: "absgraph"}
    assert index_file(docs, INDEX) == before


def test_hnsw_kwargs_build_hnsw_beside_an_index_of_another_name(db):
    with start(db):
        page.run_sql(db, page.edited(RECIPE, ("ALTER INDEX", "-- ALTER INDEX")))
    with start(db):
        assert vector_indexes(db) == {"docs_abs": "absgraph"}
    with start(db, OLD_STORE):
        assert vector_indexes(db) == {"docs_abs": "absgraph", INDEX: "hnsw"}


def test_hnsw_kwargs_rule_out_filter_first(docs):
    with start(docs, OLD_STORE) as (store, _):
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
