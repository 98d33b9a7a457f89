"""Recall with nothing tuned on data that is hard for graphs and for coarse codes."""

from dataclasses import replace

from bench.data.dataset import Dataset
from bench.data.synthetic import hard_geometries
from bench.db.tables import Table
from bench.lab import Lab
from bench.measure.client import Client
from bench.progress import say
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_ROWS = 4000
_QUERIES = 100


def measure(lab: Lab, data: Dataset) -> Result:
    sample = replace(data.head(lab.rows(_ROWS)), queries=data.queries[:_QUERIES], known_truth=None)
    shapes: dict[str, list[Result]] = {}
    with lab.server() as db:
        db.session.set(lab.ours.settings)
        for label, hard in hard_geometries(sample):
            say(label)
            table = Table(hard, lab.ours, "absvector")
            shapes[label] = []
            for built_on in (hard.rows, 0):
                table.load(db.session, range(built_on))
                db.session.run(table.index_definition)
                table.copy(db.session, range(built_on, hard.rows))
                db.session.run(f"ANALYZE {table.name}")
                with Client(db.address, table, 10) as client:
                    shapes[label].append(client.probe(_QUERIES))
    return {"rows": sample.rows, "shapes": shapes}


def render(results: Results) -> str:
    headers = ["built at once: recall@10", "nodes scored", "inserted: recall@10", "nodes scored"]
    return md.blocks(
        md.prose(
            """`abs` with nothing tuned, on random points and on distortions of a real set. Each
            index is built at once, and again by inserting the rows in sorted order into an empty
            one. Uniform points in many dimensions and far queries have no near neighbours to speak
            of: there `abs.max_beam_width` bounds the work, at a cost in recall."""
        ),
        *(
            md.table(
                [f"{result['rows']:,} rows, after {name}", *headers],
                (
                    [label, *_cells(built), *_cells(inserted)]
                    for label, (built, inserted) in result["shapes"].items()
                ),
            )
            for name, result in results.items()
        ),
    )


def _cells(point: Result) -> list[str]:
    return [md.recall(point["recall"]), md.number(point["distances"])]


SECTION = Section("Hard geometry", measure, render, ("sift",))
