"""Filling a table that is already indexed, against filling a bare one and building its index."""

from collections import defaultdict
from collections.abc import Callable

from bench.data.dataset import QUERIES, Dataset
from bench.db.backlog import at_its_bound
from bench.db.chunks import STATEMENT_ROWS, ChunkTable, pieces
from bench.db.database import Database
from bench.lab import Lab
from bench.measure.client import Client
from bench.measure.sweep import Lane, race
from bench.progress import counted, say
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_TURN_ROWS = 2000
_BACKLOG_ROWS = 2500
_FILLED, _BUILT = "filled", "built"


def measure(lab: Lab, data: Dataset) -> Result:
    filled, built = tables = [ChunkTable(data, lab.ours, label=name) for name in (_FILLED, _BUILT)]
    seconds: dict[str, float] = defaultdict(float)
    with lab.server() as db:
        db.session.set(lab.ours.settings)
        filled.create_indexed(db.session)
        built.create(db.session)
        db.session.run("CHECKPOINT")
        say(f"filling two tables with {data.rows:,} rows")
        for ids in counted(pieces(range(data.rows), _TURN_ROWS), "turns"):
            for table in tables:
                seconds[table.label] += sum(table.insert(db.session, pieces(ids, STATEMENT_ROWS)))
        seconds["build"] = db.build(built, processes=1)["seconds"]
        db.session.run(f"VACUUM {built.name}")
        seconds["vacuum"] = db.session.timed(f"VACUUM {filled.name}")
        size = {table.label: db.session.size(table.index) for table in tables}
        result: Result = {"seconds": seconds, "size": size, "empty": _queries(lab, db, tables)}

        again = range(data.rows)[-_BACKLOG_ROWS:]
        db.session.run(f"DELETE FROM {filled.name} WHERE id >= {again.start}")
        db.session.run(f"VACUUM (INDEX_CLEANUP ON) {filled.name}")
        with at_its_bound(lab.cluster(), db.address, filled, again):
            backlog = "SELECT pending_nodes FROM abs_index_info(%s::regclass)"
            result["backlog"] = db.session.value(backlog, filled.index)
            result["at its bound"] = _queries(lab, db, tables)
        db.session.run(f"VACUUM {filled.name}")
        result["drained"] = _queries(lab, db, tables)
    return result


def _queries(lab: Lab, db: Database, tables: list[ChunkTable]) -> Result:
    points = {}
    with Client(db.address, tables[0], 10) as one, Client(db.address, tables[1], 10) as other:
        for client in (one, other):
            client.table.prewarm(client.session)
            points[client] = client.probe(QUERIES)
        race(Lane(client, point, lab.effort(3, QUERIES)) for client, point in points.items())
    return {client.table.label: point for client, point in points.items()}


def _load_time(result: Result) -> float:
    seconds: dict[str, float] = result["seconds"]
    return (seconds[_FILLED] + seconds["vacuum"]) / (seconds[_BUILT] + seconds["build"])


def _query_time(result: Result, moment: str) -> float:
    """As a multiple of the built index's, which took turns with it."""
    return float(result[moment][_BUILT]["qps"] / result[moment][_FILLED]["qps"])


def render(results: Results) -> str:
    figures: dict[str, Callable[[Result], float]] = {
        "time to load": _load_time,
        "index size": lambda r: r["size"][_FILLED] / r["size"][_BUILT],
        "time of a query": lambda r: _query_time(r, "empty"),
        "that, full backlog ÷ none": lambda r: (
            _query_time(r, "at its bound") / _query_time(r, "drained")
        ),
    }
    return md.blocks(
        md.prose(
            f"""One table is filled through its index and vacuumed. Another is filled bare, in turns
            with it, and then indexed by one process. Lower ratios are better. Paused writers leave
            a *full backlog*, of
            {min(result["backlog"] for result in results.values()):,} nodes or more."""
        ),
        md.table(
            ["filled ÷ built", *figures, "recall: filled, built"],
            (
                [name, *(md.times(f(r)) for f in figures.values())]
                + [", ".join(md.recall(r["empty"][side]["recall"]) for side in (_FILLED, _BUILT))]
                for name, r in results.items()
            ),
        ),
    )


def details(results: Results) -> str:
    steps = {_FILLED: "indexed fill", "vacuum": "vacuum", _BUILT: "bare fill", "build": "build"}
    loads = md.table(
        ["set", *(f"{label}, s" for label in steps.values())],
        ([name, *(md.number(r["seconds"][s], 2) for s in steps)] for name, r in results.items()),
    )
    queries = md.table(
        ["set", "index", "backlog", "µs", "pages", "recall@10"],
        (
            [name, label, moment, *map(md.number, (1e6 / p["qps"], p["pages"]))]
            + [md.recall(p["recall"])]
            for name, result in results.items()
            for moment in ("empty", "at its bound", "drained")
            for label, p in result[moment].items()
        ),
    )
    return md.blocks(loads, queries)


SECTION = Section(
    "Filling an indexed table", measure, render, ("documents", "embed1m"), details=details
)
