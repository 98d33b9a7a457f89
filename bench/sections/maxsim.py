"""Several vectors a row: the index against a sequential scan, and the operator against SQL."""

import struct
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from bench.data import tokens
from bench.data.arrays import Vectors
from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.tables import Table
from bench.errors import BenchError
from bench.lab import Lab, curve_of, recall_of
from bench.measure.client import Client, Plan
from bench.measure.curve import TARGETS, Point, at_recall, ratio
from bench.measure.sweep import Lane, lanes_for, race
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_K = 10
_SET = "documents"

# Of the ways to write the sum, this is the fastest. A join with GROUP BY takes twice as long.
_SUMS = {
    "operator": "e <##> $1",
    "sql": "(SELECT sum((SELECT min(d <#> q) FROM unnest(e) d)) FROM unnest($1) q)",
}

# A thousand rows each. A slice is a copy that has been read from TOAST.
_SOURCES = {
    "in memory": """(SELECT e[:] AS copied FROM {table} LIMIT 10) few,
        LATERAL (SELECT copied AS e FROM generate_series(1, 100) OFFSET 0) again""",
    "in TOAST": "(SELECT e FROM {table} LIMIT 1000) stored",
}


@dataclass(frozen=True)
class ArrayTable(Table):
    """A binary array names the type of its elements."""

    column_type: str = "vector[]"
    element: int = 0

    @property
    def vector_type(self) -> str:
        return f"vector({self.data.dimensions})[]"

    @property
    def opclass(self) -> str:
        return "vector_maxsim_ops"

    @property
    def operator(self) -> str:
        return "<##>"

    def binary(self, vector: Vectors) -> bytes:
        kept = vector[vector.any(axis=1)]
        count, dimensions = kept.shape
        items = np.empty((count, dimensions + 2), ">u4")
        items[:, :2] = 4 + 4 * dimensions, dimensions << 16
        items[:, 2:] = kept.view(np.uint32)
        return struct.pack(">iiIii", 1, 0, self.element, count, 1) + items.tobytes()

    def literal(self, vector: Vectors) -> str:
        return "{" + ",".join(f'"{item.tolist()}"' for item in vector) + "}"

    def fields(self, row: int) -> list[bytes]:
        assert isinstance(self.data, tokens.TokenSet)
        return [row.to_bytes(4), bytes(4), self.binary(self.data.row(row))]


class Summing(Client):
    def __init__(self, address: str, table: Table, expression: str, source: str) -> None:
        self._text = f"SELECT sum({expression}) FROM {source.format(table=table.name)}"
        super().__init__(address, table, _K, Plan.SEQUENTIAL)

    def _query(self) -> str:
        return self._text

    def total(self) -> float:
        (total,) = struct.unpack(">d", self.send(0).get_value(0, 0) or b"")
        return float(total)


def _searches(lab: Lab, db: Database, table: Table) -> Result:
    untuned: Point = {"recall": recall_of(db, table)}
    sequential: Point = {}
    with (
        Client(db.address, table, _K) as tuned,
        Client(db.address, table, _K) as usual,
        Client(db.address, table, _K, Plan.SEQUENTIAL) as scanning,
    ):
        curve, effort = curve_of(db, tuned), lab.effort(1.5, 60)
        lanes = lanes_for({"abs": tuned}, {"abs": curve}, effort)
        race([*lanes, Lane(usual, untuned, effort), Lane(scanning, sequential, lab.effort(1.5, 6))])
    return {"curve": curve, "untuned": untuned, "sequential": sequential}


def _operator_lead(lab: Lab, db: Database, table: Table, source: str) -> float:
    with ExitStack() as stack:
        clients = [
            stack.enter_context(Summing(db.address, table, expression, source))
            for expression in _SUMS.values()
        ]
        ours, theirs = (client.total() for client in clients if isinstance(client, Summing))
        if not np.isclose(ours, theirs):
            raise BenchError(f"the operator gives {ours}, and SQL {theirs}")
        lanes = [Lane(client, {}, lab.effort(1.5, 15)) for client in clients]
        race(lanes)
    return lanes[0].point["qps"] / lanes[1].point["qps"]


def measure(lab: Lab, data: Dataset) -> Result:
    if not data.name.startswith(_SET):
        raise BenchError(f"tokens are made only from {_SET}")
    cases = {}
    for model in lab.selected(list(tokens.MODELS)):
        with lab.server() as db:
            element = db.session.value("SELECT 'vector'::regtype::oid")
            rows = lab.sized(tokens.load(model))
            table = db.keep_index(ArrayTable(rows, lab.ours, schema="public", element=element))
            table.prewarm(db.session)
            leads = {name: _operator_lead(lab, db, table, sql) for name, sql in _SOURCES.items()}
            cases[model] = {"rows": rows.rows, "operator": leads, **_searches(lab, db, table)}
    return {"cases": cases}


def _figures(case: Result) -> dict[str, str]:
    scans = case["sequential"]["qps"]
    speeds = {f"recall {target}": at_recall(case["curve"], target, "qps") for target in TARGETS}
    speeds["untuned"] = case["untuned"]["qps"]
    return {
        "rows": md.number(case["rows"]),
        "sequential scan, ms": md.number(1000 / scans),
        **{f"index over that, {name}": md.lead(ratio(qps, scans)) for name, qps in speeds.items()},
        "untuned recall": md.recall(case["untuned"]["recall"]),
        **{f"`<##>` over SQL, {name}": md.lead(lead) for name, lead in case["operator"].items()},
    }


def render(results: Results) -> str:
    cases = {name: _figures(case) for name, case in results[_SET]["cases"].items()}
    labels = next(iter(cases.values()))
    return md.blocks(
        md.prose(
            """A row has a vector for each of 16 to 32 tokens of a paragraph, from all-MiniLM-L6-v2
            in 384 dimensions or from ColBERTv2 (Stanford NLP) in 128. A query has 12 or 16, which
            ColBERT fills up to 32. Both `<##>` and its SQL equivalent pay the same to read
            TOAST."""
        ),
        md.columns(
            f"top {_K}",
            {label: {name: own[label] for name, own in cases.items()} for label in labels},
        ),
    )


SECTION = Section("Several vectors a row", measure, render, (_SET,))
