"""Paragraphs of the manuals that Debian packages, in their documents and in their order."""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.data import mpnet
from bench.data.arrays import Vectors, normalized
from bench.data.chunks import Chunks
from bench.data.dataset import MOST_QUERIES, QUERIES
from bench.errors import BenchError

Made = tuple[Vectors, Vectors, Chunks]

_DOCUMENTATION = Path("/usr/share/doc")
_MANUALS = {
    "cmake-doc": "cmake-data/html",
    "git-doc": "git-doc",
    "linux-doc": "linux-doc-*/html",
    "postgresql-doc": "postgresql-doc-*/html",
    "python-django-doc": "python-django-doc/html",
    "python3-doc": "python3.*/html",
}
_PARAGRAPH = re.compile(r"<p(?:\s[^>]*)?>(.*?)</p>", re.DOTALL)
_TAG = re.compile(r"<[^>]*>")
_TOKENS = 24
_LONGEST_DOCUMENT = 200  # paragraphs, so that a few lists of changes do not make up the set
_OWN_SHARE = (0.5, 0.7)  # of a mixture


class _Paragraph(NamedTuple):
    collection: str
    file: Path
    text: str
    tokens: mpnet.Tokens


def _files() -> Iterator[tuple[str, Path]]:
    """Each page with its collection, which is a manual's top folder. The model knows English."""
    for package, pattern in _MANUALS.items():
        root = max(_DOCUMENTATION.glob(pattern), default=None)
        if root is None:
            raise BenchError(f"{_DOCUMENTATION / pattern} is missing: install {package}")
        pages = (file.relative_to(root) for file in root.rglob("*.html"))
        for folder, page in sorted(("".join(page.parts[:-1][:1]), page) for page in pages):
            if folder != "translations":
                yield f"{package}/{folder}", root / page


def _documents() -> list[list[_Paragraph]]:
    """Without the paragraphs that are short, or that the model could not tell from an earlier."""
    documents, seen = [], set()
    for collection, file in _files():
        document = []
        for markup in _PARAGRAPH.findall(file.read_text("utf-8", "replace")):
            text = " ".join(html.unescape(_TAG.sub("", markup)).split())
            tokens = mpnet.tokens(text, _TOKENS)
            if len(tokens) == _TOKENS and tokens not in seen:
                seen.add(tokens)
                document.append(_Paragraph(collection, file, text, tokens))
                if len(document) == _LONGEST_DOCUMENT:
                    break
        documents.append(document)
    return documents


def _sample(count: int) -> list[_Paragraph]:
    """Whole documents, chosen at random and left in their order."""
    documents = _documents()
    order = np.random.default_rng(0).permutation(len(documents))
    totals = np.cumsum([len(documents[i]) for i in order])
    if totals[-1] < count:
        raise BenchError(f"the installed manuals gave {totals[-1]} of {count} paragraphs")
    chosen = sorted(order[: np.searchsorted(totals, count) + 1])
    return [paragraph for i in chosen for paragraph in documents[i]][:count]


def embedded(rows: int) -> Made:
    """The rows, and queries that are other paragraphs of the same documents."""
    paragraphs = _sample(rows + MOST_QUERIES)
    vectors = mpnet.embeddings([paragraph.tokens for paragraph in paragraphs])
    order = np.random.default_rng(0).permutation(len(paragraphs))
    kept = np.sort(order[:rows])
    collections, files, texts, _ = zip(*(paragraphs[i] for i in kept), strict=True)
    chunks = Chunks.numbered(list(texts), files, collections)
    return vectors[kept], vectors[order[rows:]], chunks


def mixed(base: Vectors, queries: Vectors, chunks: Chunks, times: int) -> Made:
    """So many times the rows. Each document is followed by documents of mixtures.

    A mixture has the text of one row, and a vector between its own and that of another row of its
    collection.
    """
    random = np.random.default_rng(0)
    documents = np.add.outer(np.arange(times), chunks.documents * times).ravel()
    order = np.argsort(documents, kind="stable")
    sources = order % len(base)
    collections = chunks.collections[sources]
    first, end = (np.searchsorted(chunks.collections, collections + i) for i in (0, 1))
    others = random.integers(first, end)
    # A row that drew itself would be repeated, so it takes the row before.
    others -= others == sources
    shares = np.where(order < len(base), 1, random.uniform(*_OWN_SHARE, len(order)))
    vectors = np.empty((len(order), base.shape[1]), np.float32)
    for block in np.array_split(np.arange(len(order)), times):
        own = shares[block, None].astype(np.float32)
        vectors[block] = normalized(own * base[sources[block]] + (1 - own) * base[others[block]])
    texts = [chunks.texts[i] for i in sources]
    return vectors, queries, Chunks.numbered(texts, documents[order], collections)


def joined(base: Vectors, chunks: Chunks, parts: int, rows: int) -> Made:
    """Longer vectors than the model makes: a paragraph's embedding, then those of the next ones.

    After a document's last paragraph comes its first. The queries are held out of such rows.
    """
    ids = chunks.sample(rows + QUERIES)
    first, end = (np.searchsorted(chunks.documents, chunks.documents[ids] + i) for i in (0, 1))
    following = [first + (ids - first + part) % (end - first) for part in range(parts)]
    vectors = normalized(np.hstack([base[part] for part in following]))
    order = np.random.default_rng(0).permutation(len(ids))
    kept = np.sort(order[:rows])
    return vectors[kept], vectors[order[rows:]], chunks.take(ids[kept])
