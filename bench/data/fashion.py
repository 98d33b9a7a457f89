"""Fashion-MNIST (Zalando Research), as Debian ships it."""

import gzip
from pathlib import Path

import numpy as np

from bench.data.arrays import Vectors
from bench.errors import BenchError

_DIRECTORY = Path("/usr/share/datasets/fashion-mnist")
_HEADER_BYTES = 16
_PIXELS = 28 * 28


def images(part: str) -> Vectors:
    """`part` is "train" or "t10k"."""
    path = _DIRECTORY / f"{part}-images-idx3-ubyte.gz"
    if not path.exists():
        raise BenchError(f"{path} is missing: install the package dataset-fashion-mnist")
    pixels = np.frombuffer(gzip.decompress(path.read_bytes()), np.uint8, offset=_HEADER_BYTES)
    return pixels.reshape(-1, _PIXELS).astype(np.float32)
