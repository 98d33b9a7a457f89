"""The size and speed of an index with `compact = true`."""

from dataclasses import replace

from bench.data.dataset import Dataset
from bench.db.systems import OURS, PGVECTOR
from bench.db.tables import Table
from bench.lab import Lab, compare, recall_of
from bench.measure.curve import TARGETS, at_recall, ratio
from bench.report import markdown as md
from bench.report.comparison import Leads, curves_of, leads
from bench.report.store import Result, Results
from bench.sections.section import Section

_COMPACT = "abs_compact"


def measure(lab: Lab, data: Dataset) -> Result:
    system = replace(lab.ours, name=_COMPACT).built_with(compact="true")
    with lab.server() as db:
        compact = db.keep_index(Table(data, system, schema="public"))
        tables = [compact, *lab.kept_tables(db, data)]
        for table in tables:
            table.prewarm(db.session)
        sized = [*tables, *lab.halved_tables(db, data, lab.systems(data, dense=False)[1:])]
        return {
            "sizes": {table.system.name: db.session.size(table.index) for table in sized},
            "recall": recall_of(db, compact),
            "curves": compare(db, tables, lab.effort(0.9, 150)),
        }


def _shrinkage(results: Results, than: str) -> dict[str, float | None]:
    return {name: ratio(r["sizes"].get(than), r["sizes"][_COMPACT]) for name, r in results.items()}


def headline(results: Results) -> Leads:
    speeds = leads(curves_of(results), "top 10, with `compact = true`", ours=_COMPACT)
    return {"index size, with `compact = true`": _shrinkage(results, PGVECTOR.name), **speeds}


def render(results: Results) -> str:
    curves = curves_of(results)
    ratios = {
        "smaller than pgvector's index": _shrinkage(results, PGVECTOR.name),
        "smaller than pgvector's on `halfvec`": _shrinkage(results, f"{PGVECTOR.name}_halfvec"),
        "smaller than the default index": _shrinkage(results, OURS),
        **leads(curves, "faster than pgvector", ours=_COMPACT),
        f"faster than the default, recall {TARGETS[-1]}": {
            name: ratio(*(at_recall(own[s], TARGETS[-1], "qps") for s in (_COMPACT, OURS)))
            for name, own in curves.items()
        },
    }
    rows = {
        what: {name: md.lead(value) for name, value in row.items()} for what, row in ratios.items()
    }
    rows["recall@10, untuned"] = {name: md.recall(r["recall"]) for name, r in results.items()}
    return md.columns("`compact = true`", rows)


SECTION = Section("A compact index", measure, render, ("debian", "text"), headline)
