"""A SELECT under construction, and what it may be held to.

An approximate search, or a tie at a LIMIT, leaves open which rows a query returns. So each query
has a second text, its pool, which leaves out such limits and returns every row that it might.
"""

from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import NamedTuple


class Text(NamedTuple):
    sql: str
    pool: str


def compose(template, *parts):
    """Fills each {} from a Text, or from a string that is the same in the query and its pool."""
    texts = [part if isinstance(part, Text) else Text(part, part) for part in parts]
    return Text(*(template.format(*side) for side in zip(*texts, strict=True)))


class Key(NamedTuple):
    column: str
    descending: bool = False
    nulls_first: bool = False
    near: bool = False  # whether a walk may serve this order

    def suffix(self):
        nulls = " NULLS FIRST" if self.nulls_first else " NULLS LAST"
        return " DESC" * self.descending + nulls * (self.nulls_first != self.descending)


class Numbering(NamedTuple):
    column: str
    function: str
    keys: tuple[Key, ...]

    def agrees_with(self, order):
        """Whether the first rows in this order, which may be none at all, have the first ranks."""
        return not order or order[0].column == self.column or order[: len(self.keys)] == self.keys


class Reach(Enum):
    """Whether a LIMIT put above the query may make a scan inside it approximate."""

    OPEN = auto()
    NULLABLE = auto()  # not unless a later condition turns the outer join into an inner one
    CLOSED = auto()


@dataclass
class Outline:
    """What holds of an answer as a whole, and no longer once a row is added or taken away."""

    kinds: str | None = None  # a column with as many numbers, NaNs and NULLs as in the reference
    at_least: int = 0  # rows, if the reference has as many
    ties_from: int = 0  # this row ties with all that follow
    numbering: Numbering | None = None  # it ranks the rows returned, from the first


@dataclass
class Promise:
    # Cut down to these columns, the answer is the reference's. If empty, that still fixes the count
    # of rows. None promises not even that.
    sure: set[str] | None
    reach: Reach
    # Columns that were computed from a choice of rows, and so cannot be looked up in the pool.
    loose: set[str] = field(default_factory=set)
    # Columns that turn loose if the search below turns approximate.
    ranks: set[str] = field(default_factory=set)
    # Columns of window functions. The rest of the promise may depend on their being computed.
    windows: list[str] = field(default_factory=list)
    order: tuple[Key, ...] = ()
    within: tuple[str, ...] = ()  # the order holds among rows that agree in these
    unique: bool = True  # whether id is
    bounded: bool = False  # whether there is a threshold on the distance
    outline: Outline = field(default_factory=Outline)

    def knows(self, columns):
        return self.sure is not None and self.sure >= set(columns)

    def is_total(self, keys):
        return self.unique and any(key.column == "id" for key in keys)

    def close(self):
        """Something has read every row."""
        self.reach, self.ranks = Reach.CLOSED, set()

    def derive(self, column, *inputs):
        """A new column is a function of others in its row."""
        if self.knows(inputs):
            self.sure.add(column)
        if self.loose & set(inputs):
            self.loose.add(column)

    def restrict(self, *inputs):
        """Rows are dropped or repeated according to these columns."""
        if not self.knows(inputs):
            self.sure = None
        if self.reach == Reach.NULLABLE:
            self.reach = Reach.OPEN
        self.outline = Outline()

    def approximate(self, sure):
        self.loose |= self.ranks
        self.sure = None if self.sure is None else sure


class Stage(IntEnum):
    """The last of its clauses that a SELECT has, in the order in which they take effect."""

    WHERE = auto()
    COMPUTED = auto()  # aggregates, windows or DISTINCT
    LIMITED = auto()


@dataclass
class Select:
    targets: dict[str, str]
    source: Text
    promise: Promise
    ctes: list[Text] = field(default_factory=list)
    distinct: str = ""
    conditions: list[Text] = field(default_factory=list)
    group: str = ""
    collapses: bool = False  # whether it has aggregates or DISTINCT
    sorted: bool = False  # whether the promised order is that of its own ORDER BY
    by_name: bool = False  # whether that names its columns, or repeats their expressions
    limit: str = ""
    stage: Stage = Stage.WHERE
    lockable: str | None = None  # the alias of a table in FROM

    def is_certain(self):
        return self.promise.knows(self.targets)

    def keep(self, columns):
        promise = self.promise
        self.targets = {name: self.targets[name] for name in columns}
        promise.loose &= set(columns)
        promise.ranks &= set(columns)
        if promise.sure is not None:
            promise.sure &= set(columns)

    def order_by(self, keys, names=()):
        return "ORDER BY " + ", ".join(
            (key.column if key.column in names else self.targets[key.column]) + key.suffix()
            for key in keys
        )

    def text(self, columns=None):
        columns = columns or list(self.targets)
        targets = ", ".join(f"{self.targets[name]} AS {name}" for name in columns)
        text = compose("SELECT {}{} FROM {}", self.distinct, targets, self.source)
        if self.ctes:
            text = compose("WITH " + ", ".join(["{}"] * len(self.ctes)) + " {}", *self.ctes, text)
        for place, condition in enumerate(self.conditions):
            text = compose("{} {} {}", text, "AND" if place else "WHERE", condition)
        if self.group:
            text = compose("{} GROUP BY {}", text, self.group)
        if self.sorted:
            order = self.order_by(self.promise.order, columns if self.by_name else ())
            text = compose("{} {}", text, order)
        sql = text.sql + self.limit
        return Text(sql, sql if self.is_certain() else text.pool)
