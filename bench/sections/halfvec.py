"""Throughput against pgvector on a `halfvec` column, which halves its table and its index."""

from bench.data.dataset import Dataset
from bench.db.systems import OURS
from bench.lab import Lab, compare
from bench.measure.curve import ratio
from bench.report import markdown as md
from bench.report.comparison import Curves, Leads, at_equal_recall, by_set, leads
from bench.report.store import Result, Results
from bench.sections.section import Section

_KS = (10, 100)
_OURS_HALVED = f"{OURS}_halfvec"


def measure(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        tables = [lab.our_table(db, data), *lab.halved_tables(db, data, lab.systems(data))]
        for table in tables:
            table.prewarm(db.session)
        return {
            "sizes": {table.system.name: db.session.size(table.index) for table in tables},
            "k": {str(k): compare(db, tables, lab.effort(0.75, 60), k=k) for k in _KS},
        }


def _curves(results: Results, k: int) -> dict[str, Curves]:
    return {name: result["k"][str(k)] for name, result in results.items()}


def _sizes(results: Results) -> dict[str, float | None]:
    sizes = {name: result["sizes"] for name, result in results.items()}
    return {name: ratio(s.get("pgvector_halfvec"), s[OURS]) for name, s in sizes.items()}


def headline(results: Results) -> Leads:
    speeds = leads(_curves(results, _KS[0]), f"top {_KS[0]}, against `halfvec`")
    return speeds | {"index size, against `halfvec`": _sizes(results)}


def render(results: Results) -> str:
    figures: Leads = {}
    for k in _KS:
        figures |= leads(_curves(results, k), f"top {k}")
    for k in _KS:
        figures |= leads(_curves(results, k), f"top {k}, both `halfvec`", ours=_OURS_HALVED)
    figures["index size"] = _sizes(results)
    return md.blocks(
        md.prose(
            """pgvector has a `halfvec` column. `abs` keeps its `vector` column, unless the row says
            *both*. Recall is judged by the unrounded vectors."""
        ),
        by_set(figures),
    )


def details(results: Results) -> str:
    return md.blocks(*(f"k = {k}\n\n{at_equal_recall(_curves(results, k))}" for k in _KS))


SECTION = Section("Against halfvec", measure, render, headline=headline, details=details)
