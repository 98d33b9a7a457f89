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
    exact = {name: result["exact"] for name, result in results.items()}
    return md.columns(
        f"`abs.search = exact`, top {_K}",
        {
            "ms": {name: md.number(1000 / own["qps"], 1) for name, own in exact.items()},
            "lead over a sequential scan": {
                name: md.lead(own["qps"] / results[name]["sequential"]["qps"])
                for name, own in exact.items()
            },
            "recall": {name: md.recall(own["recall"]) for name, own in exact.items()},
        },
    )


SECTION = Section("Exact search", measure, render)
