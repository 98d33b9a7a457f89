"""Filling a table that is already indexed, against filling a bare one and building its index."""

from collections import defaultdict
from collections.abc import Callable

from bench.data.dataset import QUERIES, Dataset
from bench.db.chunks import ChunkTable, pieces
from bench.db.database import Database
from bench.lab import Lab
from bench.measure.client import Client
from bench.measure.sweep import Lane, race
from bench.progress import counted, say
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_STATEMENT_ROWS = 100
_TURN_ROWS = 2000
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
                seconds[table.label] += sum(table.insert(db.session, pieces(ids, _STATEMENT_ROWS)))
        seconds["build"] = db.build(built, processes=1)["seconds"]
        db.session.run(f"VACUUM {built.name}")
        # Neither table is analyzed, since that too may do an index's deferred work.
        before = _queries(lab, db, tables)
        seconds["vacuum"] = db.session.timed(f"VACUUM {filled.name}")
        return {
            "seconds": seconds,
            "before": before,
            "after": _queries(lab, db, tables),
            "size": {table.label: db.session.size(table.index) for table in tables},
        }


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
        "time to load, ÷ the built table's": _load_time,
        "index size, ÷ the built index's": lambda r: r["size"][_FILLED] / r["size"][_BUILT],
        "time of a query, ÷ the built index's": lambda r: _query_time(r, "after"),
        "time of a query before the vacuum, ÷ after it": lambda r: (
            _query_time(r, "before") / _query_time(r, "after")
        ),
    }
    return md.blocks(
        md.prose(
            f"""Two tables with a text column take turns to be filled, in the order of the
            documents, by statements of {_STATEMENT_ROWS} rows. One is indexed from the start, and
            its time includes a closing `VACUUM`. The other's includes a build with one process. A
            query selects the text and the distance of the top 10. Less is better."""
        ),
        md.columns(
            "indexed from the start",
            {
                label: {name: md.times(figure(result)) for name, result in results.items()}
                for label, figure in figures.items()
            },
        ),
    )


def details(results: Results) -> str:
    steps = {_FILLED: "indexed fill", "vacuum": "vacuum", _BUILT: "bare fill", "build": "build"}
    loads = md.table(
        ["set", *(f"{label}, s" for label in steps.values())],
        ([name, *(md.number(r["seconds"][s], 2) for s in steps)] for name, r in results.items()),
    )
    queries = md.table(
        ["set", "index", "closing vacuum", "µs", "pages", "recall@10"],
        (
            [name, label, moment, *map(md.number, (1e6 / p["qps"], p["pages"]))]
            + [md.recall(p["recall"])]
            for name, result in results.items()
            for moment in ("before", "after")
            for label, p in result[moment].items()
        ),
    )
    return md.blocks(loads, queries)


_SETS = ("documents", "embed1m")

SECTION = Section(
    "Filling an indexed table", measure, render, _SETS, details=details, optional=_SETS
)
