"""Throughput when nearly every page has to come from the disk."""

import os
import random
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from bench.data.dataset import Dataset
from bench.db.systems import OURS
from bench.db.tables import Table
from bench.errors import BenchError
from bench.lab import Lab, compare
from bench.measure.client import Client
from bench.measure.curve import TARGETS, at_recall, ratio
from bench.measure.searcher import Timing
from bench.report import markdown as md
from bench.report.comparison import Leads, at_equal_recall, by_set, curves_of, leads
from bench.report.store import Result, Results
from bench.sections.section import Section

# So few that a query finds little of what an earlier one read.
_BUFFERS = "1MB"
_SERIAL = "abs_serial"
_PAGE = 8192
_DEPTHS = (1, 16)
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


def _read_microseconds(path: Path, depth: int) -> float:
    """The disk alone: the time a page, for random pages with so many reads in flight."""
    pages = range(0, path.stat().st_size, _PAGE)
    offsets = random.Random(depth).sample(pages, min(_DIRECT_READS, len(pages)))
    _evict([path])
    with path.open("rb") as file:
        started = time.perf_counter()
        for i in range(len(offsets) + depth - 1):
            if i < len(offsets):
                os.posix_fadvise(file.fileno(), offsets[i], _PAGE, os.POSIX_FADV_WILLNEED)
            if i + 1 >= depth:
                os.pread(file.fileno(), _PAGE, offsets[i + 1 - depth])
        return (time.perf_counter() - started) / len(offsets) * 1e6


def measure(lab: Lab, data: Dataset) -> Result:
    directory = lab.cluster().directory
    with lab.server() as db:
        tables = lab.kept_tables(db, data)
    ours = tables[0]
    serial = replace(ours.system, name=_SERIAL).searching_with({"effective_io_concurrency": 0})
    tables.append(replace(ours, system=serial, label=ours.bare_name))
    with lab.server({"shared_buffers": _BUFFERS}) as db:
        curves = compare(db, tables, lab.effort(0.9, 30), partial(ColdClient, directory))
        index = directory / db.session.value("SELECT pg_relation_filepath(%s)", ours.index)
    disk = [_read_microseconds(index, depth) for depth in _DEPTHS]
    if disk[0] < _LEAST_READ_MICROSECONDS:
        raise BenchError(f"the files in {directory} stay in memory when they are evicted")
    return {"curves": curves, "disk": disk}


def headline(results: Results) -> Leads:
    return leads(curves_of(results), "top 10, from a cold disk")


def render(results: Results) -> str:
    figures = leads(curves_of(results), "top 10")
    for target in TARGETS:
        figures[f"over `abs` without reading ahead, recall {target}"] = {
            name: ratio(*(at_recall(curves[system], target, "qps") for system in (OURS, _SERIAL)))
            for name, curves in curves_of(results).items()
        }
    figures[f"the disk alone, {_DEPTHS[1]} reads in flight over {_DEPTHS[0]}"] = {
        name: ratio(*result["disk"]) for name, result in results.items()
    }
    latency = fmean(result["disk"][0] for result in results.values())
    return md.blocks(
        md.prose(
            f"""`shared_buffers` is {_BUFFERS}, and before each query the table's and the index's
            files are evicted from the operating system's cache. The disk takes about
            {md.number(latency)} µs to read one page."""
        ),
        by_set(figures),
    )


def details(results: Results) -> str:
    return at_equal_recall(curves_of(results))


SECTION = Section("From a cold disk", measure, render, ("debian", "text"), headline, details)
