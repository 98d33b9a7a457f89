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
_GOOD_RECALL = 0.99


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
    parts = []
    for name, result in results.items():
        recalls = {
            label: min(p["recall"] for p in pair) for label, pair in result["shapes"].items()
        }
        good = "; ".join(label for label, recall in recalls.items() if recall >= _GOOD_RECALL)
        poor = [f"**{label}: {md.recall(r)}.**" for label, r in recalls.items() if r < _GOOD_RECALL]
        parts.append(
            f"""{result["rows"]:,} random points, or distorted rows of `{name}`, are indexed at once
            and again by inserts in sorted order. With nothing tuned, recall@10 is at least
            {_GOOD_RECALL} for: {good}. {"It is lower for " * bool(poor)}{" ".join(poor)}"""
        )
    return md.blocks(*map(md.prose, parts))


def details(results: Results) -> str:
    headers = ["built at once: recall@10", "nodes scored", "inserted: recall@10", "nodes scored"]
    return md.table(
        ["set", "shape", *headers],
        (
            [name, label, *_cells(built), *_cells(inserted)]
            for name, result in results.items()
            for label, (built, inserted) in result["shapes"].items()
        ),
    )


def _cells(point: Result) -> list[str]:
    return [md.recall(point["recall"]), md.number(point["distances"])]


SECTION = Section("Hard geometry", measure, render, ("sift",), details=details)
