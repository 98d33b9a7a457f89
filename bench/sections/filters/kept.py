"""What does not vary from run to run, kept in the cache under all that it depends on."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.paths import CACHE


def digest(*parts: str | NDArray[Any]) -> str:
    state = hashlib.sha256()
    for part in parts:
        state.update(part.encode() if isinstance(part, str) else part.tobytes())
    return state.hexdigest()[:24]


def kept(kind: str, key: str, compute: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    path = CACHE / "filters" / f"{kind}-{key}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial.npy")
        np.save(partial, compute())
        partial.replace(path)
    array: NDArray[Any] = np.load(path)
    return array
