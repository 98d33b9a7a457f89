"""Writes, reads and vacuums while the server is killed at random moments, beside a standby.

After each kill, every committed row must be in the indexes, and abs_check() clean on both servers.
A run that fails keeps both servers' directories, and names them.
Run it with `make soak`; ARGS=--help lists the options.
"""

import argparse
import itertools
import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg

sys.path.insert(0, str(Path(__file__).parent / "pytest"))

from live import NARROW, SHAPES, Shape, Table, further_shapes  # noqa: E402
from oracle import rank  # noqa: E402
from server import Server, wait_until  # noqa: E402

SETTINGS = {
    "wal_consistency_checking": "generic",
    "wal_keep_size": "512MB",
    "wal_retrieve_retry_interval": "50ms",
    "max_standby_streaming_delay": "-1",
    # Smaller than the data, so that a crash finds some pages written and others not.
    "shared_buffers": "1MB",
    "enable_seqscan": "off",
}
WRITERS = 3
ROWS_PER_WRITER = 60

# The last has small leaves, so that its row tree splits.
TABLES = {f"items_{shape}": SHAPES[shape] for shape in NARROW}
TABLES["items_compact"] = Shape(256, "compact")
TABLES["items_long"] = Shape(2048, "m = 4, precision = int8")

TABLES |= {f"items_{name}": shape for name, shape in further_shapes().items()}

# These take large inserts and few vacuums, so that the writers drain their backlogs.
BULK_TABLES = {f"bulk_{shape}": SHAPES[shape] for shape in ("hnsw", "navigable")}
TABLES |= BULK_TABLES
TABLES["at_once"] = Shape(8, "graph = hnsw, m = 4, defer_linking = off")

# These are in older versions of the format.
OLD_TABLES = {"old_default": 1, "old_hnsw": 1, "old_navigable": 1, "v2_default": 2}
TABLES |= {name: SHAPES[name.partition("_")[2]] for name in OLD_TABLES}


