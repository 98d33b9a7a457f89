"""Rows inserted a second, and the WAL that each costs."""

import time
from collections import Counter
from dataclasses import replace
from statistics import fmean

from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.session import Session
from bench.db.systems import OURS
from bench.db.tables import TAGS, Table, encode
from bench.errors import BenchError
from bench.lab import Lab
from bench.measure.client import Client
from bench.measure.curve import ratio
from bench.report import markdown as md
from bench.report.comparison import Leads, by_set
from bench.report.store import Result, Results
from bench.sections.section import Section

_ROWS = 100_000
_BATCH = 250
_ROUNDS = 4
_UNINDEXED = "unindexed"
_SYSTEMS = (OURS, "pgvector", _UNINDEXED)
_SINCE = "SELECT pg_current_wal_insert_lsn() - %s::pg_lsn"


def _insert(session: Session, table: Table, ids: range) -> int:
    """Inserts each row in a transaction of its own. Returns the nanoseconds that it took."""
    libpq = session.connection.pgconn
    session.run(
        f"PREPARE add (integer, {table.column_type}) AS "
        f"INSERT INTO {table.name} VALUES ($1, $1 % {TAGS}, $2)"
    )
    rows = [[i.to_bytes(4), encode(table.data.base[i], table.column_type)] for i in ids]
    started = time.perf_counter_ns()
    for row in rows:
        if error := libpq.exec_prepared(b"add", row, [1, 1]).error_message:
            raise BenchError(error.decode().strip())
    elapsed = time.perf_counter_ns() - started
    session.run("DEALLOCATE add")
    return elapsed


def _copy(session: Session, table: Table, ids: range) -> int:
    started = time.perf_counter_ns()
    table.copy(session, ids)
    return time.perf_counter_ns() - started


# Each phase's way of adding rows, and its label. A checkpoint precedes the last.
_PHASES = {
    "steady": (_insert, "`INSERT`"),
    "copied": (_copy, "`COPY`"),
    "checkpointed": (_insert, "`INSERT` after a checkpoint"),
}


def measure(lab: Lab, data: Dataset) -> Result:
    batch = min(lab.rows(_BATCH), data.rows // (2 * len(_PHASES) * _ROUNDS))
    added = batch * _ROUNDS
    rows = min(lab.rows(_ROWS), data.rows - len(_PHASES) * added)
    data = data.head(rows + len(_PHASES) * added)
    tables = {system.name: Table(data, system) for system in lab.systems(data, dense=False)}
    tables[_UNINDEXED] = Table(data, lab.ours, label=_UNINDEXED)
    result: Result = {}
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
        for done, (phase, (add, _)) in enumerate(_PHASES.items()):
            if phase == "checkpointed":
                db.session.run("CHECKPOINT")
            totals = {name: Counter[str]() for name in tables}
            for start in range(rows + done * added, rows + (done + 1) * added, batch):
                for name, table in tables.items():
                    position = db.session.value("SELECT pg_current_wal_insert_lsn()")
                    elapsed = add(db.session, table, range(start, start + batch))
                    totals[name].update(
                        nanoseconds=elapsed, wal=int(db.session.value(_SINCE, position))
                    )
            result[phase] = {
                name: {"rate": added * 1e9 / total["nanoseconds"], "wal": total["wal"] / added}
                for name, total in totals.items()
            }
        result["found"] = _share_found(db, tables[OURS], range(rows, data.rows))
    return result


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
    return {_PHASES[phase][1]: _leads(results, phase, "rate") for phase in ("steady", "copied")}


def render(results: Results) -> str:
    figures = {label: _leads(results, phase, "rate") for phase, (_, label) in _PHASES.items()}
    figures["WAL"] = _leads(results, "steady", "wal")
    figures["WAL after a checkpoint"] = _leads(results, "checkpointed", "wal")
    ours = [result["steady"][OURS] for result in results.values()]
    rates, wal = (sorted(figure[field] for figure in ours) for field in ("rate", "wal"))
    return md.blocks(
        md.prose(
            f"""One client adds rows to about {_ROWS:,}: one a transaction, or {_BATCH} by `COPY`.
            By `INSERT`, `abs` takes {rates[0]:,.0f} to {rates[-1]:,.0f} rows a second, and writes
            {wal[0]:,.0f} to {wal[-1]:,.0f} bytes of WAL a row, the table's own included. At least
            {min(result["found"] for result in results.values()):.2%} of the new rows are among the
            top 10 for their own vector."""
        ),
        by_set(figures),
    )


def details(results: Results) -> str:
    columns = [(system, field) for field in ("rate", "wal") for system in _SYSTEMS]
    units = {"rate": "rows/s", "wal": "WAL bytes a row"}
    return md.table(
        ["set", "by", *(f"{system}, {units[field]}" for system, field in columns)],
        (
            [name, label, *(md.number(_figure(result, phase, *column)) for column in columns)]
            for name, result in results.items()
            for phase, (_, label) in _PHASES.items()
        ),
    )


SECTION = Section("Inserts", measure, render, ("sift1m", "embed1m", "text"), headline, details)
