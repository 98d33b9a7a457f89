"""Libraries that manage a collection themselves, each configured as it would be for pgvector."""

import asyncio
import uuid
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import corpus
import numpy as np
import pytest
from database import check_restarts, check_searches, url
from sqlalchemy.exc import ProgrammingError


class Store(NamedTuple):
    load: Callable[[], object]
    find: Callable[[str], list]


@contextmanager
def haystack(db, directory, monkeypatch):
    from haystack import Document
    from haystack_integrations.components.retrievers.pgvector import PgvectorEmbeddingRetriever
    from haystack_integrations.document_stores.pgvector import PgvectorDocumentStore

    monkeypatch.setenv("PG_CONN_STR", url(db))
    store = PgvectorDocumentStore(embedding_dimension=corpus.DIMENSIONS, search_strategy="hnsw")
    retriever = PgvectorEmbeddingRetriever(document_store=store, top_k=corpus.K)
    store.count_documents()  # It sets itself up on first use.

    def load():
        store.write_documents(
            [Document(content=str(id), embedding=corpus.embed(id)) for id in corpus.IDS]
        )

    def find(question):
        return [found.content for found in retriever.run(corpus.embed(question))["documents"]]

    yield Store(load, find)
    store.close()


@contextmanager
def mem0(db, directory, monkeypatch):
    monkeypatch.setenv("MEM0_DIR", str(directory))
    from mem0.utils.factory import VectorStoreFactory
    from mem0.vector_stores.configs import VectorStoreConfig

    options = {"connection_string": url(db), "embedding_model_dims": corpus.DIMENSIONS}
    config = VectorStoreConfig(provider="pgvector", config=options)
    store = VectorStoreFactory.create(config.provider, config.config)
    store.list(top_k=1)  # It sets itself up on first use.

    def load():
        store.insert(
            [corpus.embed(id) for id in corpus.IDS],
            [{"data": str(id), "user_id": "one"} for id in corpus.IDS],
            [str(uuid.UUID(int=id)) for id in corpus.IDS],
        )

    def find(question):
        found = store.search(question, corpus.embed(question), corpus.K, {"user_id": "one"})
        return [row.payload["data"] for row in found]

    yield Store(load, find)
    store.connection_pool.close()


@contextmanager
def agno(db, directory, monkeypatch):
    from agno.knowledge.document import Document
    from agno.knowledge.embedder.base import Embedder
    from agno.vectordb.pgvector import PgVector

    class NumberEmbedder(Embedder):
        def get_embedding(self, text):
            return corpus.embed(text)

        def get_embedding_and_usage(self, text):
            return corpus.embed(text), None

    # Its SET and WITH take parameters, which only a driver that binds on the client can send.
    store = PgVector(
        "docs", db_url=url(db, "psycopg2"), embedder=NumberEmbedder(dimensions=corpus.DIMENSIONS)
    )
    store.create()

    # It makes the vector index, and then fails on a mistake of its own in a GIN index.
    with pytest.raises(ProgrammingError, match='column "english" does not exist'):
        store.optimize()

    def load():
        store.insert("all", [Document(content=str(id)) for id in corpus.IDS])

    yield Store(load, lambda question: [row.content for row in store.search(question, corpus.K)])
    store.db_engine.dispose()


@contextmanager
def semantic_kernel(db, directory, monkeypatch):
    from semantic_kernel.connectors.postgres import PostgresCollection
    from semantic_kernel.data.vector import VectorStoreField, vectorstoremodel

    vector = VectorStoreField(
        "vector",
        dimensions=corpus.DIMENSIONS,
        index_kind="hnsw",
        distance_function="cosine_similarity",
    )

    @vectorstoremodel(collection_name="docs")
    @dataclass
    class Chunk:
        id: Annotated[int, VectorStoreField("key")]
        embedding: Annotated[list[float] | None, vector] = None

    monkeypatch.setenv("POSTGRES_CONNECTION_STRING", url(db))
    collection = PostgresCollection(record_type=Chunk)

    async def start():
        await collection.__aenter__()
        if not await collection.collection_exists():
            await collection.ensure_collection_exists()

    async def load():
        await collection.upsert([Chunk(id, corpus.embed(id)) for id in corpus.IDS])

    async def find(question):
        found = await collection.search(vector=corpus.embed(question), top=corpus.K)
        return [result.record.id async for result in found.results]

    with asyncio.Runner() as runner:
        runner.run(start())
        yield Store(lambda: runner.run(load()), lambda question: runner.run(find(question)))
        runner.run(collection.__aexit__())


@contextmanager
def txtai(db, directory, monkeypatch):
    from txtai import Embeddings

    def transform(texts):
        return np.array([corpus.embed(text) for text in texts])

    saved = str(directory / "txtai")
    embeddings = Embeddings(
        method="external",
        transform=transform,
        backend="pgvector",
        pgvector={"url": url(db, "psycopg2")},
    )
    if embeddings.exists(saved):
        embeddings.load(saved, config={"transform": transform})

    def load():
        embeddings.index([str(id) for id in corpus.IDS])
        embeddings.config.pop("transform")  # A function cannot be saved.
        embeddings.save(saved)

    yield Store(load, lambda question: [id for id, _ in embeddings.search(question, corpus.K)])
    embeddings.close()


@contextmanager
def lightrag(db, directory, monkeypatch):
    from lightrag import LightRAG
    from lightrag.utils import EmbeddingFunc, Tokenizer

    class Bytes:
        encode = staticmethod(lambda text: list(text.encode()))
        decode = staticmethod(lambda tokens: bytes(tokens).decode())

    async def embed(texts, **options):
        return np.array([corpus.embed(text) for text in texts])

    async def no_model(*arguments, **options):
        raise AssertionError("searching chunks needs no language model")

    info = db.info
    address = {"HOST": info.host, "PORT": info.port, "USER": info.user, "DATABASE": info.dbname}
    for name, value in (address | {"PASSWORD": "none"}).items():
        monkeypatch.setenv(f"POSTGRES_{name}", str(value))
    rag = LightRAG(
        working_dir=str(directory),
        vector_storage="PGVectorStorage",
        embedding_func=EmbeddingFunc(corpus.DIMENSIONS, embed, model_name="numbers"),
        llm_model_func=no_model,
        tokenizer=Tokenizer("bytes", Bytes()),
    )

    async def load():
        chunk = {"tokens": 1, "chunk_order_index": 0, "full_doc_id": "all", "file_path": "all"}
        await rag.chunks_vdb.upsert({str(id): chunk | {"content": str(id)} for id in corpus.IDS})
        await rag.chunks_vdb.index_done_callback()

    def find(question):
        return [row["content"] for row in runner.run(rag.chunks_vdb.query(question, corpus.K))]

    with asyncio.Runner() as runner:
        runner.run(rag.initialize_storages())
        yield Store(lambda: runner.run(load()), find)
        runner.run(rag.finalize_storages())


@pytest.mark.parametrize("library", [haystack, mem0, agno, semantic_kernel, txtai, lightrag])
def test_a_collection(db, library, tmp_path, monkeypatch):
    def start():
        return library(db, tmp_path, monkeypatch)

    def restart():
        with start():
            pass

    with start() as store:
        store.load()
    db.execute("ANALYZE")
    check_restarts(db, restart)
    with start() as store:
        check_searches(db, store.find)
