"""Tables of vectors. Every system gets a table of its own, with the same rows and columns."""

import struct
from dataclasses import dataclass

from bench.data.arrays import Vectors
from bench.data.dataset import Dataset
from bench.db.session import Session
from bench.db.systems import System

# `tag` is the id modulo this.
TAGS = 1000

_COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_COPY_TRAILER = b"\xff\xff"
_COPY_ROWS = 1000


def encode(vector: Vectors, column_type: str) -> bytes:
    """The binary form that `absvector`, `vector` and `halfvec` share but for the element."""
    element = ">f2" if column_type == "halfvec" else ">f4"
    return struct.pack(">HH", len(vector), 0) + vector.astype(element).tobytes()


@dataclass(frozen=True)
class Table:
    """Tables in the schema `scratch` last for one section; those in `public` are kept."""

    data: Dataset
    system: System
    column_type: str = "vector"
    schema: str = "scratch"
    label: str = ""

    @property
    def bare_name(self) -> str:
        return self.label or f"{self.data.name}_{self.system.name}"

    @property
    def name(self) -> str:
        return f"{self.schema}.{self.bare_name}"

    @property
    def bare_index(self) -> str:
        return f"{self.bare_name}_e_idx"

    @property
    def index(self) -> str:
        return f"{self.schema}.{self.bare_index}"

    @property
    def fingerprint(self) -> str:
        return self.data.fingerprint

    @property
    def vector_type(self) -> str:
        return f"{self.column_type}({self.data.dimensions})"

    @property
    def opclass(self) -> str:
        return f"{self.column_type}_{self.data.metric.value}_ops"

    @property
    def operator(self) -> str:
        return self.data.metric.operator

    @property
    def definition(self) -> str:
        return f"id integer, tag integer, e {self.vector_type}"

    @property
    def selected(self) -> str:
        """What a query returns. The id comes first, and $1 is the query's vector."""
        return "id"

    @property
    def index_definition(self) -> str:
        options = ", ".join(f"{name} = {value}" for name, value in self.system.options.items())
        return (
            f"CREATE INDEX {self.bare_index} ON {self.name} USING {self.system.method} "
            f"(e {self.opclass})" + (f" WITH ({options})" if options else "")
        )

    def binary(self, vector: Vectors) -> bytes:
        return encode(vector, self.column_type)

    def literal(self, vector: Vectors) -> str:
        return str(vector.tolist())

    def create(self, session: Session) -> None:
        session.run(f"DROP TABLE IF EXISTS {self.name}")
        session.run(f"CREATE TABLE {self.name} ({self.definition})")

    def copy(self, session: Session, ids: range) -> None:
        with session.connection.cursor().copy(f"COPY {self.name} FROM STDIN (FORMAT binary)") as to:
            to.write(_COPY_HEADER)
            for start in range(0, len(ids), _COPY_ROWS):
                to.write(b"".join(map(self._copy_row, ids[start : start + _COPY_ROWS])))
            to.write(_COPY_TRAILER)

    def load(self, session: Session, ids: range | None = None) -> None:
        """Makes the table afresh, with no index, from the given rows or from all."""
        self.create(session)
        self.copy(session, range(self.data.rows) if ids is None else ids)
        session.run(f"VACUUM (FREEZE, ANALYZE) {self.name}")

    def prewarm(self, session: Session) -> None:
        session.prewarm(self.name)

    def fields(self, row: int) -> list[bytes]:
        """The row's columns, in their binary forms."""
        return [row.to_bytes(4), (row % TAGS).to_bytes(4), self.binary(self.data.base[row])]

    def _copy_row(self, row: int) -> bytes:
        fields = self.fields(row)
        return len(fields).to_bytes(2) + b"".join(len(f).to_bytes(4) + f for f in fields)
