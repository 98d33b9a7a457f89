"""VACUUM after a tenth of the rows are deleted."""

import numpy as np

from bench.data.dataset import Dataset
from bench.db.systems import OURS
from bench.db.tables import Table
from bench.lab import Lab, indexed, recall_of
from bench.measure.curve import ratio
from bench.progress import say
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import TWO_SETS, Section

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


def render(results: Results) -> str:
    rows = []
    for name, result in results.items():
        ours, peer = result[OURS], result.get("pgvector", {})
        rows.append(
            [
                f"{name}, {result['rows']:,} rows",
                *(md.number(side.get("seconds"), 2) for side in (ours, peer)),
                md.lead(ratio(peer.get("seconds"), ours["seconds"])),
                *(md.recall(side.get("recall")) for side in (ours, peer)),
            ]
        )
    return md.blocks(
        "`VACUUM` of a subset after deleting 10% of it, and then recall@10 with nothing tuned.",
        md.table(["set", "abs, s", "pgvector", "lead", "abs, recall", "pgvector"], rows),
    )


SECTION = Section("Vacuum", measure, render, TWO_SETS)
