"""Throwaway PostgreSQL servers, each reachable only by a socket in its own directory."""

import itertools
import os
import pwd
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import psycopg

SETTINGS = {
    "listen_addresses": "",
    "port": "5432",
    "shared_buffers": "128MB",
    "fsync": "off",
    "autovacuum": "off",
    "jit": "off",
}

# What a server warns of at the end of a transaction, before 17 and since.
_LEAK = re.compile(b"WARNING: .* leak: .*|WARNING: +resource was not closed.*")

_numbers = itertools.count()


@cache
def pg_config(item: str) -> Path:
    command = [os.environ.get("PG_CONFIG", "pg_config"), f"--{item}"]
    return Path(subprocess.check_output(command, text=True).strip())


def has_pgvector() -> bool:
    """The bridge needs halfvec, which came with pgvector 0.7."""
    scripts = (pg_config("sharedir") / "extension").glob("vector--*.sql")
    return any("halfvec" in script.read_text() for script in scripts)


def wait_until(condition: Callable[[], object], what: str, seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting until {what}")
        time.sleep(0.01)


def as_server_user() -> dict:
    """Arguments for `subprocess`. PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return {"cwd": "/"}
    nobody = pwd.getpwnam("nobody")
    return {"cwd": "/", "user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def _is_running(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


class Server:
    """As a context manager, runs for the length of the block and then removes its files.

    It fails if the server has warned of a leaked pin, relation or snapshot.
    With `keep_on_failure`, an exception leaves them, and those of its standbys, for study.
    """

    def __init__(
        self,
        settings: dict[str, str] | None = None,
        primary: "Server | None" = None,
        keep_on_failure: bool = False,
    ):
        self.keep_on_failure = keep_on_failure
        self.directory = Path(tempfile.mkdtemp(prefix="abs-", dir="/tmp"))
        self.data = self.directory / "data"
        self.log = self.directory / "log"
        self.settings = {**SETTINGS, **(settings or {})}
        self._process: subprocess.Popen | None = None
        self._log_checked = 0
        if os.geteuid() == 0:
            shutil.chown(self.directory, "nobody")
        if primary is None:
            options = ["-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale"]
            # Checksums, the default from 18, would hide a patched page from the extension.
            if "--no-data-checksums" in self.run("initdb", "--help"):
                options.append("--no-data-checksums")
            self.run("initdb", "--no-sync", *options, self.data)
        else:
            options = ["-d", primary.address(), "--checkpoint=fast", "--write-recovery-conf"]
            self.run("pg_basebackup", "--no-sync", *options, "-D", self.data)

    def __enter__(self) -> "Server":
        self.start()
        return self

    def __exit__(self, kind: object, exception: BaseException | None, traceback: object) -> None:
        self.stop(immediate=True)
        leaks = [] if exception else self._new_leaks()
        if self.keep_on_failure and (leaks or isinstance(exception, Exception)):
            print(f"The server's data and log are kept in {self.directory}", file=sys.stderr)
        else:
            shutil.rmtree(self.directory)
        assert not leaks, leaks

    def _new_leaks(self) -> list[bytes]:
        with self.log.open("rb") as log:
            log.seek(self._log_checked)
            leaks = _LEAK.findall(log.read())
            self._log_checked = log.tell()
        return leaks

    def run(self, program: str, *arguments: object) -> str:
        """Runs one of PostgreSQL's programs as the server's user."""
        command = [str(pg_config("bindir") / program), *map(str, arguments)]
        return subprocess.check_output(command, text=True, **as_server_user())

    def address(self, database: str = "postgres") -> str:
        return f"host={self.directory} port={self.settings['port']} user=postgres dbname={database}"

    def connect(self, database: str = "postgres", **options) -> psycopg.Connection:
        """Nothing is prepared unless a test asks, so each query is planned under its settings."""
        options = {"autocommit": True, "prepare_threshold": None, **options}
        return psycopg.connect(self.address(database), **options)

    @contextmanager
    def connections(self, database: str = "postgres") -> Iterator[Callable]:
        """Gives a function that opens connections, which end with the block."""
        with ExitStack() as stack:

            def connect(**options) -> psycopg.Connection:
                connection = self.connect(database, **options)
                stack.callback(connection.close)
                return connection

            yield connect

    @contextmanager
    def fresh_database(self) -> Iterator[psycopg.Connection]:
        name = f"test{next(_numbers)}"
        with self.connect() as admin:
            admin.execute(f"CREATE DATABASE {name}")
        with self.connect(name) as connection:
            yield connection
        with self.connect() as admin:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
        assert not (leaks := self._new_leaks()), leaks

    def start(self) -> None:
        # The death signal stops the server even if this process is killed outright.
        command = ["setpriv", "--pdeathsig", "QUIT", str(pg_config("bindir") / "postgres")]
        command += ["-D", str(self.data), "-k", str(self.directory)]
        command += [f"--{name}={value}" for name, value in self.settings.items()]
        with self.log.open("a") as log:
            self._process = subprocess.Popen(
                command, stdout=log, stderr=log, start_new_session=True, **as_server_user()
            )
        wait_until(self._accepts_connections, "the server accepts connections")

    def _accepts_connections(self) -> bool:
        if self._process.poll() is not None:
            raise RuntimeError(f"the server did not start:\n{self.log.read_text()[-4000:]}")
        return psycopg.pq.PGconn.ping(self.address().encode()) == psycopg.pq.Ping.OK

    def stop(self, immediate: bool = False) -> None:
        if self._process is not None:
            self._process.send_signal(signal.SIGQUIT if immediate else signal.SIGINT)
            self._process.wait()
            self._process = None

    def kill(self) -> None:
        """SIGKILL for every process. The postmaster is frozen first, so that it forks no more."""
        postmaster = self._process.pid
        os.kill(postmaster, signal.SIGSTOP)
        os.waitid(os.P_PID, postmaster, os.WSTOPPED)
        children = []
        for process in filter(str.isdigit, os.listdir("/proc")):
            # Any other process may end while it is being looked at.
            with suppress(OSError):
                stat = Path(f"/proc/{process}/stat").read_bytes()
                if stat.rpartition(b") ")[2].split()[1:2] == [b"%d" % postmaster]:
                    children.append(int(process))
        for pid in [*children, postmaster]:
            os.kill(pid, signal.SIGKILL)
        self._process.wait()
        self._process = None
        wait_until(lambda: not any(map(_is_running, children)), "the server's processes are gone")

    def restart(self, immediate: bool = False) -> None:
        self.stop(immediate)
        self.start()

    def standby(self, settings: dict[str, str] | None = None) -> "Server":
        """A streaming replica, not yet started."""
        return Server({**self.settings, **(settings or {})}, self, self.keep_on_failure)

    def catch_up(self, primary: "Server") -> None:
        """Waits until this standby has replayed all that the primary has flushed."""
        with primary.connect() as source, self.connect() as replica:
            # A commit with a transaction id flushes the records before it.
            commit = "SELECT pg_logical_emit_message(true, 'abs', '')"
            source.execute(commit)
            position = source.execute("SELECT pg_current_wal_flush_lsn()").fetchone()
            query = "SELECT pg_last_wal_replay_lsn() >= %s::pg_lsn"

            # After a primary's crash, PostgreSQL 16.2 may sit on WAL it has until more arrives.
            def caught_up() -> bool:
                done = replica.execute(query, position).fetchone()[0]
                if not done:
                    source.execute(commit)
                return done

            wait_until(caught_up, "replay catches up")
