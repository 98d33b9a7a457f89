"""One table for every system, with an application's columns and indexes, and two to join it to."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from bench.db.session import Session
from bench.db.tables import Table, encode
from bench.sections.filters.columns import LANGUAGES, Columns
from bench.sections.filters.kept import digest

_INTEGERS = ("id", "section", "label", "size", "maintainer", "document", "tenant", "day")

# `label` repeats `section`. It and `day` have no index.
_INDEXES = (
    "(section)",
    "(size)",
    "(maintainer)",
    "(document)",
    "(tenant)",
    "USING gin (meta jsonb_path_ops)",
    "USING gin (tags)",
)


def _copy(session: Session, table: str, types: list[str], rows: Iterable[Sequence[object]]) -> None:
    with session.connection.cursor().copy(f"COPY {table} FROM STDIN (FORMAT binary)") as to:
        to.set_types(types)
        for row in rows:
            to.write_row(row)


@dataclass(frozen=True)
class FilterTable(Table):
    """The systems differ only in which of the table's vector indexes is theirs."""

    schema: str = "public"
    columns: Columns = field(kw_only=True)

    @property
    def bare_name(self) -> str:
        return f"{self.data.name}_filters"

    @property
    def bare_index(self) -> str:
        return f"{self.bare_name}_{self.system.name}"

    @property
    def documents(self) -> str:
        return f"{self.schema}.{self.data.name}_documents"

    @property
    def access(self) -> str:
        return f"{self.schema}.{self.data.name}_access"

    @property
    def fingerprint(self) -> str:
        return digest(self.data.fingerprint, self.columns.fingerprint, self.definition, *_INDEXES)

    @property
    def definition(self) -> str:
        integers = ", ".join(f"{name} integer NOT NULL" for name in _INTEGERS)
        return f"{integers}, meta jsonb, tags text[], body text, e {self.vector_type}"

    @property
    def selected(self) -> str:
        return f"t.id, body, e {self.data.metric.operator} $1 AS distance"

    def create(self, session: Session) -> None:
        session.run(
            f"""DROP TABLE IF EXISTS {self.name}, {self.documents}, {self.access};
                CREATE TABLE {self.name} ({self.definition});
                CREATE TABLE {self.documents} (id integer, owner integer NOT NULL);
                CREATE TABLE {self.access} (member integer, document integer)"""
        )

    def copy(self, session: Session, ids: range) -> None:
        # The vector is already in its binary form, which `bytea` passes on as it is.
        types = ["int4"] * len(_INTEGERS) + ["jsonb", "text[]", "text", "bytea"]
        _copy(session, self.name, types, self._rows(ids))
        _copy(session, self.documents, ["int4"] * 2, enumerate(self.columns.owners.tolist()))
        _copy(session, self.access, ["int4"] * 2, self.columns.access.tolist())

    def load(self, session: Session, ids: range | None = None) -> None:
        self.create(session)
        self.copy(session, range(self.data.rows) if ids is None else ids)
        session.run(
            f"""ALTER TABLE {self.name} ADD PRIMARY KEY (id);
                ALTER TABLE {self.documents} ADD PRIMARY KEY (id);
                ALTER TABLE {self.access} ADD PRIMARY KEY (member, document);
                CREATE INDEX ON {self.documents} (owner)"""
        )
        for index in _INDEXES:
            session.run(f"CREATE INDEX ON {self.name} {index}")
        session.run(f"VACUUM (FREEZE, ANALYZE) {self.name}, {self.documents}, {self.access}")

    def _rows(self, ids: range) -> Iterator[Sequence[object]]:
        values = {name: column.tolist() for name, column in self.columns.of_rows.items()}
        values.update(id=range(self.data.rows), label=values["section"])
        languages = list(LANGUAGES)
        for row in ids:
            yield (
                *(values[name][row] for name in _INTEGERS),
                {
                    "section": f"s{values['section'][row]}",
                    "lang": languages[values["language"][row]],
                    "source": f"s{values['source'][row]}",
                },
                [f"t{tag}" for tag in sorted(set(values["tags"][row]))],
                self.data.as_chunks.texts[row],
                encode(self.data.base[row], self.column_type),
            )
