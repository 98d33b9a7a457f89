"""One client, everything in memory: throughput, latency and pages against recall."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.systems import OURS
from bench.db.tables import Table
from bench.lab import Lab, curve_of
from bench.measure import library
from bench.measure.client import Client, Plan
from bench.measure.curve import Point, ratio
from bench.measure.searcher import Searcher
from bench.measure.sweep import Lane, climb, lanes_for, race
from bench.progress import say
from bench.report import markdown as md
from bench.report import plots
from bench.report.comparison import Curves, Leads, at_equal_recall, by_set, leads
from bench.report.store import Result, Results
from bench.sections.section import Section

_HEADLINE_K = 10
_LONG_K = 100

_LINES: dict[str, dict[str, object]] = {
    OURS: {"label": "abs", "color": plots.BLUE, "linewidth": 2.4},
    "pgvector": {"label": "pgvector HNSW", "color": plots.RED},
    "pgvector_dense": {"label": "pgvector HNSW, denser", "color": plots.ORANGE},
    "hnswlib": {"label": "hnswlib, no database", "color": plots.GREY, "linestyle": "--"},
}


def measure(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        tables = lab.kept_tables(db, data)
        for table in tables:
            table.prewarm(db.session)
        return {
            "sizes": {table.system.name: db.session.size(table.index) for table in tables},
            "k": {str(k): _sweep(lab, db, tables, k) for k in lab.ks},
        }


def _sweep(lab: Lab, db: Database, tables: list[Table], k: int) -> Result:
    say(f"k = {k}")
    ours, headline, brief = tables[0], k == _HEADLINE_K, lab.effort(0.2, 30)
    with ExitStack() as stack:
        clients = {t.system.name: stack.enter_context(Client(db.address, t, k)) for t in tables}
        curves = {name: curve_of(db, client) for name, client in clients.items()}
        searchers: dict[str, Searcher] = {**clients}
        # A p99 needs more queries than a mean does.
        effort = lab.effort(0.9, 400) if headline else lab.effort(0.4, 60)
        lanes = lanes_for(searchers, curves, effort, brief if headline else None)
        if headline and lab.with_peers and ours.data.metric in library.METRICS:
            searchers["hnswlib"] = library.Hnswlib(ours.data, k)
            curves["hnswlib"] = climb(searchers["hnswlib"])
            lanes += [Lane(searchers["hnswlib"], point, brief) for point in curves["hnswlib"]]
        untuned = stack.enter_context(Client(db.address, ours, k))
        idle = stack.enter_context(Client(db.address, ours, k, plan=Plan.NO_SEARCH))
        default = untuned.probe(len(ours.data.queries))
        floor: Point = {}
        race([*lanes, Lane(untuned, default, effort), Lane(idle, floor, brief)])
    return {"curves": curves, "default": default, "no_search": floor}


def _at(results: Results, k: int | str) -> Results:
    return {name: r["k"][str(k)] for name, r in results.items() if str(k) in r["k"]}


def _curves(results: Results, k: int) -> dict[str, Curves]:
    return {name: sweep["curves"] for name, sweep in _at(results, k).items()}


def _ks(results: Results) -> list[int]:
    return sorted({int(k) for result in results.values() for k in result["k"]})


def _speeds(results: Results, ks: Iterable[int]) -> Leads:
    return {
        what: row for k in ks for what, row in leads(_curves(results, k), f"top {k}").items() if row
    }


def _sizes(results: Results) -> Leads:
    sizes = {name: result["sizes"] for name, result in results.items()}
    return {"index size": {name: ratio(s.get("pgvector"), s[OURS]) for name, s in sizes.items()}}


def headline(results: Results) -> Leads:
    return _speeds(results, (_HEADLINE_K, _LONG_K)) | _sizes(results)


def render(results: Results) -> str:
    tails = leads(_curves(results, _HEADLINE_K), f"top {_HEADLINE_K}, p99 latency", "p99")
    untuned = {
        f"recall@{k}": {n: md.recall(s["default"]["recall"]) for n, s in _at(results, k).items()}
        for k in _ks(results)
    }
    for label, field in (("queries a second", "qps"), ("p99, µs", "p99"), ("pages", "pages")):
        untuned[f"top {_HEADLINE_K}, {label}"] = {
            name: md.number(sweep["default"][field])
            for name, sweep in _at(results, _HEADLINE_K).items()
        }
    untuned["index, MB"] = {name: md.megabytes(r["sizes"][OURS]) for name, r in results.items()}
    floors = [1e6 / sweep["no_search"]["qps"] for sweep in _at(results, _HEADLINE_K).values()]
    floor = f"""A query for {_HEADLINE_K} rows with no search, the dotted line, takes at least
        {md.number(min(floors, default=None))} µs, which both sides pay. hnswlib runs in the
        client's process with no SQL or storage, and is drawn only for scale."""
    return md.blocks(
        "![Throughput against recall](img/throughput.png)",
        md.prose(floor) if floors else "",
        by_set(_speeds(results, _ks(results)) | tails | _sizes(results)),
        at_equal_recall(_curves(results, _HEADLINE_K)),
        md.columns("`abs`, with nothing tuned", untuned),
    )


def details(results: Results) -> str:
    return md.blocks(
        *(
            f"k = {k}\n\n{at_equal_recall(_curves(results, k), field)}"
            for k in _ks(results)
            for field in ("qps", "p50", "p99", "pages")
        )
    )


def plot(results: Results, directory: Path) -> None:
    sweeps = _at(results, _HEADLINE_K)
    if not sweeps:
        return
    with plots.panels(directory / "throughput.png", len(sweeps), columns=3) as axes:
        for panel, (name, sweep) in zip(axes, sweeps.items(), strict=True):
            for system, curve in sweep["curves"].items():
                plots.draw(panel, ((p["recall"], p["qps"]) for p in curve), **_LINES[system])
            floor = sweep["no_search"]["qps"]
            panel.axhline(floor, color=plots.GREY, linestyle=":", label="a query with no search")
            shape = results[name]["set"]
            title = f"{name}: {shape['rows']:,} × {shape['dimensions']}, {shape['metric']}"
            plots.label_axes(panel, title, _HEADLINE_K, "queries a second")


SECTION = Section("Queries", measure, render, headline=headline, details=details, plot=plot)
