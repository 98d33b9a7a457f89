"""Filtered queries, against pgvector's iterative scans and against no index."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.systems import OURS, System
from bench.db.tables import TAGS, Table
from bench.lab import Lab, curve_of
from bench.measure.client import Client, Plan
from bench.measure.curve import Point
from bench.measure.sweep import Lane, lanes_for, race
from bench.progress import say
from bench.report import markdown as md
from bench.report.comparison import at_equal_recall
from bench.report.store import Result, Results
from bench.sections.section import TWO_SETS, Section

_K = 10

# Rows in a thousand that pass, and the queries that recall is judged on while sweeping.
_FILTERS = {100: 300, 10: 200, 1: 100}
_DEFAULT_QUERIES = 500

# Nothing cuts the scan short, and it may return rows out of order, which raises its recall.
_ITERATIVE = {
    "hnsw.iterative_scan": "relaxed_order",
    "hnsw.max_scan_tuples": 2**31 - 1,
    "hnsw.scan_mem_multiplier": 16,
}


def _for_filters(system: System) -> System:
    if system.family == OURS:
        return system
    return replace(system.searching_with(_ITERATIVE), ladder=lambda _: (10, 40, 120, 360, 1000))


def measure(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        tables = lab.kept_tables(db, data)
        for table in tables:
            table.prewarm(db.session)
        return {"filters": {f"{tags / 10:g}%": _sweep(lab, db, tables, tags) for tags in _FILTERS}}


def _sweep(lab: Lab, db: Database, tables: list[Table], tags: int) -> Result:
    say(f"{tags / 10:g}% of the rows pass")
    data = tables[0].data
    data = data.among(np.flatnonzero(np.arange(data.rows) % TAGS < tags).astype(np.int32))
    tables = [replace(table, data=data, system=_for_filters(table.system)) for table in tables]
    with ExitStack() as stack:

        def connect(table: Table, plan: Plan = Plan.INDEX) -> Client:
            return stack.enter_context(Client(db.address, table, _K, tags, plan))

        clients = {table.system.name: connect(table) for table in tables}
        curves = {name: curve_of(db, client, _FILTERS[tags]) for name, client in clients.items()}
        untuned, unindexed = connect(tables[0]), connect(tables[0], Plan.SEQUENTIAL)
        default = {"recall": untuned.recall(_DEFAULT_QUERIES)}
        sequential: Point = {}
        effort = lab.effort(0.4, 24)
        references = [
            Lane(untuned, default, effort),
            Lane(unindexed, sequential, lab.effort(0.2, 6)),
        ]
        race([*lanes_for(clients, curves, effort), *references])
    return {"curves": curves, "default": default, "sequential": sequential}


def render(results: Results) -> str:
    cases = {
        f"{name}, {share}": case
        for name, result in results.items()
        for share, case in result["filters"].items()
    }
    settings = ", ".join(f"`{name} = {value}`" for name, value in _ITERATIVE.items())
    return md.blocks(
        md.prose(
            f"""`WHERE tag < n`, on a column that has no index and is unrelated to the vectors, with
            k = {_K}. pgvector has {settings} and `ef_search` swept. The sweeps judge recall on
            {min(_FILTERS.values())} to {max(_FILTERS.values())} queries."""
        ),
        at_equal_recall(
            {name: case["curves"] for name, case in cases.items()}, label="set, filter"
        ),
        "With nothing tuned, beside the exact answer from a sequential scan:",
        md.table(
            ["set, filter", "recall", "abs, queries/s", "sequential scan", "lead"],
            (
                [
                    name,
                    md.recall(case["default"]["recall"]),
                    md.number(case["default"]["qps"]),
                    md.number(case["sequential"]["qps"]),
                    md.lead(case["default"]["qps"] / case["sequential"]["qps"]),
                ]
                for name, case in cases.items()
            ),
        ),
    )


SECTION = Section("Filters", measure, render, TWO_SETS)
