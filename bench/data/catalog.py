"""The named data sets, made on first use and kept in the cache."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.data import debian, external, fashion, manuals, text
from bench.data.arrays import Ids, Vectors, read_fvecs, read_ivecs, write_vecs
from bench.data.chunks import Chunks
from bench.data.dataset import MOST_QUERIES, QUERIES, Dataset
from bench.data.metric import Metric
from bench.errors import BenchError
from bench.paths import CACHE
from bench.progress import say

Split = tuple[Vectors, Vectors]

_WALLPAPERS = (
    "plasma-workspace-wallpapers",
    "mate-backgrounds",
    "gnome-backgrounds",
    "ukui-wallpapers",
)
_PARAGRAPHS = 103_000


@dataclass(frozen=True)
class Recipe:
    metric: Metric
    make: Callable[[], Split | manuals.Made]
    facts: Callable[[], Ids] | None = None


def _hold_out(vectors: Vectors, rows: int) -> Split:
    if len(vectors) < rows + QUERIES:
        raise BenchError(f"the installed packages gave {len(vectors)} of {rows + QUERIES} vectors")
    order = np.random.default_rng(0).permutation(len(vectors))
    base = slice(QUERIES, QUERIES + rows)
    return vectors[order[base]], vectors[np.delete(order, base)[:MOST_QUERIES]]


def _sift(rows: int) -> Split:
    from bench.data.sift import descriptors

    found = descriptors(_WALLPAPERS, side=3840, contrast=0.004, per_picture=rows // 10)
    return _hold_out(found, rows)


def _mixed_documents(times: int) -> manuals.Made:
    data = load("documents", MOST_QUERIES)
    assert data.chunks
    return manuals.mixed(data.base, data.queries, data.chunks, times)


def _joined_documents(parts: int) -> manuals.Made:
    data = load("documents")
    return manuals.joined(data.base, data.as_chunks, parts, rows=30_000)


# bench/README.md describes them.
RECIPES = {
    "fashion": Recipe(
        Metric.L2, lambda: (fashion.images("train"), fashion.images("t10k")[:MOST_QUERIES])
    ),
    "embed": Recipe(
        Metric.COSINE,
        lambda: _hold_out(text.model_embeddings(text.paragraphs(_PARAGRAPHS)), 100_000),
    ),
    "debian": Recipe(Metric.COSINE, debian.embedded, debian.facts),
    "documents": Recipe(Metric.COSINE, lambda: manuals.embedded(60_000)),
    "documents600k": Recipe(Metric.COSINE, lambda: _mixed_documents(10)),
    "documents1536": Recipe(Metric.COSINE, lambda: _joined_documents(2)),
    "documents3072": Recipe(Metric.COSINE, lambda: _joined_documents(4)),
    "sift1m": Recipe(Metric.L2, lambda: _sift(1_000_000)),
    "embed1m": Recipe(
        Metric.COSINE, lambda: _hold_out(text.model_embeddings(text.lines(1_100_000)), 1_000_000)
    ),
}


def load(name: str, queries: int = QUERIES) -> Dataset:
    """A named set with up to so many queries, or the user's own file (see `external.load`)."""
    if name not in RECIPES:
        if not Path(name.partition(":")[0]).exists():
            raise BenchError(f"{name} is neither a file nor one of {', '.join(RECIPES)}")
        return external.load(name)
    recipe = RECIPES[name]
    directory = CACHE / "data" / name
    if not (directory / "truth.ivecs").exists():
        say(f"making the {name} set, once")
        base, held_out, *chunks = recipe.make()
        made = Dataset(name, recipe.metric, base, held_out)
        directory.mkdir(parents=True, exist_ok=True)
        write_vecs(directory / "base.fvecs", made.base)
        write_vecs(directory / "queries.fvecs", made.queries)
        if recipe.facts:
            write_vecs(directory / "facts.ivecs", recipe.facts())
        if chunks:
            chunks[0].write(directory)
        write_vecs(directory / "truth.ivecs", made.truth)
    return Dataset(
        name,
        recipe.metric,
        read_fvecs(directory / "base.fvecs"),
        read_fvecs(directory / "queries.fvecs")[:queries],
        read_ivecs(directory / "truth.ivecs")[:queries],
        read_ivecs(directory / "facts.ivecs") if recipe.facts else None,
        Chunks.read(directory) if (directory / "texts.txt").exists() else None,
    )
