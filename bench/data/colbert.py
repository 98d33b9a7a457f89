"""The late-interaction model ColBERTv2, with weights of eight bits, on one thread.

It is a BERT of MPNet's size, so `mpnet.network` runs it once its weights have MPNet's names.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from bench.data import mpnet
from bench.data.arrays import Vectors
from bench.paths import CACHE

_MODEL = "colbert-ir/colbertv2.0"
_REVISION = "c1e84128e85ef755c096a95bdb06b47793b13acf"
_NAMES = {
    "bert.": "",
    "attention.self.query": "attention.attn.q",
    "attention.self.key": "attention.attn.k",
    "attention.self.value": "attention.attn.v",
    "attention.output.dense": "attention.attn.o",
    "attention.output.LayerNorm": "attention.LayerNorm",
}
_QUERY_MARK, _ROW_MARK, _MASK = 1, 2, 103
_QUERY_LENGTH = 32


def _weights() -> mpnet.Weights:
    from huggingface_hub import hf_hub_download
    from safetensors.numpy import load_file

    file = hf_hub_download(
        _MODEL, "model.safetensors", revision=_REVISION, cache_dir=CACHE / "models"
    )
    weights = load_file(file)
    for old, new in _NAMES.items():
        weights = {name.replace(old, new): array for name, array in weights.items()}
    return weights


def states(texts: Sequence[list[int]], are_queries: bool) -> Iterator[tuple[int, Vectors]]:
    """Each text's position, and a vector of 128 dimensions for each of its tokens.

    A mark follows the first token. A query is filled up with masks, which nothing attends to.
    """
    weights = _weights()
    positions = weights["embeddings.position_embeddings.weight"]
    positions = positions + weights["embeddings.token_type_embeddings.weight"][0]
    mark = _QUERY_MARK if are_queries else _ROW_MARK
    lengths = np.array([len(ids) + 1 for ids in texts])
    for length in np.unique(lengths):
        group = np.flatnonzero(lengths == length).tolist()
        masks = max(_QUERY_LENGTH - length, 0) if are_queries else 0
        offsets = np.array([0] * length + [-1e4] * masks, np.float32)
        model = mpnet.network(weights, positions[: length + masks], offsets)
        ids = [(texts[i][0], mark, *texts[i][1:], *[_MASK] * masks) for i in group]
        batches = mpnet.states(model, ids, f"ColBERT, {length} tokens")
        projected = (text for batch in batches for text in batch @ weights["linear.weight"].T)
        yield from zip(group, projected, strict=True)
