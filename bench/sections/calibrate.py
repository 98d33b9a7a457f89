"""Whether `target_recall` gives that recall on queries that it never saw, and at what price."""

import math
from dataclasses import replace

from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.tables import Table
from bench.lab import Lab
from bench.measure.client import Client
from bench.measure.curve import at_recall, ratio
from bench.measure.sweep import climb
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_TARGETS = (0.9, 0.95, 0.99)
_QUERIES = {1: 1000, 10: 1000, 100: 300}

# Builds of each kind, of which the fastest counts.
_BUILDS = 2


def _build_seconds(db: Database, plain: Table) -> Result:
    """Leaves the index that has a target."""
    aiming = replace(plain, system=plain.system.built_with(target_recall=_TARGETS[-1]))
    seconds = [[db.build(table)["seconds"] for table in (plain, aiming)] for _ in range(_BUILDS)]
    return dict(zip(("plain", "aiming"), map(min, zip(*seconds, strict=True)), strict=True))


def measure(lab: Lab, data: Dataset) -> Result:
    table = Table(data, lab.ours)
    cases: dict[int, list[Result]] = {k: [] for k in _QUERIES}
    with lab.server() as db:
        table.load(db.session)
        seconds = _build_seconds(db, table)
        for target in reversed(_TARGETS):
            db.session.run(f"ALTER INDEX {table.index} SET (target_recall = {target})")
            db.session.run(f"ANALYZE {table.name}")
            for k, queries in _QUERIES.items():
                with Client(db.address, table, k) as client:
                    cases[k].insert(0, {"target": target, **client.probe(queries)})
        for k, queries in _QUERIES.items():
            with Client(db.address, table, k) as client:
                curve = climb(client, _TARGETS[-1], queries)
            for case in cases[k]:
                case["hindsight"] = at_recall(curve, case["target"], "pages")
    return {"seconds": seconds, "cases": cases}


def _pages(case: Result) -> float | None:
    return ratio(case["pages"], case["hindsight"])


def _recall(case: Result) -> str:
    """Rounded down, so that one which falls short does not read as its target."""
    recall = md.recall(math.floor(round(case["recall"] * 1000, 6)) / 1000)
    return f"**{recall}**" if case["recall"] < case["target"] else recall


def render(results: Results) -> str:
    rows = []
    for name, result in results.items():
        by_k = list(result["cases"].values())
        pages = [share for cases in by_k for case in cases if (share := _pages(case))]
        rows.append(
            [
                name,
                *(", ".join(map(_recall, cases)) for cases in by_k),
                md.times(max(pages, default=None)),
                md.times(result["seconds"]["aiming"] / result["seconds"]["plain"]),
            ]
        )
    return md.blocks(
        md.prose(
            f"""Recall of held-out queries under a `target_recall` of
            {", ".join(map(str, _TARGETS))}, in bold where it falls short. *Pages* is the worst case
            against the best γ in hindsight, and *build* the time against that with no target."""
        ),
        md.table(["set", *(f"k = {k}" for k in _QUERIES), "pages", "build"], rows),
    )


def details(results: Results) -> str:
    return md.table(
        ["set", "k", *(f"pages at {target} ÷ hindsight" for target in _TARGETS)],
        (
            [name, k, *(md.times(_pages(case)) for case in cases)]
            for name, result in results.items()
            for k, cases in result["cases"].items()
        ),
    )


SECTION = Section("Calibration", measure, render, details=details)
