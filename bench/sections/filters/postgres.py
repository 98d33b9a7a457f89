"""Queries to the one table, with all of its vector indexes but one hidden from the planner."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from psycopg import pq
from psycopg.pq.abc import PGresult

from bench.data.arrays import Vectors
from bench.db.session import Session, Settings
from bench.db.systems import OURS
from bench.db.tables import encode
from bench.errors import BenchError
from bench.sections.filters.case import Case, K, Kind, Sending
from bench.sections.filters.contender import FORCED, NOT_USED, UNINDEXED, Answer, Ask, Contender
from bench.sections.filters.table import FilterTable
from bench.sections.filters.workload import Workload

# Nothing cuts the scan short, and it may return rows out of order, which raises its recall.
ITERATIVE = {
    "hnsw.iterative_scan": "relaxed_order",
    "hnsw.max_scan_tuples": 2**31 - 1,
    "hnsw.scan_mem_multiplier": 16,
}

# PostgreSQL plans a prepared statement five times before it considers a generic plan.
_PLANS_TO_SETTLE = 6

# If fewer rows pass, a forced walk takes long to tune and has no chance against a sort.
LEAST_FORCED_SHARE = 0.02


def show_only(session: Session, table: FilterTable, index: str | None) -> None:
    """The planner ignores an index that is marked invalid."""
    session.run(
        """UPDATE pg_index SET indisvalid = NOT indisvalid
           FROM pg_class JOIN pg_am ON pg_am.oid = relam
           WHERE indexrelid = pg_class.oid AND indrelid = %s::regclass
             AND amname IN ('absgraph', 'hnsw')
             AND indisvalid <> (indexrelid IS NOT DISTINCT FROM to_regclass(%s))""",
        table.name,
        index,
    )


class Postgres(Contender):
    """A turn is a transaction that is rolled back, and with it what was hidden and set."""

    def __init__(
        self, session: Session, table: FilterTable, identity: str = "", indexed: bool = True
    ) -> None:
        self.name = table.system.name if indexed else UNINDEXED
        self.identity = identity
        self._session, self._table, self._indexed = session, table, indexed
        self._libpq = session.connection.pgconn

    def can_answer(self, workload: Workload) -> bool:
        kind = workload.case.kind
        return self._table.system.family == OURS or not (kind.exact or kind.grouped)

    def uses_index(self, workload: Workload, width: int | None) -> bool:
        with self._planned(workload, width) as used:
            return used

    @contextmanager
    def turn(self, workload: Workload, width: int | None) -> Iterator[Ask]:
        case = workload.case
        with self._planned(workload, width) as used:

            def ask(query: int) -> Answer:
                result, seconds = self._send(case, workload.queries[query])
                if result.status != pq.ExecStatus.TUPLES_OK:
                    raise BenchError(f"{case.name}: {result.error_message.decode().strip()}")
                ids = [int(result.get_value(row, 0) or b"") for row in range(result.ntuples)]
                reason = self._stop_reason() if used else NOT_USED
                return Answer(np.array(ids, np.int32), seconds, reason)

            yield ask

    @contextmanager
    def _planned(self, workload: Workload, width: int | None) -> Iterator[bool]:
        """Yields whether the plan names the system's vector index."""
        with self._session.connection.transaction(force_rollback=True):
            show_only(self._session, self._table, self._table.index if self._indexed else None)
            self._session.set(self._settings(workload.case, width))
            self._warm_up()
            yield self._table.bare_index in self._plan(workload.case, workload.queries[0])

    def _settings(self, case: Case, width: int | None) -> Settings:
        system = self._table.system
        settings = dict(system.settings) if self._indexed else {}
        if self.name == OURS:
            settings |= case.kind.settings
        if width is not None:
            # Under a threshold that too few rows meet, an iterative scan would read every row.
            settings |= {**system.at(width), **(ITERATIVE if case.radius is None else {})}
        if case.sending is Sending.GENERIC:
            settings["plan_cache_mode"] = "force_generic_plan"
        return settings

    def _warm_up(self) -> None:
        """Refills what the backend caches of the index, which hiding it has emptied."""
        data = self._table.data
        if self._indexed:
            order = f"e {data.metric.operator} {self._literal(data.queries[-1])}"
            self._session.run(f"SELECT id FROM {self._table.name} ORDER BY {order} LIMIT {K}")

    def _plan(self, case: Case, query: Vectors) -> str:
        """Leaves a prepared statement as it would be after long use."""
        if case.sending is Sending.LITERAL:
            rows = self._session.rows(f"EXPLAIN {self._text(case, query)}")
        else:
            self._session.run(
                f"DEALLOCATE ALL; PREPARE nearest ({self._table.column_type}) AS {case.statement}"
            )
            values = ", ".join([self._literal(query), *(f"'{text}'" for text in case.parameters)])
            for _ in range(_PLANS_TO_SETTLE):
                rows = self._session.rows(f"EXPLAIN EXECUTE nearest ({values})")
        return "\n".join(row["QUERY PLAN"] for row in rows)

    def _literal(self, query: Vectors) -> str:
        return f"'{query.tolist()}'::{self._table.column_type}"

    def _text(self, case: Case, query: Vectors) -> str:
        return case.statement.replace("$1", self._literal(query))

    def _send(self, case: Case, query: Vectors) -> tuple[PGresult, float]:
        if case.sending is Sending.LITERAL:
            text = self._text(case, query).encode()
            started = time.perf_counter()
            result = self._libpq.exec_(text)
        else:
            values = [encode(query, self._table.column_type), *map(str.encode, case.parameters)]
            formats = [pq.Format.BINARY, *[pq.Format.TEXT] * len(case.parameters)]
            started = time.perf_counter()
            result = self._libpq.exec_prepared(b"nearest", values, formats)
        return result, time.perf_counter() - started

    def _stop_reason(self) -> str:
        if self._table.system.family != OURS:
            return ""
        return str(self._session.value("SELECT stop_reason FROM abs_last_scan()"))


class Forced(Postgres):
    """A peer whose user keeps the planner from sorting, and so from passing the index over."""

    def __init__(self, session: Session, table: FilterTable, identity: str) -> None:
        super().__init__(session, table, identity + FORCED)
        self.name += FORCED

    def can_answer(self, workload: Workload) -> bool:
        kind = workload.case.kind
        many = workload.rows >= LEAST_FORCED_SHARE * workload.data.rows
        threshold = kind in (Kind.THRESHOLD, Kind.LOOSE_THRESHOLD)
        return threshold or (many and kind in (Kind.PLAIN, Kind.FILTER, Kind.JOIN))

    def _settings(self, case: Case, width: int | None) -> Settings:
        return {**super()._settings(case, width), "enable_sort": "off"}
