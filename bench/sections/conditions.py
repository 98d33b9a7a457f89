"""The top-10 query when it is not prepared, and when several clients send it."""

from bench.data.dataset import Dataset
from bench.lab import Lab, compare
from bench.measure.client import LiteralClient
from bench.measure.crowd import CLIENTS, Crowd
from bench.report import markdown as md
from bench.report.comparison import Curves, at_equal_recall, by_set, leads
from bench.report.store import Result, Results
from bench.sections.section import Section

_CONDITIONS = {"a text literal": LiteralClient, f"{CLIENTS} clients": Crowd}


def measure(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        tables = lab.kept_tables(db, data)
        effort = lab.effort(0.75, 60)
        return {name: compare(db, tables, effort, client) for name, client in _CONDITIONS.items()}


def _cases(results: Results) -> dict[str, Curves]:
    return {f"{name}, {what}": r[what] for name, r in results.items() for what in _CONDITIONS}


def render(results: Results) -> str:
    return md.blocks(
        "Most frameworks send the vector as text, unprepared. Clients share the server's cores.",
        by_set(leads(_cases(results), "top 10")),
    )


def details(results: Results) -> str:
    return at_equal_recall(_cases(results))


SECTION = Section("Other clients", measure, render, ("documents",), details=details)
