"""A private PostgreSQL cluster that outlives the run, and a server that does not."""

import fcntl
import hashlib
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psycopg

from bench.errors import BenchError
from bench.paths import CACHE, REPOSITORY
from bench.progress import say

MEMORY_MB = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") >> 20
_START_SECONDS = 300

SETTINGS = {
    "shared_buffers": f"{min(4096, MEMORY_MB // 4)}MB",
    "work_mem": "64MB",
    "max_wal_size": "4GB",
    "checkpoint_timeout": "1h",
    "fsync": "off",
    "autovacuum": "off",
    "jit": "off",
    "max_parallel_workers_per_gather": "0",
}


def _as_server_user() -> dict[str, Any]:
    """Arguments for `subprocess`. PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return {"cwd": "/"}
    nobody = pwd.getpwnam("nobody")
    return {"cwd": "/", "user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def _give_to_server(directory: Path) -> None:
    if os.geteuid() == 0:
        shutil.chown(directory, "nobody")


def _home() -> Path:
    """In the cache, unless the server's user cannot enter that, as with root's home."""
    CACHE.mkdir(parents=True, exist_ok=True)
    home = CACHE / "clusters"
    if subprocess.run(["test", "-x", CACHE], check=False, **_as_server_user()).returncode:
        tag = hashlib.sha256(bytes(CACHE)).hexdigest()[:8]
        home = Path(f"/var/tmp/abs-clusters-{tag}")
    home.mkdir(exist_ok=True)
    if home.lstat().st_uid != os.geteuid():
        raise BenchError(f"{home} belongs to another user; set ABS_CACHE to another directory")
    home.chmod(0o755)
    return home


def stage(version: str | None) -> Path:
    """Installs this tree in a private copy of PostgreSQL, and returns that copy's pg_config."""
    arguments = [version] if version else []
    script = REPOSITORY / "scripts" / "stage.sh"
    staged = subprocess.run([script, *arguments], stdout=subprocess.PIPE, text=True, check=False)
    if staged.returncode:
        raise BenchError("could not build and install the extension")
    return Path(staged.stdout.strip())


class Cluster:
    """Holds the cluster's lock for as long as it lives."""

    def __init__(self, pg_config: Path, purpose: str) -> None:
        self._pg_config = pg_config
        self.bin = Path(self.config("bindir"))
        self.version = self.config("version").split()[1]
        self.directory = _home() / f"{purpose}-pg{self.version.partition('.')[0]}"
        self.log = self.directory.with_suffix(".log")
        self._lock = self.directory.with_suffix(".lock").open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BenchError(f"another run is using {self.directory}") from None
        self.log.write_text("")
        if not (self.directory / "PG_VERSION").exists():
            self._initialize()

    def config(self, item: str) -> str:
        return subprocess.check_output([self._pg_config, f"--{item}"], text=True).strip()

    def _initialize(self) -> None:
        say(f"creating a cluster in {self.directory}")
        self.directory.mkdir(mode=0o700, exist_ok=True)
        _give_to_server(self.directory)
        options = ["--username=postgres", "--auth=trust", "--no-locale", "-E", "UTF8", "--no-sync"]
        command = [str(self.bin / "initdb"), *options, str(self.directory)]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True, **_as_server_user())

    @contextmanager
    def running(self, overrides: Mapping[str, str]) -> Iterator[str]:
        """Yields a connection string. The only way in is a socket in a private directory."""
        with tempfile.TemporaryDirectory(prefix="abs-", dir="/tmp") as sockets:
            _give_to_server(Path(sockets))
            reach = {"listen_addresses": "", "unix_socket_directories": sockets, "port": "5432"}
            # The death signal stops the server even if this process is killed outright.
            command = ["setpriv", "--pdeathsig", "INT", str(self.bin / "postgres")]
            command += ["-D", str(self.directory)]
            command += [
                f"--{name}={value}" for name, value in {**SETTINGS, **overrides, **reach}.items()
            ]
            with self.log.open("a") as log:
                server = subprocess.Popen(
                    command, stdout=log, stderr=log, start_new_session=True, **_as_server_user()
                )
            try:
                address = f"host={sockets} port=5432 user=postgres dbname=postgres"
                self._await(server, address)
                yield address
            finally:
                server.send_signal(signal.SIGINT)
                server.wait()

    def _await(self, server: "subprocess.Popen[Any]", address: str) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while psycopg.pq.PGconn.ping(address.encode()) != psycopg.pq.Ping.OK:
            if server.poll() is not None or time.monotonic() > deadline:
                raise BenchError(f"the server did not start; see {self.log}")
            time.sleep(0.05)
