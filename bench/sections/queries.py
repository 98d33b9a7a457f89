"""One client, everything in memory: throughput, latency and pages against recall."""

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
from bench.report.comparison import at_equal_recall
from bench.report.store import Result, Results
from bench.sections.section import Section

_HEADLINE_K = 10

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


def render(results: Results) -> str:
    parts = []
    if sweeps := _at(results, _HEADLINE_K):
        curves = {name: sweep["curves"] for name, sweep in sweeps.items()}
        parts += ["![Throughput against recall](img/throughput.png)"]
        parts += [f"### Throughput, k = {_HEADLINE_K}", at_equal_recall(curves)]
        parts += ["### Latency", at_equal_recall(curves, "p50"), at_equal_recall(curves, "p99")]
        parts += ["![p99 latency against recall](img/latency.png)"]
        parts += ["### Index pages read by a query", at_equal_recall(curves, "pages")]
    ks = sorted({int(k) for result in results.values() for k in result["k"]})
    for k in (k for k in ks if k != _HEADLINE_K):
        curves = {name: sweep["curves"] for name, sweep in _at(results, k).items()}
        parts += [f"### Throughput and latency, k = {k}", at_equal_recall(curves)]
        parts += [at_equal_recall(curves, "p50"), at_equal_recall(curves, "p99")]
    parts += ["### With nothing tuned", _defaults(results), "### Index size", _sizes(results)]
    return md.blocks(*parts)


def _defaults(results: Results) -> str:
    return md.table(
        ["set", "k", "recall", "queries/s", "p50 µs", "p99 µs", "pages", "p50 µs with no search"],
        (
            [
                name,
                k,
                md.recall(sweep["default"]["recall"]),
                *(md.number(sweep["default"][field]) for field in ("qps", "p50", "p99", "pages")),
                md.number(sweep["no_search"]["p50"]),
            ]
            for name, result in results.items()
            for k, sweep in sorted(result["k"].items(), key=lambda item: int(item[0]))
        ),
    )


def _sizes(results: Results) -> str:
    rows = []
    for name, result in results.items():
        sizes = [result["sizes"].get(system) for system in (OURS, "pgvector", "pgvector_dense")]
        share = ratio(sizes[0], sizes[1])
        larger = share is not None and share > 1
        rows.append(
            [
                name,
                *map(md.megabytes, sizes),
                f"**{md.times(share)}, larger**" if larger else md.times(share),
            ]
        )
    return md.table(["set", "abs MB", "pgvector", "pgvector, denser", "abs ÷ pgvector"], rows)


def plot(results: Results, directory: Path) -> None:
    sweeps = _at(results, _HEADLINE_K)
    figures = {"throughput": ("qps", "queries a second"), "latency": ("p99", "p99 latency, µs")}
    for file, (field, unit) in figures.items() if sweeps else ():
        with plots.panels(directory / f"{file}.png", len(sweeps), columns=2) as axes:
            for panel, (name, sweep) in zip(axes, sweeps.items(), strict=True):
                for system, curve in sweep["curves"].items():
                    plots.draw(panel, ((p["recall"], p[field]) for p in curve), **_LINES[system])
                floor = sweep["no_search"][field]
                panel.axhline(
                    floor, color=plots.GREY, linestyle=":", label="a query with no search"
                )
                shape = results[name]["set"]
                title = f"{name}: {shape['rows']:,} × {shape['dimensions']}, {shape['metric']}"
                plots.label_axes(panel, title, _HEADLINE_K, unit)


SECTION = Section("Queries from one client", measure, render, plot=plot)
