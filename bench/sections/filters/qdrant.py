"""Qdrant Edge, as a reference. It is a library in this process, and opens no connection."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import numpy as np
import qdrant_edge as edge

from bench.data.dataset import Dataset
from bench.data.metric import Metric
from bench.db.database import CORES
from bench.paths import CACHE
from bench.progress import say
from bench.sections.filters.case import Among, Condition, K, Kind
from bench.sections.filters.columns import Columns
from bench.sections.filters.contender import QDRANT, Answer, Ask, Contender
from bench.sections.filters.kept import digest
from bench.sections.filters.workload import Workload

_DISTANCES = {
    Metric.L2: edge.Distance.Euclid,
    Metric.COSINE: edge.Distance.Cosine,
    Metric.IP: edge.Distance.Dot,
    Metric.L1: edge.Distance.Manhattan,
}
_KEYWORDS = ("section", "maintainer", "document", "tenant", "language", "tags", "source")
_RANGES = ("size", "day")
_BATCH = 1000


def _build(directory: Path, data: Dataset, columns: Columns) -> None:
    """Qdrant's default graph, in one segment. Payload indexes come first, to add their edges."""
    say(f"building Qdrant's index of {data.name}, once")
    shutil.rmtree(directory, ignore_errors=True)
    directory.mkdir(parents=True)
    config = edge.EdgeConfig(
        vectors=edge.EdgeVectorParams(data.dimensions, _DISTANCES[data.metric]),
        hnsw_config=edge.HnswIndexConfig(16, 100, 10_000, max_indexing_threads=CORES),
        optimizers=edge.EdgeOptimizersConfig(default_segment_number=1, max_segment_size=1 << 30),
        max_search_threads=1,
        payload_memory=edge.Memory.Cached,
        wal_enabled=False,
    )
    shard = edge.EdgeShard.create(str(directory), config)
    for name in _KEYWORDS:
        shard.update(edge.UpdateOperation.create_field_index(name, edge.PayloadSchemaType.Keyword))
    for name in _RANGES:
        ranges = edge.IntegerIndexParams(lookup=False, range=True)
        shard.update(edge.UpdateOperation.create_field_index(name, ranges))

    def point(row: int) -> edge.Point:
        payload = {name: columns[name][row].astype(str).tolist() for name in _KEYWORDS}
        payload |= {name: int(columns[name][row]) for name in _RANGES}
        return edge.Point(row, data.base[row].tolist(), payload)

    for start in range(0, data.rows, _BATCH):
        points = [point(row) for row in range(start, min(start + _BATCH, data.rows))]
        shard.update(edge.UpdateOperation.upsert_points(points))
    shard.optimize()
    shard.flush()
    shard.close()


def _condition(condition: Condition) -> edge.FieldCondition:
    if not isinstance(condition, Among):
        within = edge.RangeFloat(gte=condition.low, lte=condition.high)
        return edge.FieldCondition(condition.column, range=within)
    values = [str(value) for value in condition.values]
    match = edge.MatchValue(values[0]) if len(values) == 1 else edge.MatchAny(values)
    return edge.FieldCondition(condition.column, match=match)


class Qdrant(Contender):
    name = QDRANT

    def __init__(self, data: Dataset, columns: Columns) -> None:
        parts = (version("qdrant-edge-py"), data.fingerprint, data.metric.value)
        directory = CACHE / "qdrant" / f"{data.name}-{digest(*parts, columns.fingerprint)}"
        built = directory.with_suffix(".built")
        if not built.exists():
            _build(directory, data, columns)
            built.write_text(str(time.time()))
        self.identity = f"{directory.name} {built.read_text()}"
        self._shard = edge.EdgeShard.load(str(directory))
        # Maps every vector into this process, as prewarming does for the server.
        query = edge.Query.Nearest(data.queries[-1].tolist())
        self._shard.search(edge.SearchRequest(query, K, params=edge.SearchParams(exact=True)))

    def close(self) -> None:
        self._shard.close()

    def can_answer(self, workload: Workload) -> bool:
        return workload.case.kind in (Kind.PLAIN, Kind.FILTER)

    @contextmanager
    def turn(self, workload: Workload, width: int | None) -> Iterator[Ask]:
        conditions = workload.case.conditions
        where = edge.Filter(must=[_condition(c) for c in conditions]) if conditions else None

        def ask(query: int) -> Answer:
            request = edge.SearchRequest(
                edge.Query.Nearest(workload.queries[query].tolist()),
                workload.case.k or K,
                filter=where,
                params=edge.SearchParams(hnsw_ef=width),
                with_vector=False,
                with_payload=False,
            )
            started = time.perf_counter()
            found = self._shard.search(request)
            seconds = time.perf_counter() - started
            return Answer(np.array([point.id for point in found], np.int32), seconds)

        ask(len(workload.queries) - 1)
        yield ask
