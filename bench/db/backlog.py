"""Brings an index's backlog to its bound, which takes several writers whose drains are held up."""

import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bench.db.chunks import ChunkTable
from bench.db.cluster import Cluster
from bench.db.session import Session
from bench.errors import BenchError
from bench.paths import REPOSITORY

_HOLD = "SELECT pg_advisory_lock(%s, hashtext('backlog-linked'))"
_IS_HELD = "SELECT true FROM pg_locks WHERE pid = %s AND locktype = 'advisory' AND NOT granted"
_POLL_SECONDS = 0.02

# The writer that finds the bound links its own rows. It has at least these, more than two batches.
_LEAST_UNHELD = 700


@contextmanager
def _pause_module(cluster: Cluster) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="abs-", dir="/tmp") as directory:
        Path(directory).chmod(0o755)
        makefile = REPOSITORY / "test" / "modules" / "Makefile"
        command = ["make", "-s", f"--file={makefile}", f"PG_CONFIG={cluster.bin / 'pg_config'}"]
        subprocess.run([*command, "abs_pause.so"], cwd=directory, check=True, umask=0o022)
        yield Path(directory, "abs_pause")


@contextmanager
def at_its_bound(cluster: Cluster, address: str, table: ChunkTable, ids: range) -> Iterator[None]:
    """Inserts the rows, one a transaction.

    The tests' pause module stops each writer after the first node of its batch, and a new writer
    takes over. One that is never given a batch has met the bound. All finish on leaving.
    """
    left = iter(ids)
    with ExitStack() as stack:
        module = stack.enter_context(_pause_module(cluster))
        control = stack.enter_context(Session(address))
        while True:
            writer = stack.enter_context(Session(address, table.system.settings))
            pid = writer.connection.info.backend_pid
            writer.run(f"LOAD '{module}'")
            control.run(_HOLD, pid)
            pool = stack.enter_context(ThreadPoolExecutor(1))
            writing = pool.submit(table.insert, writer, (range(row, row + 1) for row in left))
            stack.callback(writing.result)
            stack.callback(control.run, "SELECT pg_advisory_unlock_all()")
            while not writing.done() and not control.value(_IS_HELD, pid):
                wait([writing], _POLL_SECONDS)
            if writing.done():
                break
        if len(writing.result()) < _LEAST_UNHELD:
            raise BenchError(f"{len(ids)} rows did not bring the backlog to its bound")
        yield
