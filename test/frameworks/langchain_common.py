"""What the tests of LangChain's two stores share."""

import corpus
from database import check_searches
from langchain_core.embeddings import Embeddings


class NumberEmbeddings(Embeddings):
    def embed_documents(self, texts):
        return [corpus.embed(text) for text in texts]

    def embed_query(self, text):
        return corpus.embed(text)


def add(store, ids):
    store.add_texts([str(id) for id in ids], [corpus.metadata(id) for id in ids])


def finder(store, search_type="similarity", **options):
    options["k"] = corpus.K
    retriever = store.as_retriever(search_type=search_type, search_kwargs=options)
    return lambda question: [document.page_content for document in retriever.invoke(question)]


def check_threshold_is_on_the_client(db, store):
    find = finder(store, "similarity_score_threshold", score_threshold=0.8)
    for search in check_searches(db, find, radius=0.2):
        assert search.entry["Plan"]["Actual Rows"] == corpus.K
