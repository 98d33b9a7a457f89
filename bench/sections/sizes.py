"""The size and speed of the default and the compact index, beside 1.1's and pgvector's."""

from collections.abc import Callable
from dataclasses import replace

from bench.data.dataset import Dataset
from bench.db.chunks import ChunkTable
from bench.db.cluster import MEMORY_MB
from bench.db.database import Database
from bench.db.systems import COMPACT, OURS, PGVECTOR, RELEASED, variants
from bench.db.tables import Table
from bench.lab import PGVECTOR_DIMENSIONS, Lab, compare, indexed, recall_of
from bench.measure.curve import TARGETS, at_recall, ratio
from bench.report import markdown as md
from bench.report.comparison import Leads
from bench.report.store import Result, Results
from bench.sections.section import MODEL_SETS, Section

# A larger set has no filled indexes, one timing of each build, and more shared buffers.
_SMALL_ROWS = 100_000
_PEER_ROWS = 3000
_FILLED = "_filled"


def measure(lab: Lab, data: Dataset) -> Result:
    built = [ChunkTable(data, system) for system in variants(lab.ours)]
    small = data.rows <= _SMALL_ROWS
    filled = [
        replace(table, system=replace(table.system, name=table.system.name + _FILLED))
        for table in built
        if small and table.system.name != RELEASED
    ]
    indexes: Result = {}
    with lab.server({} if small else {"shared_buffers": f"{MEMORY_MB // 3}MB"}) as db:
        for table in built:
            table.load(db.session)
        for table in built * (2 if small else 1):
            db.session.run("CHECKPOINT")
            build = db.build(table)
            best = indexes.setdefault(table.system.name, {"seconds": build["seconds"]})
            best.update(seconds=min(best["seconds"], build["seconds"]), wanted=build["wanted"])
        for table in filled:
            indexes[table.system.name] = {"seconds": table.fill(db.session)}
        peers = _peers(lab, db, data)
        db.session.run("CHECKPOINT")
        # The large tables do not fit in shared buffers, but the rows that the probes read do.
        for table in (*built, *filled):
            db.session.run("SELECT pg_prewarm(%s::regclass)", table.index)
            size = db.session.size(table.index) / data.rows
            indexes[table.system.name] |= {"bytes": size, "recall": recall_of(db, table)}
        curves = compare(db, [*built, *filled], lab.effort(1.5, 300), targets=TARGETS[-1:])
    return {"indexes": indexes | peers, "curves": curves}


def _peers(lab: Lab, db: Database, data: Dataset) -> Result:
    part = data.head(lab.rows(_PEER_ROWS))
    return {
        column: {"bytes": indexed(db, Table(part, PGVECTOR, column))["size"] / part.rows}
        for column, most in PGVECTOR_DIMENSIONS.items()
        if lab.with_peers and data.dimensions <= most
    }


def _figure(result: Result, index: str, field: str) -> float | None:
    if field == "qps":
        return at_recall(result["curves"].get(index, []), TARGETS[-1], field)
    value: float | None = result["indexes"].get(index, {}).get(field)
    return value


def _ratio(result: Result, field: str, index: str, over: str) -> float | None:
    return ratio(_figure(result, index, field), _figure(result, over, field))


def headline(results: Results) -> Leads:
    chosen = {name: r for name, r in results.items() if name in (*MODEL_SETS, "sift1m")}
    return {
        label: {name: _ratio(result, "bytes", peer, ours) for name, result in chosen.items()}
        for label, peer, ours in (
            ("index size", "vector", OURS),
            ("index size, against `halfvec`", "halfvec", OURS),
            ("index size, with `compact = true`", "vector", COMPACT),
        )
    }


def render(results: Results) -> str:
    def both(cell: Callable[[Result, str], str], suffix: str = "") -> Callable[[Result], str]:
        return lambda result: ", ".join(cell(result, name + suffix) for name in (OURS, COMPACT))

    def size(over: str) -> Callable[[Result, str], str]:
        return lambda result, index: md.times(_ratio(result, "bytes", index, over))

    def speed(result: Result, index: str) -> str:
        return md.times(_ratio(result, "qps", index, RELEASED))

    columns: dict[str, Callable[[Result], str]] = {
        "size ÷ pgvector": both(size("vector")),
        "÷ its `halfvec`": both(size("halfvec")),
        "speed ÷ 1.1": both(speed),
        "that, filled": both(speed, _FILLED),
        "build time ÷ 1.1": both(lambda r, i: md.times(_ratio(r, "seconds", i, RELEASED))),
        "untuned recall": both(lambda r, i: md.recall(_figure(r, i, "recall"))),
    }
    return md.blocks(
        md.prose(
            f"""A pair is the default index and then `compact = true`, built unless *filled* from
            empty. Speed is for the top 10 at
            recall {TARGETS[-1]}. *1.1* is that release's default index, made and searched by
            today's code. pgvector's size is from {_PEER_ROWS:,} rows.
            [Sizing](scaling.md#sizing) has bytes."""
        ),
        md.table(
            ["set", *columns],
            ([name, *(cell(r) for cell in columns.values())] for name, r in results.items()),
        ),
    )


def details(results: Results) -> str:
    units = ["bytes a row", "÷ pgvector", "÷ halfvec", "queries/s", "recall", "build or fill, s"]
    return md.table(
        ["set", "index", *units, "build memory a row"],
        (
            [
                name,
                index,
                md.number(_figure(result, index, "bytes")),
                *(md.number(_ratio(result, "bytes", index, c), 3) for c in PGVECTOR_DIMENSIONS),
                md.number(_figure(result, index, "qps")),
                md.recall(_figure(result, index, "recall")),
                md.number(_figure(result, index, "seconds"), 1),
                md.number(ratio(_figure(result, index, "wanted"), result["set"]["rows"])),
            ]
            for name, result in results.items()
            for index in result["curves"]
        ),
    )


_SETS = (*MODEL_SETS, "documents600k", "documents1536", "documents3072", "sift1m", "embed1m")

SECTION = Section("Sizes", measure, render, _SETS, headline, details)
