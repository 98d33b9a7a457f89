"""A connection for everything that is not timed query by query."""

import time
from collections.abc import Mapping
from typing import Any

import psycopg
from psycopg.rows import dict_row

Settings = Mapping[str, object]

_PARTS = """
    WITH heaps AS (SELECT unnest(ARRAY[oid, reltoastrelid]) AS oid
                   FROM pg_class WHERE oid = %s::regclass)
    SELECT oid FROM pg_class WHERE oid IN (
        TABLE heaps UNION SELECT indexrelid FROM pg_index WHERE indrelid IN (TABLE heaps))"""


class Session:
    def __init__(self, address: str, settings: Settings | None = None) -> None:
        self.address = address
        self.connection = psycopg.connect(address, autocommit=True, prepare_threshold=None)
        self.set(settings or {})

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def run(self, statement: str, *parameters: object) -> None:
        self.connection.execute(statement, parameters or None)

    def timed(self, statement: str) -> float:
        started = time.perf_counter()
        self.run(statement)
        return time.perf_counter() - started

    def rows(self, statement: str, *parameters: object) -> list[dict[str, Any]]:
        cursor = self.connection.cursor(row_factory=dict_row)
        return cursor.execute(statement, parameters or None).fetchall()

    def row(self, statement: str, *parameters: object) -> dict[str, Any]:
        return self.rows(statement, *parameters)[0]

    def value(self, statement: str, *parameters: object) -> Any:
        """The first column of the first row, or None."""
        row = self.connection.execute(statement, parameters or None).fetchone()
        return row[0] if row else None

    def set(self, settings: Settings) -> None:
        for name, value in settings.items():
            self.run("SELECT set_config(%s, %s, false)", name, str(value))

    def comment(self, relation: str) -> str | None:
        text: str | None = self.value(
            "SELECT obj_description(to_regclass(%s), 'pg_class')", relation
        )
        return text

    def size(self, relation: str) -> int:
        return int(self.value("SELECT pg_relation_size(%s)", relation))

    def prewarm(self, table: str) -> None:
        """Reads the table, its TOAST table and their indexes into shared buffers."""
        self.run(f"SELECT pg_prewarm(oid) FROM ({_PARTS}) parts", table)

    def files(self, table: str) -> list[str]:
        """The same relations' first files, relative to the cluster."""
        rows = self.rows(f"SELECT pg_relation_filepath(oid) AS path FROM ({_PARTS}) parts", table)
        return [row["path"] for row in rows]
