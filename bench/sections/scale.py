"""How build and query times grow with ten times the rows."""

from contextlib import ExitStack

from bench.data.dataset import Dataset
from bench.db.tables import Table
from bench.lab import Lab, curve_of, recall_of
from bench.measure.client import Client
from bench.measure.curve import TARGETS, at_recall, ratio
from bench.measure.sweep import lanes_for, race
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section


def measure(lab: Lab, data: Dataset) -> Result:
    parts = {"tenth": data.head(data.rows // 10), "whole": data}
    tables = {name: Table(part, lab.ours, schema="public") for name, part in parts.items()}
    result: Result = {}
    with lab.server() as db, ExitStack() as stack:
        for name, table in tables.items():
            db.keep_table(table)
            db.session.run("CHECKPOINT")
            result[name] = {**db.build(table), "rows": table.data.rows}
        for name, table in tables.items():
            table.prewarm(db.session)
            result[name]["recall"] = recall_of(db, table)
        clients = {
            name: stack.enter_context(Client(db.address, t, 10)) for name, t in tables.items()
        }
        curves = {name: curve_of(db, client) for name, client in clients.items()}
        race(lanes_for(clients, curves, lab.effort(0.9, 300)))
    return {name: {**result[name], "curve": curves[name]} for name in tables}


def _figures(part: Result) -> list[float | None]:
    latencies = [ratio(1e6, at_recall(part["curve"], target, "qps")) for target in TARGETS]
    return [part["seconds"], part["size"] / 2**20, part["peak"] / 2**20, *latencies]


def render(results: Results) -> str:
    rows = []
    for name, result in results.items():
        small, large = result["tenth"], result["whole"]
        for part in (small, large):
            seconds, *rest = _figures(part)
            label = f"{name}, {part['rows']:,} rows"
            rows.append(
                [label, md.number(seconds, 1), *map(md.number, rest), md.recall(part["recall"])]
            )
        rows.append(["growth", *map(md.times, map(ratio, _figures(large), _figures(small))), ""])
    latencies = [f"µs a query at {target}" for target in TARGETS]
    return md.blocks(
        "`abs` alone, built on every core and queried by one client with k = 10.",
        md.table(["set", "build, s", "index MB", "peak MB", *latencies, "recall, untuned"], rows),
    )


SECTION = Section("Ten times the rows", measure, render, ("sift1m",))
