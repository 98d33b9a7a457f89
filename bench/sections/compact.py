"""The size and speed of an index with `compact = true`."""

from dataclasses import replace

from bench.data.dataset import Dataset
from bench.db.systems import OURS, PGVECTOR
from bench.db.tables import Table
from bench.lab import Lab, compare, recall_of
from bench.measure.curve import TARGETS, at_recall, ratio
from bench.report import markdown as md
from bench.report.comparison import at_equal_recall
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
        return {
            "sizes": {table.system.name: db.session.size(table.index) for table in tables},
            "recall": recall_of(db, compact),
            "curves": compare(db, tables, lab.effort(0.9, 150)),
        }


def render(results: Results) -> str:
    rows = []
    for name, result in results.items():
        sizes, curves = result["sizes"], result["curves"]
        speeds = (at_recall(curves[system], TARGETS[-1], "qps") for system in (_COMPACT, OURS))
        rows.append(
            [
                name,
                result["set"]["dimensions"],
                md.megabytes(sizes[_COMPACT]),
                *(md.times(ratio(sizes[_COMPACT], sizes.get(s))) for s in (PGVECTOR.name, OURS)),
                md.times(ratio(*speeds)),
                md.recall(result["recall"]),
            ]
        )
    headers = ["set", "dimensions", "MB", "÷ pgvector's", "÷ the default's"]
    headers += [f"speed at {TARGETS[-1]} ÷ the default's", "recall@10, untuned"]
    cases = {name: {**r["curves"], OURS: r["curves"][_COMPACT]} for name, r in results.items()}
    return md.blocks(
        "`WITH (compact = true)`, with one client and k = 10.",
        md.table(headers, rows),
        at_equal_recall(cases),
    )


SECTION = Section("A compact index", measure, render, ("debian", "text"))
