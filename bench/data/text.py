"""Vectors of texts from the GNU Collaborative International Dictionary of English and WordNet."""

import gzip
import re
from pathlib import Path

import numpy as np

from bench.data.arrays import Vectors, distinct
from bench.errors import BenchError

_DICTIONARIES = Path("/usr/share/dictd")
_MARKUP = re.compile(r"\\[^\\]*\\|\[[^\]]*\]|[{}]")
_MIN_WORDS = 10
_MIN_LINE_WORDS = 3


def _read(name: str) -> str:
    path = _DICTIONARIES / f"{name}.dict.dz"
    if not path.exists():
        raise BenchError(f"{path} is missing: install the package dict-{name}")
    return gzip.decompress(path.read_bytes()).decode(errors="replace")


def _sample(pieces: list[str], least_words: int, count: int) -> list[str]:
    """A fixed random sample, less pronunciations, etymologies and source tags."""
    split = (_MARKUP.sub("", piece).split() for piece in pieces)
    kept = sorted({" ".join(words) for words in split if len(words) >= least_words})
    return [kept[i] for i in np.random.default_rng(0).permutation(len(kept))[:count]]


def paragraphs(count: int) -> list[str]:
    return _sample(_read("gcide").split("\n\n"), _MIN_WORDS, count)


def lines(count: int) -> list[str]:
    """There are too few for a million, so the paragraphs count as well."""
    gcide = _read("gcide")
    pieces = [*gcide.splitlines(), *gcide.split("\n\n"), *_read("wn").splitlines()]
    return _sample(pieces, _MIN_LINE_WORDS, count)


def model_embeddings(texts: list[str]) -> Vectors:
    """WordLlama's 256-dimensional embeddings, with their norms left as they come."""
    import wordllama

    # The wheel holds the weights and the tokenizer, laid out as its own download cache.
    package = Path(wordllama.__file__).parent
    model = wordllama.WordLlama.load(cache_dir=package, disable_download=True)
    return distinct(np.asarray(model.embed(texts), np.float32))
