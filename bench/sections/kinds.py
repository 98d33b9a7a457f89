"""Indexes of `bit` and `sparsevec` against pgvector's: throughput, build time and size."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bench.data import kinds
from bench.data.arrays import Vectors
from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.systems import OURS, PGVECTOR, PGVECTOR_DENSE, System
from bench.db.tables import Table
from bench.errors import BenchError
from bench.lab import Lab, compare, recall_of
from bench.measure.curve import TARGETS, ratio
from bench.report import markdown as md
from bench.report.comparison import Curves, Leads, at_equal_recall, lead_at
from bench.report.store import Result, Results
from bench.sections.section import Section


@dataclass(frozen=True)
class BitTable(Table):
    column_type: str = "bit"

    @property
    def opclass(self) -> str:
        return "bit_hamming_ops"

    @property
    def operator(self) -> str:
        return "<~>"

    def binary(self, vector: Vectors) -> bytes:
        return len(vector).to_bytes(4) + np.packbits(vector > 0).tobytes()

    def literal(self, vector: Vectors) -> str:
        return "".join("01"[int(bit)] for bit in vector)


@dataclass(frozen=True)
class SparseTable(Table):
    column_type: str = "sparsevec"

    def binary(self, vector: Vectors) -> bytes:
        indexes, weights = kinds.terms(vector)
        header = struct.pack(">iii", self.data.dimensions, len(indexes), 0)
        return header + indexes.astype(">i4").tobytes() + weights.astype(">f4").tobytes()

    def literal(self, vector: Vectors) -> str:
        pairs = (
            f"{index + 1}:{weight}" for index, weight in zip(*kinds.terms(vector), strict=True)
        )
        return f"{{{','.join(pairs)}}}/{self.data.dimensions}"


def _measure(
    lab: Lab, db: Database, make: Callable[[Dataset, System], Table], cases: dict[str, Dataset]
) -> Result:
    """The cases differ only in their queries. The denser index is built only if it is not kept."""
    data = next(iter(cases.values()))
    systems = [lab.ours, *[PGVECTOR, PGVECTOR_DENSE] * lab.with_peers]
    tables = [replace(make(data, system), schema="public") for system in systems]
    builds = {}
    for table in tables:
        if table.system == PGVECTOR_DENSE:
            db.keep_index(table)
        else:
            db.keep_table(table)
            builds[table.system.name] = db.build(table)
        table.prewarm(db.session)
    results = {}
    for name, case in cases.items():
        asked = [replace(table, data=case) for table in tables]
        curves = compare(db, asked, lab.effort(0.75, 60))
        results[name] = {"curves": curves, "untuned": recall_of(db, asked[0]), "builds": builds}
    return results


def measure(lab: Lab, data: Dataset) -> Result:
    if data.chunks is None:
        raise BenchError(f"{data.name} has no text")
    paragraphs, keywords = kinds.bm25(data.name, data.chunks.texts)
    sparse: dict[str, Dataset] = {"paragraphs": paragraphs, "keywords": keywords}
    with lab.server() as db:
        cases = _measure(lab, db, BitTable, {"bits": kinds.signs(data)})
        return {"cases": cases | _measure(lab, db, SparseTable, sparse)}


def _cases(results: Results) -> Results:
    return {
        f"{case}, {name}" if len(results) > 1 else case: figures
        for name, result in results.items()
        for case, figures in result["cases"].items()
    }


def _lead(case: Result, field: str) -> float | None:
    return ratio(case["builds"].get(PGVECTOR.name, {}).get(field), case["builds"][OURS][field])


def _leads(case: Result) -> dict[str, float | None]:
    speeds = {f"top 10, recall {target}": lead_at(case["curves"], target) for target in TARGETS}
    return speeds | {"build time": _lead(case, "seconds"), "index size": _lead(case, "size")}


def headline(results: Results) -> Leads:
    speeds = {name: lead_at(case["curves"], TARGETS[0]) for name, case in _cases(results).items()}
    return {f"top 10 of `bit` and `sparsevec`, recall {TARGETS[0]}": speeds}


def render(results: Results) -> str:
    rows = {
        name: {what: md.lead(lead) for what, lead in _leads(case).items()}
        | {"untuned recall": md.recall(case["untuned"])}
        for name, case in _cases(results).items()
    }
    return md.blocks(
        md.prose(
            f"""The bits are the embeddings' signs, under Hamming distance. The sparse rows are the
            text's BM25 weights, under inner product, and a query has the words of a held-out
            paragraph, or {kinds.KEYWORDS} of them. Rows that tie with the tenth count as found.
            The sparse search takes time in proportion to the table, so its lead falls in a larger
            one."""
        ),
        md.columns("lead", rows),
    )


def details(results: Results) -> str:
    curves: dict[str, Curves] = {name: case["curves"] for name, case in _cases(results).items()}
    return at_equal_recall(curves)


SECTION = Section(
    "Bits and sparse vectors", measure, render, ("documents",), headline=headline, details=details
)
