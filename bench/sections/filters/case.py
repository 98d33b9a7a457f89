"""A statement that is measured, and what NumPy needs to answer it too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from bench.sections.filters.columns import Columns

K = 10
PLAIN = "plain"

# The plain search for as many rows as it takes to meet K documents.
REACH = "reach"

# Begins the names of the queries that applications send most.
ORDINARY = "ordinary-"

Mask = NDArray[np.bool_]


class Kind(Enum):
    PLAIN = "plain"
    FILTER = "filter"
    THRESHOLD = "threshold"
    JOIN = "join"
    RANKING = "ranking"
    GROUP = "group"
    RANGE = "range"
    LOOSE_THRESHOLD = "approximate threshold"
    LOOSE_GROUP = "approximate group"

    @property
    def grouped(self) -> bool:
        return self in (Kind.GROUP, Kind.LOOSE_GROUP)

    @property
    def settings(self) -> Mapping[str, str]:
        """Those of `abs` that are not its defaults."""
        off = {Kind.LOOSE_THRESHOLD: "abs.exact_radius", Kind.LOOSE_GROUP: "abs.exact_groups"}
        return {off[self]: "off"} if self in off else {}

    @property
    def exact(self) -> bool:
        """Whether only a complete answer will do, which no peer's index gives."""
        return self in (Kind.GROUP, Kind.RANGE)


class Reply(Enum):
    """What a statement's first column holds."""

    NEAREST = auto()  # ids, of the nearest rows
    NEWEST = auto()  # the greatest ids
    DOCUMENTS = auto()
    COUNT = auto()


class Queries(Enum):
    """Which of the set's queries are asked."""

    ANY = auto()
    NEAR = auto()  # those with the most of their true neighbours passing
    FAR = auto()  # those with the fewest
    NONE_WITHIN = auto()  # those with no row within the radius
    FEW_WITHIN = auto()  # those with some, but fewer than k


class Sending(Enum):
    LITERAL = auto()
    PREPARED = auto()
    GENERIC = auto()  # prepared, and planned without its parameters


@dataclass(frozen=True)
class Among:
    """A column, or any element of an array, has one of the values."""

    column: str
    values: Sequence[int]

    def mask(self, columns: Columns) -> Mask:
        found = np.isin(columns[self.column], self.values)
        return np.asarray(found.reshape(len(found), -1).any(axis=1))


@dataclass(frozen=True)
class Between:
    column: str
    low: int
    high: int

    def mask(self, columns: Columns) -> Mask:
        return (columns[self.column] >= self.low) & (columns[self.column] <= self.high)


Condition = Among | Between


@dataclass(frozen=True)
class Case:
    """In `statement`, $1 is the query vector and `parameters` are the rest. `shown` is its gist.

    A row passes if it meets all the `conditions`, and is an answer only within the `radius`.
    `k` is the limit, if there is one.
    """

    name: str
    kind: Kind
    shown: str
    statement: str
    conditions: tuple[Condition, ...] = ()
    queries: Queries = Queries.ANY
    sending: Sending = Sending.LITERAL
    parameters: tuple[str, ...] = ()
    radius: float | None = None
    k: int | None = K
    reply: Reply = Reply.NEAREST

    @property
    def plain(self) -> str:
        """The name of the unfiltered search that is sent in the same way."""
        if self.kind is Kind.LOOSE_GROUP:
            return REACH
        return PLAIN if self.sending is Sending.LITERAL else f"{ORDINARY}top-{K}"
