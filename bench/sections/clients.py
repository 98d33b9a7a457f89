"""Throughput with several clients at once."""

from bench.data.dataset import Dataset
from bench.lab import Lab, compare
from bench.measure.crowd import CLIENTS, Crowd
from bench.report import markdown as md
from bench.report.comparison import at_equal_recall
from bench.report.store import Result, Results
from bench.sections.section import Section


def measure(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        tables = lab.kept_tables(db, data)
        for table in tables:
            table.prewarm(db.session)
        return {"curves": compare(db, tables, lab.effort(0.75, 60), Crowd)}


def render(results: Results) -> str:
    return md.blocks(
        "k = 10. Each client is a process, and they share the machine's cores with the server.",
        at_equal_recall({name: result["curves"] for name, result in results.items()}),
    )


SECTION = Section(f"{CLIENTS} clients", measure, render)
