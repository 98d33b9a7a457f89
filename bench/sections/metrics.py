"""Recall with nothing tuned for each metric and column type, and for very long vectors."""

from dataclasses import replace

from bench.data.dataset import Dataset
from bench.data.metric import Metric
from bench.data.synthetic import halved, widened
from bench.db.database import Database
from bench.db.tables import Table
from bench.lab import Lab, indexed, recall_of
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_ROWS = 20_000
_QUERIES = 300
_TYPES = ("absvector", "vector", "halfvec")
_ROWS_BY_DIMENSIONS = {1536: 10_000, 3072: 8000, 16_000: 3000}


def measure(lab: Lab, data: Dataset) -> Result:
    data = replace(data.head(lab.rows(_ROWS)), queries=data.queries[:_QUERIES], known_truth=None)
    with lab.server() as db:
        recalls = {m.value: _by_type(lab, db, replace(data, metric=m)) for m in Metric}
        long = []
        for dimensions, rows in _ROWS_BY_DIMENSIONS.items():
            table = Table(widened(data.head(lab.rows(rows)), dimensions), lab.ours)
            build = indexed(db, table)
            shape = {"dimensions": dimensions, "rows": table.data.rows}
            long.append({**build, **shape, "recall": recall_of(db, table)})
    return {"rows": data.rows, "recalls": recalls, "long": long}


def _by_type(lab: Lab, db: Database, data: Dataset) -> dict[str, float]:
    recalls = {}
    for column_type in _TYPES:
        stored = halved(data) if column_type == "halfvec" else data
        table = Table(stored, lab.ours, column_type, label=f"{column_type}_{data.metric.value}")
        indexed(db, table)
        recalls[column_type] = recall_of(db, table)
    return recalls


def render(results: Results) -> str:
    by_metric = (
        [f"{name}, {result['rows']:,} rows", metric, *(md.recall(recalls[t]) for t in _TYPES)]
        for name, result in results.items()
        for metric, recalls in result["recalls"].items()
    )
    by_dimensions = (
        [
            f"{name}, {case['rows']:,} rows",
            md.number(case["dimensions"]),
            md.recall(case["recall"]),
            md.number(case["seconds"], 1),
            md.megabytes(case["size"]),
        ]
        for name, result in results.items()
        for case in result["long"]
    )
    return md.blocks(
        f"Recall@10 of `abs` with nothing tuned, on a subset and up to {_QUERIES} queries.",
        md.table(["set", "metric", *(f"`{name}`" for name in _TYPES)], by_metric),
        "Longer vectors, derived from the same rows by a random projection and tanh:",
        md.table(["set", "dimensions", "recall@10", "build, s", "index MB"], by_dimensions),
    )


SECTION = Section("Metrics, types and dimensions", measure, render, ("embed",))
