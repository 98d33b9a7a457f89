"""VACUUM after a tenth of the rows are deleted."""

import numpy as np

from bench.data.dataset import Dataset
from bench.db.systems import OURS
from bench.db.tables import Table
from bench.lab import Lab, indexed, recall_of
from bench.measure.curve import ratio
from bench.progress import say
from bench.report import markdown as md
from bench.report.comparison import Leads
from bench.report.store import Result, Results
from bench.sections.section import Section

_ROWS = 10_000


def measure(lab: Lab, data: Dataset) -> Result:
    data = data.head(lab.rows(_ROWS))
    data = data.among(np.flatnonzero(np.arange(data.rows) % 10).astype(np.int32))
    result: Result = {"rows": data.rows}
    with lab.server() as db:
        for system in lab.systems(data, dense=False):
            table = Table(data, system)
            indexed(db, table)
            db.session.set(system.settings)
            db.session.run(f"DELETE FROM {table.name} WHERE id % 10 = 0")
            say(f"vacuuming {table.bare_name}")
            seconds = db.session.timed(f"VACUUM (INDEX_CLEANUP ON) {table.name}")
            result[system.name] = {"seconds": seconds, "recall": recall_of(db, table)}
    return result


def _peer_seconds(result: Result) -> float | None:
    seconds: float | None = result.get("pgvector", {}).get("seconds")
    return seconds


def headline(results: Results) -> Leads:
    return {
        "`VACUUM`": {
            name: ratio(_peer_seconds(result), result[OURS]["seconds"])
            for name, result in results.items()
        }
    }


def render(results: Results) -> str:
    times = " and ".join(
        f"{r[OURS]['seconds']:.2f} s on `{name}` (pgvector: {md.number(_peer_seconds(r), 1)} s)"
        for name, r in results.items()
    )
    least = min(result[OURS]["recall"] for result in results.values())
    return md.prose(
        f"""After deleting a tenth of {_ROWS:,} rows, `VACUUM` takes {times}. Recall@10 is then at
        least {md.recall(least)}."""
    )


SECTION = Section("Vacuum", measure, render, ("documents",), headline)
