"""Rows inserted a second, and the WAL that each costs, with the work that an index puts off."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from bench.data.dataset import Dataset
from bench.db.chunks import ChunkTable, pieces
from bench.db.database import Database
from bench.db.session import Session
from bench.db.systems import OURS
from bench.db.tables import Table
from bench.lab import Lab
from bench.measure.client import Client
from bench.measure.curve import ratio
from bench.progress import counted
from bench.report import markdown as md
from bench.report.comparison import Leads, by_set
from bench.report.store import Result, Results
from bench.sections.section import Section

_ROWS = 100_000
_BATCH = 250
_UNINDEXED = "unindexed"
_SYSTEMS = (OURS, "pgvector", _UNINDEXED)
_SINCE = "SELECT pg_current_wal_insert_lsn() - %s::pg_lsn"


def _insert(session: Session, table: ChunkTable, ids: range) -> list[float]:
    return table.insert(session, pieces(ids, 1))


def _copy(session: Session, table: ChunkTable, ids: range) -> list[float]:
    started = time.perf_counter()
    table.copy(session, ids)
    return [time.perf_counter() - started]


class _Phase(NamedTuple):
    """`add` returns the seconds of each statement."""

    label: str
    add: Callable[[Session, ChunkTable, range], list[float]]
    batches: int


# A checkpoint precedes the last, which is short so that most pages are written for the first time.
_PHASES = {
    "steady": _Phase("`INSERT`", _insert, 20),
    "copied": _Phase("`COPY`", _copy, 20),
    "checkpointed": _Phase("`INSERT` after a checkpoint", _insert, 4),
}


def measure(lab: Lab, data: Dataset) -> Result:
    batches = sum(phase.batches for phase in _PHASES.values())
    batch = max(1, min(lab.rows(_BATCH), data.rows // (2 * batches)))
    data = data.head(lab.rows(_ROWS) + batches * batch)
    rows = data.rows - batches * batch
    tables = {system.name: ChunkTable(data, system) for system in lab.systems(data, dense=False)}
    tables[_UNINDEXED] = ChunkTable(data, lab.ours, label=_UNINDEXED)
    result: Result = {"rows": rows}
    with lab.server() as db:
        db.session.run("CHECKPOINT")
        for name, table in tables.items():
            table.load(db.session, range(rows - batch))
            if name != _UNINDEXED:
                db.build(table)
        db.session.set(lab.ours.settings)
        for table in tables.values():
            # An untimed batch maps the buffers into this backend, as those of a long-lived one are.
            table.prewarm(db.session)
            _insert(db.session, table, range(rows - batch, rows))
            db.session.run(f"VACUUM {table.name}")
        left = pieces(range(rows, data.rows), batch)
        for name, phase in _PHASES.items():
            if name == "checkpointed":
                db.session.run("CHECKPOINT")
            result[name] = _race(db.session, tables, phase, left[: phase.batches])
            del left[: phase.batches]
        result["found"] = _share_found(db, tables[OURS], range(rows, data.rows))
    return result


def _race(
    session: Session, tables: dict[str, ChunkTable], phase: _Phase, batches: list[range]
) -> Result:
    """The tables take each batch in turn, and are then vacuumed."""
    statements: defaultdict[str, list[float]] = defaultdict(list)
    wal = Counter[str]()

    @contextmanager
    def counting_wal(name: str) -> Iterator[None]:
        position = session.value("SELECT pg_current_wal_insert_lsn()")
        yield
        wal[name] += int(session.value(_SINCE, position))

    for ids in counted(batches, phase.label):
        for name, table in tables.items():
            with counting_wal(name):
                statements[name] += phase.add(session, table, ids)
    added = sum(map(len, batches))
    figures = {}
    for name, table in tables.items():
        with counting_wal(name):
            vacuum = session.timed(f"VACUUM {table.name}")
        figures[name] = {
            "rate": added / (sum(statements[name]) + vacuum),
            "wal": wal[name] / added,
            "p99": float(np.percentile(statements[name], 99)) * 1e6,
            "vacuum": vacuum * 1e3,
        }
    for name, figure in figures.items():
        figure["index_wal"] = (wal[name] - wal[_UNINDEXED]) / added
    return figures


def _share_found(db: Database, table: Table, ids: range) -> float:
    """Of the new rows, the share that a search for their own vectors finds."""
    asked = replace(table.data, queries=table.data.base[ids.start : ids.stop], known_truth=None)
    with Client(db.address, replace(table, data=asked), 10) as client:
        return fmean(row in client.ask(query) for query, row in enumerate(ids))


def _figure(result: Result, phase: str, system: str, field: str) -> float | None:
    value: float | None = result[phase].get(system, {}).get(field)
    return value


def _leads(results: Results, phase: str, field: str) -> dict[str, float | None]:
    sides = (OURS, "pgvector") if field == "rate" else ("pgvector", OURS)
    return {
        name: ratio(*(_figure(result, phase, system, field) for system in sides))
        for name, result in results.items()
    }


def headline(results: Results) -> Leads:
    return {_PHASES[phase].label: _leads(results, phase, "rate") for phase in ("steady", "copied")}


def render(results: Results) -> str:
    figures = {
        "99th percentile of an `INSERT`": _leads(results, "steady", "p99"),
        "the index's own WAL": _leads(results, "steady", "index_wal"),
        "that WAL after a checkpoint": _leads(results, "checkpointed", "index_wal"),
    }
    found = min(result["found"] for result in results.values())
    rates = (
        f"{r['steady'][OURS]['rate']:,.0f} rows a second to {r['rows']:,} rows of `{name}`"
        for name, r in results.items()
    )
    return md.blocks(
        md.prose(
            f"""One client adds rows to a built index: one a transaction, or {_BATCH} by `COPY`.
            Rates and WAL include a closing `VACUUM`, and so any work that was put off. `INSERT`
            adds {" and ".join(rates)}. Inserts
            [search wider](tuning.md#builds) in a large index. A search for its own vector finds
            {found:.1%} of the new rows."""
        ),
        by_set(figures),
    )


def details(results: Results) -> str:
    units = {
        "rate": "rows/s",
        "p99": "p99 of a statement, µs",
        "vacuum": "closing vacuum, ms",
        "wal": "WAL bytes a row",
        "index_wal": "the index's own",
    }
    return md.table(
        ["set", "by", "index", *units.values()],
        (
            [name, phase.label, system]
            + [md.number(_figure(result, key, system, field)) for field in units]
            for name, result in results.items()
            for key, phase in _PHASES.items()
            for system in _SYSTEMS
        ),
    )


SECTION = Section("Inserts", measure, render, ("documents",), headline, details)
