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
    rows = {
        name: {metric: md.recall(min(r.values())) for metric, r in result["recalls"].items()}
        | {
            f"{case['dimensions']:,} dimensions": md.recall(case["recall"])
            for case in result["long"]
        }
        for name, result in results.items()
    }
    return md.blocks(
        md.prose(
            f"""Recall@10 with nothing tuned, on up to {_ROWS:,} rows. A metric's is the least among
            `absvector`, `vector` and `halfvec`. Longer vectors are random projections of the same
            rows, through tanh."""
        ),
        md.columns("", rows),
    )


SECTION = Section("Metrics and dimensions", measure, render, ("embed",))
