"""Build time, size and memory, with ample memory and with too little."""

from bench.data.dataset import Dataset
from bench.db.systems import OURS, PGVECTOR
from bench.db.tables import Table
from bench.errors import BenchError
from bench.lab import Lab, recall_of
from bench.measure.curve import ratio
from bench.report import markdown as md
from bench.report.comparison import Leads
from bench.report.store import Result, Results
from bench.sections.section import Section

_PROCESSES = 2
_LEAST_BUDGET = 1 << 20


def measure(lab: Lab, data: Dataset) -> Result:
    tables = [Table(data, system) for system in lab.systems(data, dense=False)]
    result: Result = {}
    with lab.server() as db:

        def build(table: Table, budget: int = 0) -> Result:
            db.session.run("CHECKPOINT")
            return {**db.build(table, _PROCESSES, budget), "recall": recall_of(db, table)}

        for table in tables:
            table.load(db.session)
            result[table.system.name] = build(table)
        if not result[OURS]["wanted"]:
            raise BenchError("the build did not report how much memory it wants")
        result["tight"] = build(tables[0], max(result[OURS]["wanted"] // 4, _LEAST_BUDGET))
    return result


def headline(results: Results) -> Leads:
    return {
        "build": {
            name: ratio(result.get(PGVECTOR.name, {}).get("seconds"), result[OURS]["seconds"])
            for name, result in results.items()
        }
    }


def render(results: Results) -> str:
    rows = []
    for name, result in results.items():
        ample, tight = result[OURS], result["tight"]
        rows.append(
            [
                name,
                md.number(ample["seconds"], 1),
                md.megabytes(ample["peak"]),
                md.times(tight["seconds"] / ample["seconds"]),
                f"{tight['recall'] - ample['recall']:+z.3f}",
            ]
        )
    return md.blocks(
        md.prose(
            f"""With {_PROCESSES} processes. *Tight* is a quarter of the `maintenance_work_mem` that
            the build wants."""
        ),
        md.table(["set", "seconds", "peak MB", "tight: slowdown", "tight: Δrecall"], rows),
    )


SECTION = Section("Builds", measure, render, headline=headline)
