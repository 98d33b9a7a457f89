"""Throughput against pgvectorscale, in the one packaged server that holds it."""

from bench.data.dataset import Dataset
from bench.db.systems import OURS, PGVECTORSCALE
from bench.db.tables import Table
from bench.lab import Lab, compare
from bench.measure.curve import ratio
from bench.report import markdown as md
from bench.report.comparison import at_equal_recall, by_set, curves_of, leads
from bench.report.store import Result, Results
from bench.sections.section import Section

_ROWS = 25_000
_VERSION = "17"


def measure(lab: Lab, data: Dataset) -> Result:
    data = data.head(lab.rows(_ROWS))
    with lab.server(version=_VERSION) as db:
        tables = [lab.our_table(db, data)]
        if lab.with_peers:
            db.session.run("CREATE EXTENSION IF NOT EXISTS vectorscale")
            tables.append(db.keep_index(Table(data, PGVECTORSCALE, schema="public")))
        for table in tables:
            # Works in a server that has no pg_prewarm, and on a subset this small.
            db.session.run(f"SELECT sum(vector_dims(e)) FROM {table.name}")
        return {
            "sizes": {table.system.name: db.session.size(table.index) for table in tables},
            "curves": compare(db, tables, lab.effort(1.2, 150)),
        }


def render(results: Results) -> str:
    figures = leads(curves_of(results), "top 10", peer=PGVECTORSCALE.name)
    figures["index size"] = {
        name: ratio(result["sizes"].get(PGVECTORSCALE.name), result["sizes"][OURS])
        for name, result in results.items()
    }
    return md.blocks(
        md.prose(
            f"""Up to {_ROWS:,} rows, in PostgreSQL {_VERSION}, the only version for which a wheel
            has it. StreamingDiskANN has its default options, and `query_search_list_size` and
            `query_rescore` are swept together."""
        ),
        by_set(figures),
    )


def details(results: Results) -> str:
    return at_equal_recall(curves_of(results), peer=PGVECTORSCALE.name)


SECTION = Section(
    "Against pgvectorscale", measure, render, ("text", "embed"), details=details, version=_VERSION
)
