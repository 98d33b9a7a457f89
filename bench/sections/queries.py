"""One client, everything in memory: throughput, latency and pages against recall."""

from contextlib import ExitStack
from pathlib import Path

from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.systems import OURS
from bench.db.tables import Table
from bench.lab import Lab, curve_of
from bench.measure.client import Client
from bench.measure.sweep import Lane, lanes_for, race
from bench.progress import say
from bench.report import markdown as md
from bench.report import plots
from bench.report.comparison import Curves, Leads, at_equal_recall, leads
from bench.report.store import Result, Results
from bench.sections.section import Section

_HEADLINE_K = 10

_LINES: dict[str, dict[str, object]] = {
    OURS: {"label": "abs", "color": plots.BLUE, "linewidth": 2.4},
    "pgvector": {"label": "pgvector HNSW", "color": plots.RED},
    "pgvector_dense": {"label": "pgvector HNSW, denser", "color": plots.ORANGE},
}


def measure(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        tables = lab.kept_tables(db, data)
        return {"k": {str(k): _sweep(lab, db, tables, k) for k in lab.ks}}


def _sweep(lab: Lab, db: Database, tables: list[Table], k: int) -> Result:
    say(f"k = {k}")
    ours, headline, brief = tables[0], k == _HEADLINE_K, lab.effort(0.2, 30)
    with ExitStack() as stack:
        clients = {t.system.name: stack.enter_context(Client(db.address, t, k)) for t in tables}
        curves = {name: curve_of(db, client) for name, client in clients.items()}
        effort = lab.effort(1.5, 400 if headline else 100)
        lanes = lanes_for(clients, curves, effort, brief if headline else None)
        untuned = stack.enter_context(Client(db.address, ours, k))
        default = untuned.probe(len(ours.data.queries))
        race([*lanes, Lane(untuned, default, effort)])
    return {"curves": curves, "default": default}


def _at(results: Results, k: int | str) -> Results:
    return {name: r["k"][str(k)] for name, r in results.items() if str(k) in r["k"]}


def _curves(results: Results, k: int) -> dict[str, Curves]:
    return {name: sweep["curves"] for name, sweep in _at(results, k).items()}


def _ks(results: Results) -> list[int]:
    return sorted({int(k) for result in results.values() for k in result["k"]})


def headline(results: Results) -> Leads:
    return {
        what: row
        for k in _ks(results)
        for what, row in leads(_curves(results, k), f"top {k}").items()
    }


def render(results: Results) -> str:
    rows = {}
    for k in _ks(results):
        points = {name: sweep["default"] for name, sweep in _at(results, k).items()}
        rows[f"recall@{k}"] = {name: md.recall(p["recall"]) for name, p in points.items()}
        rows[f"top {k}, queries/s"] = {name: md.number(p["qps"]) for name, p in points.items()}
    return md.blocks(
        "![Throughput against recall](img/throughput.png)", md.columns("`abs`, untuned", rows)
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
            shape = results[name]["set"]
            title = f"{name}: {shape['rows']:,} × {shape['dimensions']}, {shape['metric']}"
            plots.label_axes(panel, title, _HEADLINE_K, "queries a second")


SECTION = Section("Queries", measure, render, headline=headline, details=details, plot=plot)
