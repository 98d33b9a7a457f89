"""A running server with its extensions, and the tables and indexes that are kept between runs."""

import hashlib
import json
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench.db.chunks import ChunkTable
from bench.db.cluster import Cluster
from bench.db.indexing import Build, build_index
from bench.db.session import Session
from bench.db.systems import OURS
from bench.db.tables import Table
from bench.progress import say

CORES = len(os.sched_getaffinity(0))

_OUTDATED_PEERS = """SELECT name FROM pg_available_extensions
                     WHERE name = 'vector' AND installed_version <> default_version"""


def _digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[:16]


@dataclass
class Database:
    """`library` identifies the installed build of the extension."""

    session: Session
    library: str
    keep_stale_indexes: bool

    @property
    def address(self) -> str:
        return self.session.address

    def keep_table(self, table: Table) -> None:
        """Loads the table unless an earlier run did."""
        if self.session.comment(table.name) != table.fingerprint or not self.session.value(
            "SELECT 1 FROM pg_attribute WHERE attrelid = %s::regclass AND attname = 'e'", table.name
        ):
            say(f"loading {table.bare_name}: {table.data.rows:,} × {table.data.dimensions}")
            table.load(self.session)
            self.session.run(f"COMMENT ON TABLE {table.name} IS '{table.fingerprint}'")

    def keep_index(self, table: Table) -> Table:
        """Loads the table and builds its index, unless the same code already did the same."""
        self.keep_table(table)
        if not self._is_kept(table):
            self.build(table)
        return table

    def keep_filled(self, table: ChunkTable) -> Table:
        """Likewise, for a table that is filled through its index."""
        if self.session.comment(table.name) != table.fingerprint or not self._is_kept(table):
            table.fill(self.session)
            self.session.run(f"COMMENT ON TABLE {table.name} IS '{table.fingerprint}'")
            self._mark_kept(table)
        return table

    def _is_kept(self, table: Table) -> bool:
        record = json.loads(self.session.comment(table.index) or "{}")
        same_code = self.keep_stale_indexes or record.get("code") == self._code(table)
        return bool(same_code and record.get("definition") == table.index_definition)

    def _mark_kept(self, table: Table) -> None:
        record = {
            "definition": table.index_definition,
            "code": self._code(table),
            "built": time.time(),
        }
        self.session.run(f"COMMENT ON INDEX {table.index} IS $${json.dumps(record)}$$")

    def build(self, table: Table, processes: int = CORES, budget: int = 0) -> Build:
        """Builds afresh. An index that had ample memory is marked as fit to keep."""
        build = build_index(self.address, table, processes, budget)
        if not budget:
            self._mark_kept(table)
        return build

    def identity(self, table: Table) -> str:
        """Changes whenever the answers of a kept index may."""
        return f"{self.session.comment(table.index)} {self._code(table)}"

    def _code(self, table: Table) -> str:
        return self.library if table.system.family == OURS else table.system.family


@contextmanager
def opened(
    cluster: Cluster,
    extensions: Iterable[str],
    overrides: Mapping[str, str] | None = None,
    keep_stale_indexes: bool = False,
) -> Iterator[Database]:
    with cluster.running(overrides or {}) as address, Session(address) as session:
        session.run("DROP SCHEMA IF EXISTS scratch CASCADE; CREATE SCHEMA scratch")
        scripts = _digest(Path(cluster.config("sharedir"), "extension").glob("abs*.sql"))
        installed = session.value(
            "SELECT obj_description(oid, 'pg_extension') FROM pg_extension WHERE extname = 'abs'"
        )
        extensions = list(extensions)
        # Dropping a peer drops its indexes, and with them all that is kept about them.
        for peer in session.rows(_OUTDATED_PEERS):
            session.run(f"DROP EXTENSION IF EXISTS {peer['name']} CASCADE")
        # Between releases the scripts change while the version does not.
        if "abs" in extensions and installed != scripts:
            session.run("DROP EXTENSION IF EXISTS abs CASCADE; CREATE EXTENSION abs")
            session.run(f"COMMENT ON EXTENSION abs IS '{scripts}'")
        for name in [*extensions, "pg_prewarm"]:
            session.run(f"CREATE EXTENSION IF NOT EXISTS {name}")
        library = _digest(Path(cluster.config("pkglibdir")).glob("abs*.so"))
        yield Database(session, library, keep_stale_indexes)
        session.run("DROP SCHEMA scratch CASCADE")
