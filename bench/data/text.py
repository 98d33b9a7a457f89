"""Vectors of the paragraphs of the GNU Collaborative International Dictionary of English."""

import gzip
import re
from pathlib import Path

import numpy as np

from bench.data.arrays import Vectors, distinct, normalized
from bench.errors import BenchError

_DICTIONARY = Path("/usr/share/dictd/gcide.dict.dz")
_MARKUP = re.compile(r"\\[^\\]*\\|\[[^\]]*\]|[{}]")
_MIN_WORDS = 10


def _paragraphs(count: int) -> list[str]:
    """A fixed random sample, less pronunciations, etymologies and source tags."""
    if not _DICTIONARY.exists():
        raise BenchError(f"{_DICTIONARY} is missing: install the package dict-gcide")
    text = gzip.decompress(_DICTIONARY.read_bytes()).decode(errors="replace")
    split = (_MARKUP.sub("", paragraph).split() for paragraph in text.split("\n\n"))
    kept = sorted({" ".join(words) for words in split if len(words) >= _MIN_WORDS})
    return [kept[i] for i in np.random.default_rng(0).permutation(len(kept))[:count]]


def latent_semantic(count: int, dimensions: int) -> Vectors:
    """TF-IDF and a truncated SVD, rotated so that no coordinate stands out, as in a model's."""
    from sklearn.decomposition import TruncatedSVD
    from sklearn.feature_extraction.text import TfidfVectorizer

    weights = TfidfVectorizer(min_df=3, sublinear_tf=True, dtype=np.float32)
    svd = TruncatedSVD(dimensions, n_iter=3, random_state=0)
    topics = svd.fit_transform(weights.fit_transform(_paragraphs(count)))
    rotation, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((dimensions, dimensions)))
    return distinct(normalized(topics @ rotation.astype(np.float32)))


def model_embeddings(count: int) -> Vectors:
    """WordLlama's 256-dimensional embeddings, with their norms left as they come."""
    import wordllama

    # The wheel holds the weights and the tokenizer, laid out as its own download cache.
    package = Path(wordllama.__file__).parent
    model = wordllama.WordLlama.load(cache_dir=package, disable_download=True)
    return distinct(np.asarray(model.embed(_paragraphs(count)), np.float32))
