"""What a section provides."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bench.data.catalog import DEFAULT_SETS
from bench.data.dataset import Dataset
from bench.lab import DEFAULT_VERSION, Lab
from bench.report.comparison import Leads
from bench.report.store import Result, Results

# A model's embeddings, as it made them. The opening table is of these.
MODEL_SETS = ("embed", "debian", "documents")

# For the sections that are too slow to run on every set: few dimensions, and many.
TWO_SETS = ("sift", "text")

# For those that need no peer, and so are quick enough to take in the large sets too.
ALL_SETS = (*DEFAULT_SETS, "sift1m", "embed1m")


@dataclass(frozen=True)
class Section:
    """`render` writes its part of the manual, and `headline` its rows of the opening table.

    `details` are only printed. `sets` are the default ones, and `version` the server it needs.
    The manual is written even if the `optional` sets have no result.
    """

    title: str
    measure: Callable[[Lab, Dataset], Result]
    render: Callable[[Results], str]
    sets: tuple[str, ...] = DEFAULT_SETS
    headline: Callable[[Results], Leads] = lambda _: {}
    details: Callable[[Results], str] = lambda _: ""
    plot: Callable[[Results, Path], None] = lambda _results, _directory: None
    version: str = DEFAULT_VERSION
    optional: tuple[str, ...] = ()
