"""Rows inserted a second, and the WAL that each costs."""

import time
from collections import Counter

from bench.data.dataset import Dataset
from bench.db.session import Session
from bench.db.systems import OURS
from bench.db.tables import TAGS, Table, encode
from bench.errors import BenchError
from bench.lab import Lab
from bench.measure.curve import ratio
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import TWO_SETS, Section

_ROWS = 20_000
_BATCH = 250
_ROUNDS = 4
_UNINDEXED = "unindexed"


def _insert(session: Session, table: Table, ids: range) -> Counter[str]:
    """Inserts each row in a transaction of its own."""
    libpq = session.connection.pgconn
    session.run(
        f"PREPARE add (integer, {table.column_type}) AS "
        f"INSERT INTO {table.name} VALUES ($1, $1 % {TAGS}, $2)"
    )
    rows = [[i.to_bytes(4), encode(table.data.base[i], table.column_type)] for i in ids]
    position = session.value("SELECT pg_current_wal_insert_lsn()")
    started = time.perf_counter_ns()
    for row in rows:
        if error := libpq.exec_prepared(b"add", row, [1, 1]).error_message:
            raise BenchError(error.decode().strip())
    elapsed = time.perf_counter_ns() - started
    wal = session.value("SELECT pg_current_wal_insert_lsn() - %s::pg_lsn", position)
    session.run("DEALLOCATE add")
    return Counter(rows=len(ids), nanoseconds=elapsed, wal=int(wal))


def measure(lab: Lab, data: Dataset) -> Result:
    batch = min(lab.rows(_BATCH), data.rows // (4 * _ROUNDS))
    added = batch * _ROUNDS
    rows = min(lab.rows(_ROWS), data.rows - 2 * added)
    data = data.head(rows + 2 * added)
    tables = {system.name: Table(data, system) for system in lab.systems(data, dense=False)}
    tables[_UNINDEXED] = Table(data, lab.ours, label=_UNINDEXED)
    result: Result = {"rows": rows, "added": added}
    with lab.server() as db:
        db.session.run("CHECKPOINT")
        for name, table in tables.items():
            table.load(db.session, range(rows))
            if name != _UNINDEXED:
                db.build(table)
        db.session.set(lab.ours.settings)
        for phase, first in (("steady", rows), ("checkpointed", rows + added)):
            totals = {name: Counter[str]() for name in tables}
            for start in range(first, first + added, batch):
                for name, table in tables.items():
                    totals[name] += _insert(db.session, table, range(start, start + batch))
            result[phase] = {
                name: {"rate": added * 1e9 / total["nanoseconds"], "wal": total["wal"] / added}
                for name, total in totals.items()
            }
            db.session.run("CHECKPOINT")
    return result


def render(results: Results) -> str:
    rows = []
    for name, result in results.items():
        for phase, label in (("steady", "no"), ("checkpointed", "yes")):
            ours, peer, bare = (result[phase].get(s, {}) for s in (OURS, "pgvector", _UNINDEXED))
            rows.append(
                [
                    f"{name}, {result['added']:,} into {result['rows']:,}",
                    label,
                    *(md.number(side.get("rate")) for side in (ours, peer)),
                    md.lead(ratio(ours["rate"], peer.get("rate"))),
                    *(md.number(side.get("wal")) for side in (ours, peer)),
                    md.lead(ratio(peer.get("wal"), ours["wal"])),
                    md.number(bare["wal"]),
                ]
            )
    headers = ["set, rows", "after a checkpoint", "abs, rows/s", "pgvector", "lead"]
    return md.blocks(
        md.prose(
            """One client inserts a row a transaction into an indexed subset. WAL includes the
            table's own. After a checkpoint it also includes an image of each page first touched."""
        ),
        md.table([*headers, "abs, WAL bytes a row", "pgvector", "lead", "no index"], rows),
    )


SECTION = Section("Inserts", measure, render, TWO_SETS)
