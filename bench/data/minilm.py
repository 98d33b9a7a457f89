"""The sentence transformer all-MiniLM-L6-v2, with weights of eight bits, on one thread."""

from collections.abc import Iterator, Sequence

import numpy as np

from bench.data.arrays import Vectors, normalized
from bench.paths import CACHE
from bench.progress import counted

_MODEL = "Xenova/all-MiniLM-L6-v2"
_BATCH = 32


def _download(file: str) -> str:
    from huggingface_hub import hf_hub_download

    return hf_hub_download(_MODEL, file, cache_dir=CACHE / "models")


def tokens(texts: Sequence[str]) -> list[list[int]]:
    """With the marks of the start and the end."""
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(_download("tokenizer.json"))
    tokenizer.no_padding()
    return [tokenizer.encode(text).ids for text in texts]


def states(texts: Sequence[list[int]]) -> Iterator[tuple[int, Vectors]]:
    """Each text's position, and a vector of 384 dimensions for each of its tokens."""
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    model = onnxruntime.InferenceSession(
        _download("onnx/model_quantized.onnx"), options, providers=["CPUExecutionProvider"]
    )

    # The texts of a batch have one length, so none needs padding.
    lengths = np.array([len(ids) for ids in texts])
    groups = [np.flatnonzero(lengths == length) for length in np.unique(lengths)]
    batches = [group[i : i + _BATCH] for group in groups for i in range(0, len(group), _BATCH)]
    for batch in counted(batches, "MiniLM"):
        ids = np.array([texts[i] for i in batch], np.int64)
        given = {
            "input_ids": ids,
            "attention_mask": np.ones_like(ids),
            "token_type_ids": np.zeros_like(ids),
        }
        found = model.run(None, {item.name: given[item.name] for item in model.get_inputs()})[0]
        yield from zip(batch, found, strict=True)


def embeddings(texts: Sequence[str]) -> Vectors:
    """The normalized mean of each text's tokens."""
    means = {i: vectors.mean(axis=0) for i, vectors in states(tokens(texts))}
    return normalized(np.array([means[i] for i in range(len(texts))]))
