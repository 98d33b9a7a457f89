"""A table such as an application keeps: chunks of documents, with their text."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

from psycopg import pq

from bench.db.session import Session
from bench.db.tables import Table, encode
from bench.errors import BenchError
from bench.progress import say

STATEMENT_ROWS = 100


@dataclass(frozen=True)
class ChunkTable(Table):
    @property
    def fingerprint(self) -> str:
        return f"{self.data.fingerprint} with text"

    @property
    def definition(self) -> str:
        return f"id integer, document integer, body text, e {self.vector_type}"

    @property
    def selected(self) -> str:
        return f"id, body, e {self.data.metric.operator} $1"

    def fields(self, row: int) -> list[bytes]:
        chunks = self.data.as_chunks
        return [
            row.to_bytes(4),
            int(chunks.documents[row]).to_bytes(4),
            chunks.texts[row].encode(),
            encode(self.data.base[row], self.column_type),
        ]

    def create_indexed(self, session: Session) -> None:
        self.create(session)
        session.run(self.index_definition)

    def fill(self, session: Session) -> float:
        """Makes the table afresh as an application does, index first. Returns the seconds."""
        say(f"filling {self.bare_name} through its index")
        with Session(session.address, self.system.settings) as writer:
            self.create_indexed(writer)
            seconds = sum(self.insert(writer, pieces(range(self.data.rows), STATEMENT_ROWS)))
            return seconds + writer.timed(f"VACUUM (FREEZE, ANALYZE) {self.name}")

    def insert(self, session: Session, statements: Iterable[range]) -> list[float]:
        """Adds each range by a prepared INSERT that commits. Returns the seconds of each."""
        libpq = session.connection.pgconn
        width = len(self.fields(0))
        prepared, seconds = set(), []
        for ids in statements:
            name = f"add{len(ids)}"
            values = [field for row in ids for field in self.fields(row)]
            if name not in prepared:
                prepared.add(name)
                marks = [f"${i + 1}" for i in range(len(values))]
                rows = (", ".join(marks[i : i + width]) for i in range(0, len(marks), width))
                session.run(
                    f"PREPARE {name} AS INSERT INTO {self.name} VALUES ({'), ('.join(rows)})"
                )
            formats = [pq.Format.BINARY] * len(values)
            started = time.perf_counter()
            result = libpq.exec_prepared(name.encode(), values, formats)
            seconds.append(time.perf_counter() - started)
            if result.error_message:
                raise BenchError(result.error_message.decode().strip())
        session.run("DEALLOCATE ALL")
        return seconds


def pieces(ids: range, rows: int) -> list[range]:
    return [ids[start : start + rows] for start in range(0, len(ids), rows)]
