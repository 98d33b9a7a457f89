"""Seeded vectors.

They come from a hash and from whole numbers, so they depend on no generator, BLAS or libm.
"""

import hashlib
import math

import numpy as np

TOPICS = 20


def uniform(seed: str, *shape: int) -> np.ndarray:
    """Whole numbers from 0 to 65,535."""
    stream = hashlib.shake_128(seed.encode()).digest(2 * math.prod(shape))
    return np.frombuffer(stream, "<u2").astype(np.int64).reshape(shape)


def bell(seed: str, *shape: int) -> np.ndarray:
    """Whole numbers, nearly normal, with a deviation of about 128."""
    return (uniform(seed, 3, *shape).sum(axis=0) >> 8) - 383


def topics(rows: int) -> np.ndarray:
    """That of each row of `embeddings`."""
    return uniform("topic", rows) % TOPICS


def embeddings(rows: int, dims: int, rank: int = 24) -> np.ndarray:
    """Topics that overlap, in many coordinates but with few degrees of freedom."""
    latent = 2 * bell("centre", TOPICS, rank)[topics(rows)] + 3 * bell("latent", rows, rank)
    return (latent @ bell("basis", rank, dims) + 512 * bell("noise", rows, dims)) / 2**18


def _some(rows: int, one_in: int) -> np.ndarray:
    return uniform("some", rows, 1) % one_in == 0


def _around(rows: int, centres: int, spread: float) -> np.ndarray:
    chosen = uniform("around", rows) % centres
    return embeddings(centres, 96)[chosen] + spread * embeddings(rows, 96)


def _last(rows: int, count: int) -> np.ndarray:
    return np.arange(rows)[:, None] >= rows - count


def documents(rows: int, queries: int) -> np.ndarray:
    """Tight clusters of 30, in order. The last rows are queries, which lie in none."""
    points = embeddings(rows, 96)
    chunks = points[np.arange(rows) // 30] + bell("chunk", rows, 96) / 2**10
    return np.where(_last(rows, queries), points, chunks)


def tenants(rows: int, queries: int) -> np.ndarray:
    """Four narrow cones, one after another. The last rows are queries, which lie in each."""
    places = np.arange(rows)
    tenant = np.where(places < rows - queries, places * 4 // (rows - queries), places % 4)
    return embeddings(rows, 96) + bell("cone", 4, 96)[tenant] / 2**4


def drifting(rows: int) -> np.ndarray:
    return embeddings(rows, 96) + np.arange(rows)[:, None] * bell("heading", 96) / 2**15


# Each takes the number of rows, and of the queries among them, which are the last.
GEOMETRIES = {
    "tight clusters": lambda rows, _: _around(rows, 20, 1e-3),
    "near-duplicates": lambda rows, _: _around(rows, rows // 20, 1e-5),
    "duplicates": lambda rows, _: _around(rows, rows // 20, 0),
    "1 dimension": lambda rows, _: uniform("line", rows, 1) + uniform("fine", rows, 1) / 2**16,
    "2 dimensions": lambda rows, _: uniform("plane", rows, 2) / 2**16,
    "3 dimensions": lambda rows, _: uniform("cube", rows, 3) / 2**16,
    "far from the origin": lambda rows, _: embeddings(rows, 96) + 1e4,
    "scaled by 1e-25": lambda rows, _: embeddings(rows, 96) * 1e-25,
    "scaled by 1e25": lambda rows, _: embeddings(rows, 96) * 1e25,
    "outliers": lambda rows, _: embeddings(rows, 96) * np.where(_some(rows, 100), 1e4, 1),
    "drift": lambda rows, _: embeddings(rows, 96) + uniform("drift", rows, 1) / 2**12,
    "far queries": lambda rows, queries: embeddings(rows, 96) + 50 * _last(rows, queries),
}
