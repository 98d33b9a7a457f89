"""CREATE INDEX, timed and watched from a second connection."""

import re
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypedDict

from psycopg.errors import Diagnostic
from tqdm import tqdm

from bench.db import memory
from bench.db.cluster import MEMORY_MB
from bench.db.session import Session
from bench.db.systems import PGVECTOR
from bench.db.tables import Table
from bench.progress import say

_WANTS = re.compile(r"absgraph build wants (\d+) kB")
_SAMPLE_SECONDS = 0.05
_SAMPLES_PER_POLL = 4

# More than pgvector needs for a row, beside its vector, in the denser build.
_PGVECTOR_ROW_BYTES = 2048


class Build(TypedDict):
    """Sizes are in bytes. `wanted` is 0 unless reported."""

    seconds: float
    size: int
    wanted: int
    peak: int


def _ample(table: Table) -> int:
    """pgvector allocates the whole budget to a parallel build, so excess would cost it time."""
    if table.system.family == PGVECTOR.family:
        return table.data.base.nbytes + table.data.rows * _PGVECTOR_ROW_BYTES + (64 << 20)
    return max((MEMORY_MB << 20) // 3, 4 * table.data.base.nbytes)


def build_index(address: str, table: Table, processes: int, budget: int = 0) -> Build:
    """Replaces the table's index. `budget` is maintenance_work_mem, ample by default."""
    budget = budget or _ample(table)
    build = Build(seconds=0, size=0, wanted=0, peak=0)

    def listen(notice: Diagnostic) -> None:
        message = notice.message_primary or ""
        if wants := _WANTS.search(message):
            build["wanted"] = int(wants[1]) << 10
        elif notice.severity_nonlocalized != "DEBUG":
            say(f"  {notice.severity}: {message}")

    say(f"building {table.bare_name} with {processes} process{'es' * (processes > 1)}")
    with Session(address) as watcher, Session(address, table.system.settings) as builder:
        watcher.run(f"DROP INDEX IF EXISTS {table.index}")
        table.prewarm(watcher)
        builder.set(
            {
                "maintenance_work_mem": f"{budget >> 10}kB",
                "max_parallel_maintenance_workers": processes - 1,
                # The planner sizes the table without its TOAST, where long vectors are.
                "min_parallel_table_scan_size": 0,
                "client_min_messages": "debug1",
            }
        )
        builder.connection.add_notice_handler(listen)
        leader = builder.connection.info.backend_pid
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(builder.timed, table.index_definition)
            try:
                _watch(watcher, leader, running, table.data.rows, build)
            except BaseException:
                builder.connection.cancel_safe()
                raise
        build["seconds"] = running.result()
        build["size"] = watcher.size(table.index)
    say(f"  {build['seconds']:.1f} s, {build['size'] / 2**20:.0f} MB")
    return build


def _watch(watcher: Session, leader: int, running: Future[float], rows: int, build: Build) -> None:
    """Draws the build's progress and records its peak, until it ends."""
    phase = None
    with tqdm(total=rows, unit="row", leave=False, disable=None) as bar:
        while not running.done():
            workers = watcher.rows("SELECT pid FROM pg_stat_activity WHERE leader_pid = %s", leader)
            pids = [leader, *(worker["pid"] for worker in workers)]
            for state in watcher.rows(
                "SELECT * FROM pg_stat_progress_create_index WHERE pid = %s", leader
            ):
                if state["phase"] != phase:
                    phase = state["phase"]
                    bar.reset()
                    bar.set_description(phase)
                    if bar.disable and ":" in phase:
                        say(f"  {phase}")
                bar.total = state["tuples_total"] or rows
                bar.update(state["tuples_done"] - bar.n)
            for _ in range(_SAMPLES_PER_POLL):
                build["peak"] = max(build["peak"], memory.in_use(pids))
                wait([running], _SAMPLE_SECONDS)
