"""The top-10 query under other conditions, each of which needs only a sentence and its leads."""

from collections.abc import Callable
from dataclasses import replace

from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.tables import Table
from bench.lab import Lab, compare
from bench.measure.client import Client, LiteralClient
from bench.measure.crowd import CLIENTS, Crowd
from bench.report import markdown as md
from bench.report.comparison import at_equal_recall, by_set, curves_of, leads
from bench.report.store import Result, Results
from bench.sections.section import Section

_CACHED_FRACTION = 4
_LEAST_BUFFERS = 1 << 20


def _race(
    lab: Lab,
    db: Database,
    tables: list[Table],
    connect: Callable[[str, Table, int], Client] = Client,
) -> Result:
    for table in tables:
        table.prewarm(db.session)
    return {"curves": compare(db, tables, lab.effort(0.75, 60), connect)}


def _literal(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        return _race(lab, db, lab.kept_tables(db, data), LiteralClient)


def _clients(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        return _race(lab, db, lab.kept_tables(db, data), Crowd)


def _cache(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        tables = lab.kept_tables(db, data)
        smallest = min(db.session.size(table.index) for table in tables)
    buffers = max(smallest // _CACHED_FRACTION, _LEAST_BUFFERS)
    with lab.server({"shared_buffers": f"{buffers >> 10}kB"}) as db:
        return _race(lab, db, tables)


def _avx2(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        ours, *peers = lab.kept_tables(db, data)
        kernel = db.session.value("SELECT kernel FROM abs_index_info(%s::regclass)", ours.index)
        if kernel != "avx512":
            return {}
        forced = replace(ours, system=ours.system.searching_with({"abs.kernel": "avx2"}))
        return _race(lab, db, [forced, *peers])


def _section(title: str, measure: Callable[[Lab, Dataset], Result], method: str) -> Section:
    def render(results: Results) -> str:
        cases = curves_of(results)
        return md.blocks(md.prose(method), by_set(leads(cases, "top 10"))) if cases else ""

    return Section(title, measure, render, details=lambda r: at_equal_recall(curves_of(r)))


LITERAL = replace(
    _section(
        "Unprepared queries",
        _literal,
        """The vector is a text literal with up to 17 digits a value, as most frameworks send it.
        Both sides pay the same for parsing that.""",
    ),
    headline=lambda results: leads(curves_of(results), "top 10, unprepared"),
)

CROWD = _section(
    f"{CLIENTS} clients",
    _clients,
    "Each client is a process, and they share the machine's cores with the server.",
)

CACHE = _section(
    "A small cache",
    _cache,
    f"""`shared_buffers` is 1/{_CACHED_FRACTION} of the smallest index. The operating system's cache
    serves the rest.""",
)

AVX2 = _section("AVX2", _avx2, "The other figures are from AVX-512. Here `abs.kernel` is `avx2`.")
