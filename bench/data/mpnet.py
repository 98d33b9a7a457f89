"""The sentence transformer all-mpnet-base-v2, with weights of eight bits, on one thread.

The network is assembled here from the published weights. The usual way to eight bits scales a
whole batch by its largest activation, which lets a text's neighbours in the batch change its
vector. Here each token has a scale of its own.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.data.arrays import Vectors, normalized
from bench.paths import CACHE
from bench.progress import counted

Tokens = tuple[int, ...]
Weights = dict[str, NDArray[Any]]

_MODEL = "sentence-transformers/all-mpnet-base-v2"
_REVISION = "e8c3b32edf5434bc2275fc9bab85f82640a19130"
_LAYERS = 12
_BATCH = 16

# A layer's parts: their names in `_NETWORK`, and in the published weights.
_PRODUCTS = {
    "query": "attention.attn.q",
    "key": "attention.attn.k",
    "value": "attention.attn.v",
    "merge": "attention.attn.o",
    "widen": "intermediate.dense",
    "narrow": "output.dense",
}
_NORMS = {"first": "attention.LayerNorm", "second": "output.LayerNorm"}

_NETWORK = """
<ir_version: 9, opset_import: ["": 20, "com.microsoft": 1, "local": 1]>
network (int64[texts, tokens] ids) => (float[texts, tokens, 768] state{last})
<int64[4] by_head = {{0, 0, 12, 64}}, int64[3] by_token = {{0, 0, 768}}, float eighth = {{0.125}}>
{{
    words = Gather(vocabulary, ids)
    placed = Add(words, positions)
    state0 = LayerNormalization(placed, gain, shift)
    {layers}
}}

<domain: "local", opset_import: ["": 20, "com.microsoft": 1]>
Product (x, weights, scales, bias) => (y)
{{
    last = Constant<value = int64[1] {{-1}}>()
    step = Constant<value = float {{0.007874016}}>()
    zero = Constant<value = uint8 {{128}}>()
    sizes = Abs(x)
    largest = ReduceMax(sizes, last)
    unit = Div(x, largest)
    bytes = QuantizeLinear(unit, step, zero)
    product = com.microsoft.MatMulIntegerToFloat(bytes, weights, step, scales, zero)
    scaled = Mul(product, largest)
    y = Add(scaled, bias)
}}
"""

_LAYER = """
    q{n} = local.Product(state{n}, {query})
    k{n} = local.Product(state{n}, {key})
    v{n} = local.Product(state{n}, {value})
    q_split{n} = Reshape(q{n}, by_head)
    k_split{n} = Reshape(k{n}, by_head)
    v_split{n} = Reshape(v{n}, by_head)
    q_heads{n} = Transpose<perm = [0, 2, 1, 3]>(q_split{n})
    k_heads{n} = Transpose<perm = [0, 2, 3, 1]>(k_split{n})
    v_heads{n} = Transpose<perm = [0, 2, 1, 3]>(v_split{n})
    products{n} = MatMul(q_heads{n}, k_heads{n})
    scores{n} = Mul(products{n}, eighth)
    biased{n} = Add(scores{n}, offsets)
    attention{n} = Softmax(biased{n})
    heads{n} = MatMul(attention{n}, v_heads{n})
    split{n} = Transpose<perm = [0, 2, 1, 3]>(heads{n})
    joined{n} = Reshape(split{n}, by_token)
    merged{n} = local.Product(joined{n}, {merge})
    attended{n} = Add(merged{n}, state{n})
    middle{n} = LayerNormalization(attended{n}, {first})
    wide{n} = local.Product(middle{n}, {widen})
    active{n} = Gelu(wide{n})
    narrowed{n} = local.Product(active{n}, {narrow})
    fed{n} = Add(narrowed{n}, middle{n})
    state{next} = LayerNormalization(fed{n}, {second})
"""


def _download(file: str) -> str:
    from huggingface_hub import hf_hub_download

    return hf_hub_download(_MODEL, file, revision=_REVISION, cache_dir=CACHE / "models")


@cache
def _tokenizer(length: int) -> Any:
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(_download("tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(length)
    return tokenizer


def tokens(text: str, length: int) -> Tokens:
    """At most so many, with the marks of the start and the end."""
    return tuple(_tokenizer(length).encode(text).ids)


def _offsets(published: Weights, length: int) -> Vectors:
    """What each head adds to a pair's score. From 8 apart to 128, pairs share eight buckets."""
    ahead = np.arange(length) - np.arange(length)[:, None]
    apart = np.abs(ahead)
    far = np.minimum(8 + 2 * np.log2(np.maximum(apart, 8) / 8), 15).astype(int)
    buckets = np.where(apart < 8, apart, far) + 16 * (ahead > 0)
    offsets: Vectors = published["encoder.relative_attention_bias.weight"][buckets]
    return offsets.transpose(2, 0, 1)


def _parts(published: Weights, layer: int) -> Iterator[tuple[str, list[NDArray[Any]]]]:
    for part, name in (_PRODUCTS | _NORMS).items():
        weight = published[f"encoder.layer.{layer}.{name}.weight"]
        bias = published[f"encoder.layer.{layer}.{name}.bias"]
        if part in _NORMS:
            yield part, [weight, bias]
        else:
            scales = np.abs(weight).max(axis=1) / 127
            yield part, [np.rint(weight.T / scales).astype(np.int8), scales, bias]


def network(published: Weights, positions: Vectors, offsets: Vectors) -> Any:
    """A session for texts of one length. Any model of this size whose weights have these names."""
    import onnx
    import onnxruntime

    weights = {
        "vocabulary": published["embeddings.word_embeddings.weight"],
        "positions": positions,
        "gain": published["embeddings.LayerNorm.weight"],
        "shift": published["embeddings.LayerNorm.bias"],
        "offsets": offsets,
    }
    layers = ""
    for layer in range(_LAYERS):
        arguments = {}
        for part, arrays in _parts(published, layer):
            named = {f"{part}{layer}_{i}": array for i, array in enumerate(arrays)}
            weights |= named
            arguments[part] = ", ".join(named)
        layers += _LAYER.format(n=layer, next=layer + 1, **arguments)
    model = onnx.parser.parse_model(_NETWORK.format(layers=layers, last=_LAYERS))
    model.graph.initializer.extend(onnx.numpy_helper.from_array(a, n) for n, a in weights.items())
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return onnxruntime.InferenceSession(
        model.SerializeToString(), options, providers=["CPUExecutionProvider"]
    )


def states(model: Any, texts: Sequence[Tokens], label: str) -> Iterator[Vectors]:
    """For each batch of texts, a vector for each token of each."""
    ids = np.array(texts, np.int64)
    for start in counted(range(0, len(ids), _BATCH), label):
        yield model.run(None, {"ids": ids[start : start + _BATCH]})[0]


def embeddings(texts: Sequence[Tokens]) -> Vectors:
    """The normalized mean of each text's tokens, in 768 dimensions. The texts have one length."""
    from safetensors.numpy import load_file

    published = load_file(_download("model.safetensors"))
    length = len(texts[0])
    # The first two positions are kept for padding.
    positions = published["embeddings.position_embeddings.weight"][2 : 2 + length]
    model = network(published, positions, _offsets(published, length))
    means = [batch.mean(axis=1) for batch in states(model, texts, "MPNet")]
    return normalized(np.concatenate(means))
