"""Random tables, writes, options and queries, each compared with a sort.

ABS_SEEDS=first:last runs other seeds than the usual ones.
"""

import os
import random

import geometry
import numpy as np
import pytest
from geometry import GRAPHS, OPERATORS, literal
from oracle import WITH_INDEX, check_nearest, faults, plan, rank, settings, uses_index

SEEDS = range(*map(int, os.environ.get("ABS_SEEDS", "0:24").split(":")))
RULES = ["adaptive", "adaptive", "beam", "greedy", "adaptive_v2", "hybrid", "exact"]


class Trial:
    def __init__(self, db, seed, kind):
        self.db, self.kind = db, kind
        self.random, self.rng = random.Random(seed), np.random.default_rng(seed)
        self.pick = pick = self.random.choice
        self.metric = pick(list(OPERATORS))
        self.graph = pick(GRAPHS[:-1] if self.metric == "ip" else GRAPHS)
        self.dims = pick([1, 2, 3, 8, 17, 40, 70, 130])
        self.scale = pick([1, 1, 1, 1e-42, 1e-22, 1e-15, 1e17, 1e34])
        self.shift = pick([0, 0, 0, 1000])
        self.shape = pick(["smooth", "clusters", "grid", "norms"])
        self.rows = 0
        self.known = []

    def vectors(self, count):
        rng, dims = self.rng, self.dims
        if self.shape == "clusters":
            points = geometry.clusters(rng, count, dims, 5, self.pick([1e-2, 1e-6]))
        elif self.shape == "grid":
            points = rng.integers(-2, 3, size=(count, dims))
        else:
            points = geometry.embeddings(rng, count, dims)
        points = (points + self.shift) * self.scale
        if self.shape == "norms":
            points *= 10 ** rng.uniform(-6, 0, size=(count, 1))
        return list(points)

    def vector(self):
        if self.known and self.random.random() < 0.4:
            return self.pick(self.known)
        return self.vectors(1)[0] * self.pick([1, 1, 1, 1, -1, 0, 1e-3])

    def insert(self, count):
        vectors = self.vectors(count)
        self.known += vectors[:5]
        for special in None, np.zeros(self.dims), self.vector():
            vectors += [special] * self.pick([0, 0, 1, 40])
        geometry.insert(self.db, vectors, self.rows)
        self.rows += len(vectors)

    def create(self):
        pick = self.pick
        options = {"graph": self.graph, "m": pick([2, 4, 16])}
        if self.graph != "navigable":
            options["precision"] = pick(
                ["auto", "int8", "float32", *["int4"] * (self.metric != "l1")]
            )
            if self.metric != "l1" and pick([False, True]):
                options["sketch_bits"] = pick([0, 64, 256])
        geometry.create_table(self.db, self.dims, self.kind)
        self.insert(pick([0, 3, 300, 1200]))
        geometry.create_index(self.db, self.metric, self.kind, **options)

    def condition(self):
        pick = self.pick
        cut = self.random.randint(0, self.rows)
        return pick([f"id % {pick([2, 10, 97])} = 1", f"id < {cut}", f"id > {cut}"])

    def write(self):
        action = self.pick(["insert", "insert", "delete", "move", "touch", "abort"])
        if action == "insert":
            self.insert(self.pick([1, 30, 300]))
        elif action == "abort":
            with self.db.transaction(force_rollback=True):
                self.insert(50)
        elif action == "delete":
            self.db.execute(f"DELETE FROM t WHERE {self.condition()}")
        else:
            change = "note = note + 1" if action == "touch" else f"e = '{literal(self.vector())}'"
            self.db.execute(f"UPDATE t SET {change} WHERE {self.condition()}")
        if self.random.random() < 0.3:
            self.db.execute("VACUUM (INDEX_CLEANUP on) t")

    def radius(self, distance):
        """The bound is a distance that some row has, to catch a strict test in the wrong place."""
        value = self.pick([distance, f"1 - {distance}"])
        row = self.db.execute(
            f"SELECT ({value})::text FROM t ORDER BY {distance} + 0 OFFSET %s LIMIT 1",
            [self.pick([0, 5, 100])],
        ).fetchone()
        comparison = self.pick(["<", "<="] if value == distance else [">", ">="])
        return f"{value} {comparison} '{row[0] if row and row[0] else 0}'"

    def query(self):
        pick = self.pick
        distance = f"(e {OPERATORS[self.metric]} '{literal(self.vector())}')"
        where = pick(["true", "true", self.condition()])
        if self.random.random() < 0.25:
            where += f" AND {self.radius(distance)}"
        extra = {
            "abs.search": pick(RULES),
            "abs.gamma": pick([0, 0.1, 2]),
            "abs.beam_width": pick([1, 50]),
            "abs.max_beam_width": pick([-1, -1, 0, 5]),
            "abs.enable_topk": pick(["on"] * 7 + ["off"]),
            "work_mem": pick([64, 4096]),
        }
        guaranteed = (
            self.graph == "navigable"
            and extra["abs.search"] in ("adaptive", "adaptive_v2", "hybrid")
            and extra["abs.gamma"] == 2
            and extra["abs.max_beam_width"] <= 0
        )
        exact = guaranteed or extra["abs.search"] == "exact" or extra["abs.enable_topk"] == "off"
        limit, offset = pick([1, 3, 10, 10, 60, 700, None]), pick([0, 0, 0, 7])
        _, everything = check_nearest(self.db, distance, where, limit, offset, extra, exact)
        self.pull(f"SELECT id, {distance} FROM t WHERE {where}", everything, extra, exact)

    def pull(self, query, everything, extra, exact):
        """Reads batch after batch. Only an inexact search may leave out a row found late."""
        if self.random.random() < 0.5:
            query = f"{query} AND EXISTS (SELECT FROM generate_series(0, 1) i WHERE i = note % 2)"
        declaration = f"DECLARE c CURSOR FOR {query} ORDER BY 2"
        with settings(self.db, WITH_INDEX | extra | {"abs.k": self.pick([1, 10, 100])}):
            assert uses_index(plan(self.db, declaration))
            self.db.execute(declaration)
            rows = [(id, rank(d)) for id, d in self.db.execute("FETCH ALL c")]
        ranks = [d for _, d in rows]
        assert ranks == sorted(ranks) and len(set(rows)) == len(rows)
        assert set(rows) <= set(everything)
        assert ranks[-1:] == [d for _, d in everything[-1:]]
        assert not exact or len(rows) == len(everything)

    def run(self):
        self.create()
        for _ in range(5):
            for _ in range(4):
                self.query()
            self.write()
        assert faults(self.db) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_absvector(module_db, seed):
    Trial(module_db, seed, "absvector").run()


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_pgvector(bridge, seed):
    Trial(bridge, 1_000_000 + seed, "vector").run()
