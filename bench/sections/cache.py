"""Throughput when the index is several times the size of shared_buffers."""

from bench.data.dataset import Dataset
from bench.lab import Lab, compare
from bench.report import markdown as md
from bench.report.comparison import at_equal_recall
from bench.report.store import Result, Results
from bench.sections.section import Section

_FRACTION = 4
_LEAST_BUFFERS = 1 << 20


def measure(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        tables = lab.kept_tables(db, data)
        smallest = min(db.session.size(table.index) for table in tables)
    buffers = max(smallest // _FRACTION, _LEAST_BUFFERS)
    with lab.server({"shared_buffers": f"{buffers >> 10}kB"}) as db:
        for table in tables:
            # Far more than fits, which leaves the rest in the operating system's cache.
            table.prewarm(db.session)
        return {"buffers": buffers, "curves": compare(db, tables, lab.effort(0.6, 60))}


def render(results: Results) -> str:
    cases = {
        f"{name}, {md.megabytes(result['buffers'])} MB": result["curves"]
        for name, result in results.items()
    }
    return md.blocks(
        md.prose(
            f"""One client, k = 10, with `shared_buffers` at 1/{_FRACTION} of the smallest of the
            indexes. A miss is served by the operating system's cache, not by a disk."""
        ),
        at_equal_recall(cases, label="set, shared_buffers"),
    )


SECTION = Section("A small cache", measure, render)
