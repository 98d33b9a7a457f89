"""Backends that a test can stop at the extension's pause points, by way of test/modules."""

import atexit
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import psycopg
import pytest
from server import pg_config, wait_until


@cache
def _modules() -> Path:
    directory = Path(tempfile.mkdtemp(prefix="abs-modules-", dir="/tmp"))
    atexit.register(shutil.rmtree, directory)
    directory.chmod(0o755)
    makefile = Path(__file__).parents[1] / "modules" / "Makefile"
    command = ["make", "-s", "-f", makefile, f"PG_CONFIG={pg_config('bindir') / 'pg_config'}"]
    subprocess.run(command, cwd=directory, check=True, umask=0o022)
    return directory


def module(name: str) -> Path:
    return _modules() / name


class Backend:
    """Runs one statement in the background. `control` holds the locks that stop it."""

    def __init__(self, connection: psycopg.Connection, control: psycopg.Connection):
        self.connection, self._control = connection, control
        self.pid = connection.info.backend_pid
        self._points: set[str] = set()
        connection.execute(f"LOAD '{module('abs_pause')}'")

    def start(self, statement: str, *points: str) -> "Backend":
        """Returns at once. The statement will stop at each of the points."""
        self._stop_only_at(set(points))
        pool = ThreadPoolExecutor(1)
        self._outcome = pool.submit(self.connection.execute, statement)
        pool.shutdown(wait=False)
        return self

    def run_to(self, point: str, statement: str) -> "Backend":
        return self.start(statement, point).reach(point)

    def resume(self, *points: str) -> "Backend":
        self._stop_only_at(set(points))
        return self

    def reach(self, point: str) -> "Backend":
        return self._await(lambda: self.is_at(point), f"reaches {point}")

    def block(self) -> "Backend":
        return self._await(self.is_blocked, "waits for the writers' lock or a drain")

    def is_at(self, point: str) -> bool:
        return self._waits_for("locktype = 'advisory' AND objid = hashtext(%s)::oid", point)

    def is_blocked(self) -> bool:
        return self._waits_for("locktype = %s", "page")

    def finish(self) -> psycopg.Cursor:
        return self.resume().outcome()

    def outcome(self) -> psycopg.Cursor:
        """Waits for the statement to end, with its points still set."""
        return self._outcome.result(timeout=120)

    def cancel(self) -> None:
        self._control.execute("SELECT pg_cancel_backend(%s)", [self.pid])
        with pytest.raises(psycopg.errors.QueryCanceled):
            self._outcome.result(timeout=120)
        self.resume()

    def _stop_only_at(self, points: set[str]) -> None:
        for function, names in ("lock", points - self._points), ("unlock", self._points - points):
            for name in names:
                query = f"SELECT pg_advisory_{function}(%s, hashtext(%s))"
                self._control.execute(query, [self.pid, name])
        self._points = points

    def _waits_for(self, condition: str, value: str) -> bool:
        query = f"SELECT FROM pg_locks WHERE pid = %s AND NOT granted AND {condition}"
        return self._control.execute(query, [self.pid, value]).rowcount > 0

    def _await(self, condition, what: str) -> "Backend":
        wait_until(lambda: self._outcome.done() or condition(), f"the backend {what}")
        if self._outcome.done():
            self._outcome.result()
            pytest.fail(f"the statement ended, where it was expected that the backend {what}")
        return self


def backend(connect) -> Backend:
    """The controlling connection opens first and so closes first, which frees the other."""
    control = connect()
    return Backend(connect(), control)


def reader(connect) -> Backend:
    """Its walks are wide enough to be exact."""
    scan = backend(connect)
    scan.connection.execute("SET enable_seqscan = off; SET abs.gamma = 2")
    return scan
