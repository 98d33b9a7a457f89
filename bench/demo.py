"""`python -m bench demo`: indexes Fashion-MNIST and shows what each way of searching costs."""

import argparse
import signal
import subprocess
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.data import catalog
from bench.db.cluster import Cluster, stage
from bench.db.database import Database, opened
from bench.db.session import Settings
from bench.db.systems import ABS
from bench.db.tables import TAGS, Table
from bench.measure.client import Client, Plan
from bench.measure.curve import Point
from bench.measure.sweep import Effort, Lane, race
from bench.progress import counted, say
from bench.report import markdown as md

_K = 10
_EXACT_QUERIES = 10
_UNINDEXED = "no vector index"

# One row in twenty passes.
_TAGS_PASSING = TAGS // 20
_FILTER = f"tag < {_TAGS_PASSING}"

_SEARCHES: dict[str, Settings] = {
    "adaptive, the defaults": {},
    **{f"adaptive, γ = {gamma}": {"abs.gamma": gamma} for gamma in (0, 0.02, 0.05, 0.1, 0.2)},
    **{f"beam, width {b}": {"abs.search": "beam", "abs.beam_width": b} for b in (10, 20, 40, 100)},
    "exact": {"abs.search": "exact"},
}

_EXAMPLE = """\
    SET abs.gamma = 0.1;
    SELECT id FROM fashion ORDER BY e <-> (SELECT e FROM fashion WHERE id = 0) LIMIT 10;
    SELECT * FROM abs_last_scan();
    EXPLAIN ANALYZE SELECT id FROM fashion WHERE tag < 50
        ORDER BY e <-> (SELECT e FROM fashion WHERE id = 0) LIMIT 10;"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--psql", action="store_true", help="open a prompt on the demo's data")
    parser.add_argument("--pg-config", type=Path, help="a PostgreSQL that has abs installed")


def main(given: argparse.Namespace) -> int:
    table = Table(catalog.load("fashion"), ABS, "absvector", "public", "fashion")
    cluster = Cluster(given.pg_config or stage(None), "demo")
    with opened(cluster, ["abs"], {"shared_buffers": "512MB"}) as db:
        db.keep_table(table)
        db.session.run("CREATE INDEX IF NOT EXISTS fashion_tag_idx ON fashion (tag)")
        if given.psql:
            db.keep_index(table)
            return _prompt(cluster, db)
        seconds = db.build(table)["seconds"]
        kernel = db.session.value("SELECT kernel FROM abs_index_info(%s::regclass)", table.index)
        size = md.megabytes(db.session.size(table.index))
        say("searching")
        points = _measure(db, table, _SEARCHES)
        passing = np.flatnonzero(np.arange(table.data.rows) % TAGS < _TAGS_PASSING)
        among = replace(table, data=table.data.among(passing.astype(np.int32)))
        filtered = _measure(db, among, {"the defaults": {}}, _FILTER)
        filtered[_UNINDEXED]["distances"] = len(passing)
    data = table.data
    print(f"\nFashion-MNIST, {data.rows:,} × {data.dimensions}, in PostgreSQL {cluster.version}")
    print(f"{table.index_definition};")
    print(f"took {seconds:.1f} s and {size} MB, on the {kernel} path.\n")
    print(f"SELECT id FROM fashion ORDER BY e <-> $1 LIMIT {_K}, for images not in the table:\n")
    print(_table(points))
    print(f"\nThe same WHERE {_FILTER}, which {len(passing):,} rows pass, with a btree on tag:\n")
    print(_table(filtered))
    print("\nFor a psql prompt on this data:  make demo ARGS=--psql")
    print(f"The server has stopped. Its files are in {cluster.directory}.")
    return 0


def _measure(
    db: Database, table: Table, searches: dict[str, Settings], where: str = "true"
) -> dict[str, Point]:
    points, lanes = {}, []
    with ExitStack() as stack:
        for label, settings in counted(searches.items(), "recall"):
            tuned = replace(table, system=ABS.searching_with(settings))
            client = stack.enter_context(Client(db.address, tuned, _K, where=where))
            points[label] = client.probe(
                _EXACT_QUERIES if label == "exact" else len(table.data.queries)
            )
            lanes.append(Lane(client, points[label], Effort(0.4, 30)))
        client = stack.enter_context(Client(db.address, table, _K, Plan.SEQUENTIAL, where))
        scan = points[_UNINDEXED] = {
            "recall": client.recall(_EXACT_QUERIES),
            "distances": table.data.rows,
        }
        race([*lanes, Lane(client, scan, Effort(1, 6))])
    return points


def _table(points: dict[str, Point]) -> str:
    slowest = points[_UNINDEXED]["qps"]
    return md.table(
        ["search", f"recall@{_K}", "distances", "index pages", "median ms", "mean ms", "speed-up"],
        (
            [
                label,
                md.recall(point["recall"]),
                *(md.number(point.get(field)) for field in ("distances", "pages")),
                md.number(point["p50"] / 1000, 2),
                md.number(1000 / point["qps"], 2),
                md.number(point["qps"] / slowest) + "×",
            ]
            for label, point in points.items()
        ),
    )


def _prompt(cluster: Cluster, db: Database) -> int:
    print(f"The server stops when you leave psql. Try:\n\n{_EXAMPLE}\n", flush=True)
    # Ctrl-C belongs to psql, where it cancels a query.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.run([cluster.bin / "psql", db.address], check=False).returncode
