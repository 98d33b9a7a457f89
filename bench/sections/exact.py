"""Exact search through the index, against a sequential scan."""

from dataclasses import replace

from bench.data.dataset import Dataset
from bench.lab import Lab
from bench.measure.client import Client, Plan
from bench.measure.curve import Point
from bench.measure.sweep import Lane, race
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_K = 10
_CHECKED_QUERIES = 50


def measure(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        table = lab.our_table(db, data)
        table.prewarm(db.session)
        table = replace(table, system=table.system.searching_with({"abs.search": "exact"}))
        with (
            Client(db.address, table, _K) as swept,
            Client(db.address, table, _K, plan=Plan.SEQUENTIAL) as scanned,
        ):
            exact = {"recall": swept.recall(_CHECKED_QUERIES)}
            sequential: Point = {}
            effort = lab.effort(0.6, 6)
            race([Lane(swept, exact, effort), Lane(scanned, sequential, effort)])
    return {"exact": exact, "sequential": sequential}


def render(results: Results) -> str:
    return md.blocks(
        f"`abs.search = exact` and a sequential scan of the table, each in one process, k = {_K}.",
        md.table(
            ["set", "recall", "exact, ms", "sequential scan, ms", "lead"],
            (
                [
                    name,
                    md.recall(result["exact"]["recall"]),
                    md.number(1000 / result["exact"]["qps"], 1),
                    md.number(1000 / result["sequential"]["qps"], 1),
                    md.lead(result["exact"]["qps"] / result["sequential"]["qps"]),
                ]
                for name, result in results.items()
            ),
        ),
    )


SECTION = Section("Exact search", measure, render)
