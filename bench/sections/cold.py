"""Throughput when nearly every page has to come from the disk."""

import os
import random
import time
from functools import partial
from pathlib import Path

from bench.data.dataset import Dataset
from bench.db.chunks import ChunkTable
from bench.db.systems import COMPACT, OURS, RELEASED, variants
from bench.db.tables import Table
from bench.errors import BenchError
from bench.lab import Lab, compare
from bench.measure.client import Client
from bench.measure.curve import TARGETS, at_recall, ratio
from bench.measure.searcher import Timing
from bench.report import markdown as md
from bench.report.comparison import Leads, curves_of, lead_at
from bench.report.store import Result, Results
from bench.sections.section import Section

# So few that a query finds little of what an earlier one read.
_BUFFERS = "1MB"
_TARGET = TARGETS[-1]
_PAGE = 8192
_DIRECT_READS = 500
_LEAST_READ_MICROSECONDS = 8


def _evict(files: list[Path]) -> None:
    """The kernel drops only pages that it has written out."""
    for path in files:
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


class ColdClient(Client):
    """Before each timed query, evicts the table and its indexes from the kernel's cache."""

    def __init__(self, cluster: Path, address: str, table: Table, k: int) -> None:
        super().__init__(address, table, k)
        self.files = [
            segment
            for path in self.session.files(table.name)
            for segment in (cluster / path, *cluster.glob(f"{path}.*"))
        ]

    def run(self, first: int, seconds: float, at_least: int) -> Timing:
        total = Timing()
        while total.elapsed < seconds or len(total.latencies) < at_least:
            _evict(self.files)
            one = super().run(first + len(total.latencies), 0, 1)
            total.latencies += one.latencies
            total.elapsed += one.elapsed
        return total


def _read_microseconds(path: Path) -> float:
    """The disk alone: the time that a random page takes."""
    pages = range(0, path.stat().st_size, _PAGE)
    offsets = random.Random(0).sample(pages, min(_DIRECT_READS, len(pages)))
    _evict([path])
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        started = time.perf_counter()
        for offset in offsets:
            os.pread(file.fileno(), _PAGE, offset)
        return (time.perf_counter() - started) / len(offsets) * 1e6


def measure(lab: Lab, data: Dataset) -> Result:
    directory = lab.cluster().directory
    systems = [*variants(lab.ours), *lab.systems(data)[1:]]
    with lab.server() as db:
        tables = [db.keep_index(ChunkTable(data, system, schema="public")) for system in systems]
    with lab.server({"shared_buffers": _BUFFERS}) as db:
        connect = partial(ColdClient, directory)
        curves = compare(db, tables, lab.effort(1.5, 60), connect, targets=[_TARGET])
        index = directory / db.session.value("SELECT pg_relation_filepath(%s)", tables[0].index)
    disk = _read_microseconds(index)
    if disk < _LEAST_READ_MICROSECONDS:
        raise BenchError(f"the files in {directory} stay in memory when they are evicted")
    return {"curves": curves, "read": disk}


def headline(results: Results) -> Leads:
    leads = {name: lead_at(curves, _TARGET) for name, curves in curves_of(results).items()}
    return {f"top 10 from a cold disk, recall {_TARGET}": leads}


def render(results: Results) -> str:
    rows = []
    for name, curves in curves_of(results).items():
        released = at_recall(curves[RELEASED], _TARGET, "qps")
        for label, index in (("default", OURS), ("compact", COMPACT)):
            own = at_recall(curves[index], _TARGET, "qps")
            lead = md.lead(lead_at(curves, _TARGET, ours=index))
            rows.append([f"{name}, {label}", md.number(own), lead, md.times(ratio(own, released))])
    read = max(result["read"] for result in results.values())
    return md.blocks(
        md.prose(
            f"""`shared_buffers` is {_BUFFERS}, and before each query the table's and the index's
            files are evicted from the operating system's cache. The disk takes about
            {md.number(read)} µs to read one page."""
        ),
        md.table([f"top 10, recall {_TARGET}", "queries/s", "lead", "speed ÷ 1.1"], rows),
    )


SECTION = Section("From a cold disk", measure, render, ("documents",), headline)
