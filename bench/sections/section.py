"""What a section provides."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bench.data.dataset import Dataset
from bench.lab import Lab
from bench.report.comparison import Leads
from bench.report.store import Result, Results

# A model's embeddings, as it made them. The opening table is of these.
MODEL_SETS = ("embed", "debian", "documents")


@dataclass(frozen=True)
class Section:
    """`render` writes its part of the manual, and `headline` its rows of the opening table.

    `details` are only printed, and `sets` are the default ones.
    """

    title: str
    measure: Callable[[Lab, Dataset], Result]
    render: Callable[[Results], str]
    sets: tuple[str, ...] = MODEL_SETS
    headline: Callable[[Results], Leads] = lambda _: {}
    details: Callable[[Results], str] = lambda _: ""
    plot: Callable[[Results, Path], None] = lambda _results, _directory: None
