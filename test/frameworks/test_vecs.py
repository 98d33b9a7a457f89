from contextlib import contextmanager

import corpus
import page
import pytest
import vecs
from database import check_restarts, check_searches, url

(FILTER_INDEXES,) = page.blocks("vecs", "sql")

pytestmark = pytest.mark.filterwarnings("error:Query does not have a covering index")


@contextmanager
def start(db):
    with vecs.create_client(url(db)) as client:
        yield client.get_or_create_collection("docs", dimension=corpus.DIMENSIONS)


@pytest.fixture(scope="module")
def docs(module_db):
    with start(module_db) as collection:
        collection.create_index()
        collection.upsert((str(id), corpus.embed(id), corpus.metadata(id)) for id in corpus.IDS)
        collection.create_index()  # This replaces the first.
    page.run_sql(module_db, FILTER_INDEXES)
    module_db.execute("ANALYZE")
    return module_db


def test_restarts(docs):
    def restart():
        with start(docs) as collection:
            assert collection.index.startswith("ix_vector_cosine_ops_hnsw")

    check_restarts(docs, restart)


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