class Soak:
    def __init__(self, primary: Server, standby: Server, seed: int):
        self.primary, self.standby = primary, standby
        self.rng = random.Random(seed)
        self.batches = itertools.count(1)
        self.dying = threading.Event()
        self.dead = threading.Event()
        self.totals: Counter[str] = Counter()

        # Rows whose insert was acknowledged and whose deletion was never sent, by their writer.
        self.kept = {(name, writer): [] for name in TABLES for writer in range(WRITERS)}
        self.deleted: dict[str, set[int]] = {name: set() for name in TABLES}

    def write(self, table: Table, rng: random.Random, writer: int) -> str:
        kept = self.kept[table.name, writer]
        if len(kept) > ROWS_PER_WRITER or (kept and rng.random() < 0.1):
            rng.shuffle(kept)
            doomed = [kept.pop() for _ in range(rng.randint(1, len(kept)))]
            table.delete(f"id = ANY (ARRAY{doomed})")
            self.deleted[table.name].update(doomed)
            return "deletes"
        if kept and rng.random() < 0.15:
            table.db.execute(f"UPDATE {table.name} SET tag = tag + 1 WHERE id = {rng.choice(kept)}")
            return "updates"

        first = 1000 * next(self.batches)
        count = rng.randint(1, 300 if table.name in BULK_TABLES else 12)
        vector = rng.choices([None, table.vector("id % 3"), "NULL"], [8, 1, 1])[0]
        with table.db.transaction(force_rollback=(abort := rng.random() < 0.1)):
            table.insert(first, count, vector)
        if abort:
            return "rollbacks"
        kept.extend(range(first, first + count))
        return "inserts"

    def read(self, table: Table, rng: random.Random) -> str:
        seed, limit = rng.getrandbits(20), rng.choice([1, 10, 1000])
        radius = f"({table.distance(seed, table.vector(-1))}) * {rng.uniform(0.75, 1)}"
        filters = [
            f"tag = {rng.randrange(2)}",
            f"tag = (SELECT 0) AND id % 3 = {rng.randrange(3)}",
            f"id % 11 = {rng.randrange(11)}",
            f"{table.distance(seed)} < {radius}",
        ]
        where = rng.choice(["", rng.choice(filters)])
        with table.db.transaction():
            table.db.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            table.db.execute("SET LOCAL abs.gamma = 2")
            table.db.execute(f"SET LOCAL enable_sort = {rng.random() < 0.2}")
            found = table.db.execute(table.search(limit, seed, where=where)).fetchall()
            (way,) = table.db.execute("SELECT stop_reason FROM abs_last_scan()").fetchone()
            truth = table.db.execute(table.search("ALL", seed, False, where)).fetchall()
        found, truth = ([(id, rank(d)) for id, d in rows] for rows in (found, truth))
        assert len(set(found)) == len(found) == min(limit, len(truth)), "rows repeated or missing"
        assert set(found) <= set(truth), "a row that the snapshot does not have"
        distances = [row[1] for row in found]
        assert distances == sorted(distances), "rows out of order"
        if table.name.endswith("_navigable") or way == "matches":
            assert [row[1] for row in found] == [row[1] for row in truth[:limit]], "not exact"
        return f"reads ended by {way}" if where else "reads"

    def vacuum(self, table: Table, rng: random.Random) -> str:
        if table.name in BULK_TABLES and rng.random() < 0.8:
            return "pauses"
        table.vacuum()
        if rng.random() < 0.03:
            table.db.execute("CHECKPOINT")
        return "vacuums"

    def repeat(self, db: psycopg.Connection, done: Counter[str], seed: float, action, *arguments):
        rng = random.Random(seed)
        try:
            while not self.dead.is_set():
                name = rng.choice(list(TABLES))
                done[action(Table(db, TABLES[name], name), rng, *arguments)] += 1
        except psycopg.Error:
            if not (db.broken and self.dying.is_set()):
                raise
            done["statements cut short"] += 1
        finally:
            db.close()

    def run_until_killed(self) -> None:
        clients = [(self.primary, self.write, writer) for writer in range(WRITERS)]
        clients += [(self.primary, self.read), (self.primary, self.vacuum)]
        clients += [(self.standby, self.read)]
        tallies: list[Counter[str]] = [Counter() for _ in clients]
        self.dying.clear()
        self.dead.clear()
        with ThreadPoolExecutor(len(clients)) as pool:
            try:
                running = [
                    pool.submit(self.repeat, server.connect(), done, self.rng.random(), *action)
                    for (server, *action), done in zip(clients, tallies, strict=True)
                ]
                wait_until(
                    lambda: all(tallies) or any(client.done() for client in running),
                    "every client has done something",
                )
                time.sleep(self.rng.uniform(0.05, 0.5))
                self.dying.set()
                self.primary.kill()
            finally:
                self.dead.set()
        for client, done in zip(running, tallies, strict=True):
            client.result()
            self.totals += done
        self.totals["kills"] += 1

    def verify(self, server: Server) -> None:
        with server.connect() as db:
            for name in TABLES:
                table = Table(db, TABLES[name], name)
                assert (faults := table.faults()) == [], f"{name}: {faults}"
                if server is self.primary and name not in OLD_TABLES:
                    self.totals["backlogs recovered"] += table.info("pending_nodes") > 0
                ids = {row[0] for row in db.execute(table.search(10**6))}
                for writer in range(WRITERS):
                    assert ids >= set(self.kept[name, writer]), f"{name}: a row is lost"
                assert not ids & self.deleted[name], f"{name}: a deleted row is back"

    def recover(self) -> None:
        self.primary.start()
        self.verify(self.primary)
        self.standby.catch_up(self.primary)
        self.verify(self.standby)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    with Server(SETTINGS, keep_on_failure=True) as primary:
        with primary.connect() as db:
            for name in TABLES:
                version = OLD_TABLES.get(name, "DEFAULT")
                db.execute(f"SET abs.debug_format_version TO {version}")
                Table(db, TABLES[name], name).create(rows=0)
        with primary.standby() as standby:
            soak = Soak(primary, standby, options.seed)
            try:
                for kill in range(1, options.kills + 1):
                    soak.run_until_killed()
                    soak.recover()
                    if kill % 10 == 0:
                        print(f"sound after {kill} kills", flush=True)
                with primary.connect() as db:
                    for name in TABLES:
                        table = Table(db, TABLES[name], name)
                        table.vacuum()
                        table.assert_tidy()
            except Exception:
                for server in primary, standby:
                    print(server.log.read_text()[-10000:], file=sys.stderr)
                raise
    print(", ".join(f"{count} {what}" for what, count in sorted((+soak.totals).items())))


if __name__ == "__main__":
    main()
