"""Indexes that have lived through writes, against the same rebuilt. Nothing is timed."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bench.data.arrays import Vectors, normalized
from bench.data.dataset import QUERIES, Dataset
from bench.db.chunks import ChunkTable, pieces
from bench.db.session import Session
from bench.lab import Lab
from bench.measure.client import Client
from bench.progress import say
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_EMBEDDINGS = 3
_NOISE = 0.001  # how far a row moves when it is embedded again, as a share of its length
_WINDOW_STEPS = 10
_STEPS = 50
_TENANTS = 4
_CONE = 5  # how far a tenant's centre is from the origin, in lengths of a row


def _add(session: Session, table: ChunkTable, ids: range) -> None:
    """A statement for each document."""
    documents = table.data.as_chunks.documents[ids.start : ids.stop]
    ends = [0, *(np.flatnonzero(np.diff(documents)) + 1), len(ids)]
    table.insert(session, (ids[start:end] for start, end in pairwise(ends)))


def _vacuum(session: Session, table: ChunkTable) -> None:
    session.run(f"VACUUM (ANALYZE) {table.name}")


def _directions(count: int, data: Dataset, length: float, seed: int) -> Vectors:
    """Random vectors, of so many times a row's mean length."""
    unit = normalized(np.random.default_rng(seed).standard_normal((count, data.dimensions), "f4"))
    return unit * np.float32(length * np.linalg.norm(data.base, axis=1).mean())


# Each life starts from an empty index, and returns the rows that are left, with their queries.


def _in_order(session: Session, table: ChunkTable) -> Dataset:
    _add(session, table, range(table.data.rows))
    _vacuum(session, table)
    return table.data


def _embedded_again(session: Session, table: ChunkTable) -> Dataset:
    data = first = _in_order(session, table)
    for turn in range(_EMBEDDINGS):
        moved = first.base + _directions(first.rows, first, _NOISE, turn)
        data = replace(first, base=moved, known_truth=None)
        new = replace(table, data=data, label="new")
        new.load(session)
        session.run(f"UPDATE {table.name} t SET e = n.e FROM {new.name} n WHERE n.id = t.id")
        _vacuum(session, table)
    return data


def _mostly_deleted(session: Session, table: ChunkTable) -> Dataset:
    data = _in_order(session, table)
    session.run(f"DELETE FROM {table.name} WHERE document % 10 > 0")
    _vacuum(session, table)
    return data.among(np.flatnonzero(data.as_chunks.documents % 10 == 0).astype(np.int32))


def _window(session: Session, table: ChunkTable) -> Dataset:
    rows = table.data.rows
    step = -(-rows // _STEPS)
    for ids in pieces(range(rows), step):
        _add(session, table, ids)
        session.run(f"DELETE FROM {table.name} WHERE id < {ids.stop - step * _WINDOW_STEPS}")
        _vacuum(session, table)
    return table.data.among(np.arange(rows, dtype=np.int32)[-step * _WINDOW_STEPS :])


def _tenants(session: Session, table: ChunkTable) -> Dataset:
    """A query goes into the cone of its nearest row."""
    data = table.data
    centres = _directions(_TENANTS, data, _CONE, seed=0)
    tenants = np.arange(data.rows) * _TENANTS // data.rows
    base, queries = data.base + centres[tenants], data.queries + centres[tenants[data.truth[:, 0]]]
    apart = replace(data, base=base, queries=queries, known_truth=None)
    return _in_order(session, replace(table, data=apart))


_LIVES: dict[str, Callable[[Session, ChunkTable], Dataset]] = {
    "ordered": _in_order,
    "re-embedded": _embedded_again,
    "deleted": _mostly_deleted,
    "window": _window,
    "tenants": _tenants,
}


def measure(lab: Lab, data: Dataset) -> Result:
    lives: Result = {}
    with lab.server() as db:

        def probe(table: ChunkTable) -> Result:
            with Client(db.address, table, 10) as client:
                return client.probe(QUERIES) | {"size": db.session.size(table.index)}

        db.session.set(lab.ours.settings)
        for name in lab.selected(list(_LIVES)):
            say(f"living: {name}")
            table = ChunkTable(data, lab.ours)
            table.create_indexed(db.session)
            table = replace(table, data=_LIVES[name](db.session, table))
            lived = probe(table)
            db.build(table, processes=1)
            lives[name] = {"lived": lived, "rebuilt": probe(table)}
    return {"lives": lives}


def render(results: Results) -> str:
    rows = []
    for name, result in results.items():
        for life, indexes in result["lives"].items():
            lived, rebuilt = indexes["lived"], indexes["rebuilt"]
            recalls = (md.recall(index["recall"]) for index in (lived, rebuilt))
            ratios = (md.times(lived[field] / rebuilt[field]) for field in ("pages", "size"))
            rows.append([f"{name}, {life}" if len(results) > 1 else life, *recalls, *ratios])
    return md.blocks(
        md.prose(
            f"""*Ordered* is filled a document at a time. *Re-embedded* then moves every row
            {_EMBEDDINGS} times, and *deleted* removes nine documents in ten. *Window* keeps the
            latest {_WINDOW_STEPS / _STEPS:.0%} of the set. *Tenants* are {_TENANTS} that arrive in
            turn, each in a narrow cone. Nothing is tuned."""
        ),
        md.table(["life", "recall@10", "rebuilt", "pages ÷ rebuilt", "size ÷ rebuilt"], rows),
    )


SECTION = Section("Lives of an index", measure, render, ("documents",))
