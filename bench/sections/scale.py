"""How build and query times grow with ten times the rows."""

from contextlib import ExitStack

from bench.data.dataset import Dataset
from bench.db.cluster import MEMORY_MB
from bench.db.tables import Table
from bench.lab import Lab, curve_of, recall_of
from bench.measure.client import Client
from bench.measure.curve import TARGETS, at_recall, ratio
from bench.measure.sweep import lanes_for, race
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

# PostgreSQL's default maintenance_work_mem.
_DEFAULT_BUDGET = 64 << 20


def measure(lab: Lab, data: Dataset) -> Result:
    parts = {"tenth": data.head(data.rows // 10), "whole": data}
    tables = {name: Table(part, lab.ours, schema="public") for name, part in parts.items()}
    result: Result = {}
    buffers = {} if lab.quick else {"shared_buffers": f"{MEMORY_MB * 2 // 5}MB"}
    with lab.server(buffers) as db, ExitStack() as stack:
        for table in tables.values():
            db.keep_table(table)
        db.session.run("CHECKPOINT")
        tight: Result = {**db.build(tables["whole"], budget=_DEFAULT_BUDGET), "rows": data.rows}
        tight["recall"] = recall_of(db, tables["whole"])
        for name, table in tables.items():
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
    timed = {name: {**result[name], "curve": curves[name]} for name in tables}
    return {**timed, "tight": {**tight, "curve": []}}


def _figures(part: Result) -> list[float | None]:
    latencies = [ratio(1e6, at_recall(part["curve"], target, "qps")) for target in TARGETS]
    return [part["seconds"], part["size"] / 2**20, part["peak"] / 2**20, *latencies]


def render(results: Results) -> str:
    rows = []
    for name, result in results.items():
        small, large = result["tenth"], result["whole"]
        for part, suffix in ((small, ""), (large, ""), (result["tight"], ", in 64 MB")):
            seconds, *rest = _figures(part)
            label = f"{name}, {part['rows']:,} rows{suffix}"
            rows.append(
                [label, md.number(seconds, 1), *map(md.number, rest), md.recall(part["recall"])]
            )
        growth = map(ratio, _figures(large), _figures(small))
        rows.insert(-1, ["growth", *map(md.times, growth), ""])
    latencies = [f"µs a query at {target}" for target in TARGETS]
    return md.blocks(
        md.prose(
            """`abs` alone, built on every core and queried by one client with k = 10, with two
            fifths of the machine's memory as `shared_buffers`. `maintenance_work_mem` is ample,
            and then PostgreSQL's default of 64 MB."""
        ),
        md.table(["set", "build, s", "index MB", "peak MB", *latencies, "recall, untuned"], rows),
    )


SECTION = Section("Ten times the rows", measure, render, ("sift5m", "embed1m"))
