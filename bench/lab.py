"""What a section of the benchmark works with: the options of the run, and a server on demand."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from bench.data.dataset import QUERIES, Dataset
from bench.db.chunks import ChunkTable
from bench.db.cluster import Cluster, stage
from bench.db.database import Database, opened
from bench.db.indexing import Build
from bench.db.systems import ABS, OURS, PGVECTOR, PGVECTOR_DENSE, System
from bench.db.tables import Table
from bench.errors import BenchError
from bench.measure.client import Client
from bench.measure.curve import TARGETS, Curve
from bench.measure.sweep import Effort, climb, lanes_for, race

QUICK_ROWS = 6000
QUICK_QUERIES = 200

# pgvector's HNSW takes no longer vectors.
PGVECTOR_DIMENSIONS = {"vector": 2000, "halfvec": 4000}

_VERSION = "18"


@dataclass
class Lab:
    quick: bool = False
    ks: tuple[int, ...] = (10, 100)
    ours: System = ABS
    with_peers: bool = True
    cases: tuple[str, ...] = ()
    keep_stale_indexes: bool = False
    most_rows: int = 0  # all
    pg_config: Path | None = None
    _cluster: Cluster | None = None

    def sized(self, data: Dataset) -> Dataset:
        data = data.head(self.most_rows or data.rows)
        if not self.quick:
            return data
        return replace(
            data.head(QUICK_ROWS), queries=data.queries[:QUICK_QUERIES], known_truth=None
        )

    def rows(self, full: int) -> int:
        """The size of a subset, in this mode."""
        return min(full // 5, QUICK_ROWS) if self.quick else full

    def selected(self, names: list[str]) -> list[str]:
        """Those of a section's cases that are asked for."""
        for prefix in self.cases:
            if not any(name.startswith(prefix) for name in names):
                raise BenchError(f"{prefix} begins none of {', '.join(names)}")
        return [name for name in names if not self.cases or name.startswith(self.cases)]

    def effort(self, seconds: float, queries: int) -> Effort:
        return Effort(seconds / 5, queries // 5) if self.quick else Effort(seconds, queries)

    def systems(self, data: Dataset, dense: bool = True) -> list[System]:
        if not self.with_peers or data.dimensions > PGVECTOR_DIMENSIONS["vector"]:
            return [self.ours]
        return [self.ours, PGVECTOR, *([PGVECTOR_DENSE] if dense else [])]

    def cluster(self) -> Cluster:
        if self._cluster is None:
            purpose = "given" if self.pg_config else "bench"
            self._cluster = Cluster(self.pg_config or stage(_VERSION), purpose)
        return self._cluster

    @contextmanager
    def server(self, overrides: Mapping[str, str] | None = None) -> Iterator[Database]:
        """A server of its own for each measurement, so that none inherits another's cache."""
        extensions = ("vector", "abs", "abs_pgvector")
        with opened(self.cluster(), extensions, overrides, self.keep_stale_indexes) as db:
            yield db

    def kept_tables(self, db: Database, data: Dataset) -> list[Table]:
        """Every system's table, in memory. Ours is the first, and is filled through its index."""
        ours, *peers = (ChunkTable(data, system, schema="public") for system in self.systems(data))
        filled = db.keep_filled(replace(ours, label=f"{ours.bare_name}_filled"))
        tables = [filled, *map(db.keep_index, peers)]
        for table in tables:
            table.prewarm(db.session)
        return tables


def curve_of(db: Database, client: Client, queries: int = QUERIES) -> Curve:
    """Climbs the ladder of a client of a kept table. Our own answers are judged every time."""
    table = client.table
    steps = [table.system.at(step) for step in client.ladder]
    identity = f"{db.identity(table)} {table.system.settings} {steps} {client.k}"
    return climb(client, queries=queries, identity="" if table.system.family == OURS else identity)


def compare(
    db: Database,
    tables: list[Table],
    effort: Effort,
    connect: Callable[[str, Table, int], Client] = Client,
    k: int = 10,
    targets: Sequence[float] = TARGETS,
) -> dict[str, Curve]:
    """Each system's curve, timed where it crosses the targets."""
    with ExitStack() as stack:
        clients = {
            table.system.name: stack.enter_context(connect(db.address, table, k))
            for table in tables
        }
        curves = {name: curve_of(db, client) for name, client in clients.items()}
        race(lanes_for(clients, curves, effort, targets=targets))
    return curves


def recall_of(db: Database, table: Table) -> float:
    """Recall@10 with nothing tuned."""
    with Client(db.address, table, 10) as client:
        return client.recall()


def indexed(db: Database, table: Table) -> Build:
    """Loads a table afresh and builds its index."""
    table.load(db.session)
    return db.build(table)
