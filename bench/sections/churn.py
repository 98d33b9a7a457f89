"""Whether an index that has lived through writes is as good as a fresh one."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.session import Session
from bench.db.tables import Table
from bench.lab import Lab, indexed, recall_of
from bench.progress import counted, say
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import TWO_SETS, Section

_ROWS = 8000
_REPLACEMENTS = 5
_STEPS = 10
_LOADERS = 8

# On a small table the default γ hides flaws in the graph that a narrow search shows.
_NARROW_GAMMA = 0.02

_HISTORIES = {
    "fresh": "built at once",
    "replaced": f"replaced {_REPLACEMENTS} times",
    "loaded": f"filled by {_LOADERS} loaders",
}


def measure(lab: Lab, data: Dataset) -> Result:
    step = min(lab.rows(_ROWS), data.rows // (_REPLACEMENTS + 1)) // _STEPS
    rows = step * _STEPS
    final = range(rows * _REPLACEMENTS, rows * (_REPLACEMENTS + 1))
    table = Table(data.head(final.stop).among(np.array(final, np.int32)), lab.ours)
    fresh, replaced, loaded = (replace(table, label=history) for history in _HISTORIES)
    with lab.server() as db:
        db.session.set(lab.ours.settings)
        indexed(db, fresh, final)
        indexed(db, replaced, range(rows))
        say(f"replacing the rows {_REPLACEMENTS} times")
        for oldest in counted(range(0, final.start, step), "steps"):
            db.session.run(f"DELETE FROM {replaced.name} WHERE id < {oldest + step}")
            db.session.run(f"VACUUM (INDEX_CLEANUP ON) {replaced.name}")
            replaced.copy(db.session, range(oldest + rows, oldest + rows + step))
        _load_concurrently(db, loaded, final)
        return {"rows": rows, **{t.label: _quality(db, t) for t in (fresh, replaced, loaded)}}


def _load_concurrently(db: Database, table: Table, ids: range) -> None:
    def load(share: range) -> None:
        with Session(db.address, table.system.settings) as session:
            table.copy(session, share)

    say(f"filling an empty index from {_LOADERS} connections")
    table.create(db.session)
    db.session.run(table.index_definition)
    with ThreadPoolExecutor(_LOADERS) as pool:
        list(pool.map(load, (ids[i::_LOADERS] for i in range(_LOADERS))))
    db.session.run(f"ANALYZE {table.name}")


def _quality(db: Database, table: Table) -> Result:
    return {
        "recall": recall_of(db, table),
        "narrow": recall_of(db, table, {"abs.gamma": _NARROW_GAMMA}),
        "size": db.session.size(table.index),
    }


def render(results: Results) -> str:
    rows: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for name, result in results.items():
        for history, label in _HISTORIES.items():
            index = result[history]
            rows[label][f"{name}: recall@10"] = md.recall(index["recall"])
            rows[label][f"{name}: at γ = {_NARROW_GAMMA}"] = md.recall(index["narrow"])
            rows[label][f"{name}: MB"] = md.megabytes(index["size"])
    return md.blocks(
        md.prose(
            f"""Three indexes that end with the same {_ROWS:,} rows. A replacement deletes, vacuums
            and inserts a tenth at a time. The loaders fill an empty index at once."""
        ),
        md.columns("", rows),
    )


SECTION = Section("Churn", measure, render, TWO_SETS)
