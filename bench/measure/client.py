"""Queries as an application sends them, through libpq."""

from enum import Enum, auto
from typing import Any

import numpy as np
from psycopg import pq
from psycopg.pq.abc import PGresult

from bench.data.arrays import Ids
from bench.db.session import Session
from bench.db.systems import OURS
from bench.db.tables import Table
from bench.errors import BenchError
from bench.measure.curve import Point
from bench.measure.searcher import Searcher

_STATEMENT = b"nearest"
_BINARY = pq.Format.BINARY
_FORMATS = [_BINARY]


class Plan(Enum):
    INDEX = auto()
    SEQUENTIAL = auto()


def _checked(result: PGresult) -> PGresult:
    if result.status != pq.ExecStatus.TUPLES_OK:
        raise BenchError(result.error_message.decode().strip() or "the query failed")
    return result


class Client(Searcher):
    """One connection that asks for the k nearest rows, prepared and with a binary parameter."""

    def __init__(
        self, address: str, table: Table, k: int, plan: Plan = Plan.INDEX, where: str = "true"
    ) -> None:
        self.table, self.k, self.where = table, k, where
        self.data = table.data
        self.ladder = table.system.ladder(k)
        self.session = Session(address, table.system.settings)
        self.session.set({"plan_cache_mode": "force_generic_plan"})
        self.session.set({"enable_seqscan" if plan is Plan.INDEX else "enable_indexscan": "off"})
        self._libpq = self.session.connection.pgconn
        self._parameters = [[table.binary(query)] for query in self.data.queries]
        self.session.run(f"PREPARE nearest ({table.column_type}) AS {self._query()}")
        self._check(plan, f"EXECUTE nearest ('{table.literal(self.data.queries[0])}')")

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.session.connection.close()

    def _query(self) -> str:
        order = f"ORDER BY e {self.table.operator} $1"
        rows = f"{self.table.name} WHERE {self.where} {order} LIMIT {self.k}"
        return f"SELECT {self.table.selected} FROM {rows}"

    def _check(self, plan: Plan, statement: str) -> None:
        rows = self.session.rows(f"EXPLAIN {statement}")
        text = "\n".join(row["QUERY PLAN"] for row in rows)
        wanted = ["Seq Scan" if self.where == "true" else "Sort"]
        if plan is Plan.INDEX:
            wanted = [f"Index Scan using {self.table.bare_index}"]
            wanted += ["AbsTopK"] if self.table.system.family == OURS else []
        for node in wanted:
            if node not in text:
                raise BenchError(f"the plan has no {node}:\n{text}")

    def tune(self, step: float) -> None:
        self.session.set(self.table.system.at(step))

    def send(self, query: int) -> PGresult:
        parameters = self._parameters[query]
        return _checked(self._libpq.exec_prepared(_STATEMENT, parameters, _FORMATS, _BINARY))

    def ask(self, query: int) -> Ids:
        result = self.send(query)
        cells = b"".join(result.get_value(row, 0) or b"" for row in range(result.ntuples))
        return np.frombuffer(cells, ">i4").astype(np.int32)

    def last_scan(self) -> dict[str, Any]:
        return self.session.row("SELECT * FROM abs_last_scan()")

    def recall(self, queries: int | None = None) -> float:
        asked = range(len(self.data.queries))[:queries]
        return self.data.recall([self.ask(query) for query in asked], self.k)

    def probe(self, queries: int) -> Point:
        asked = range(len(self.data.queries))[:queries]
        answers, scans = [], []
        # The count of blocks is not flushed, and so not reset, inside a transaction.
        with self.session.connection.transaction():
            before = self._blocks_fetched()
            for query in asked:
                answers.append(self.ask(query))
                if self.table.system.family == OURS:
                    scans.append(self.last_scan())
            pages = (self._blocks_fetched() - before) / len(asked)
        point = {"recall": self.data.recall(answers, self.k), "pages": pages}
        if scans:
            # PostgreSQL does not count a page that is pinned again through its last buffer.
            point["pages"] = max(pages, float(np.mean([scan["pages"] for scan in scans])))
            point["distances"] = float(np.mean([scan["distances"] for scan in scans]))
        return point

    def _blocks_fetched(self) -> int:
        statement = "SELECT pg_stat_get_xact_blocks_fetched(%s::regclass)"
        return int(self.session.value(statement, self.table.index))


class LiteralClient(Client):
    """Sends each query unprepared, with the vector in its text."""

    def __init__(self, address: str, table: Table, k: int) -> None:
        super().__init__(address, table, k)
        statement = self._query()
        self._texts = [
            statement.replace("$1", f"'{table.literal(query)}'").encode()
            for query in self.data.queries
        ]
        self._check(Plan.INDEX, self._texts[0].decode())

    def send(self, query: int) -> PGresult:
        return _checked(self._libpq.exec_params(self._texts[query], None, result_format=_BINARY))
