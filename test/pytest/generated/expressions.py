"""The ways to write a value, a filter, a threshold and a score."""

import math
from collections.abc import Callable
from contextlib import contextmanager
from typing import NamedTuple

from kinds import SIGNED

from .schema import GROUPS, PARTITIONED_SIDES


class Score(NamedTuple):
    """A function of the distance, in SQL and roughly in Python."""

    sql: str
    compute: Callable[[float], float]
    rising: bool
    needs_positive: bool = False


DISTANCE = Score("{}", lambda d: d, True)
SIMILARITY = Score("(1 - {})", lambda d: 1 - d, False)
SCORES = [
    SIMILARITY,
    Score("(-{})", lambda d: -d, False),
    Score("({} * -1)", lambda d: -d, False),
    Score("(1 - {} / 2)", lambda d: 1 - d / 2, False),
    Score("((2 - {}) * 50)", lambda d: (2 - d) * 50, False),
    Score("(3 * {} + 1)", lambda d: 3 * d + 1, True),
    Score("{}::real", lambda d: d, True),
    Score("(1 - {})::numeric", lambda d: 1 - d, False),
    Score("round({}::numeric, 1)", lambda d: round(d, 1), True),
    Score("floor({})", math.floor, True),
    Score("exp({} / -100)", lambda d: math.exp(d / -100), False),
    Score("greatest(0, 1 - {} / 4)", lambda d: max(0, 1 - d / 4), False),
    Score("least({}, 5)", lambda d: min(d, 5), True),
    Score("least(0.7, greatest(1 - {}, -4))", lambda d: min(0.7, max(1 - d, -4)), False),
    Score("(-greatest({}, 0.4))", lambda d: -max(d, 0.4), False),
    Score("(1 / (1 + {}))", lambda d: 1 / (1 + d), False, needs_positive=True),
    Score("sqrt({})", math.sqrt, True, needs_positive=True),
    Score("({} ^ 2)", lambda d: d * d, True, needs_positive=True),
]

# These look like scores, but are not monotone for every metric, or turn NULL into a number.
DECOYS = [
    Score("abs({})", abs, True),
    Score("({} ^ 2)", lambda d: d * d, True),
    Score("({} * 0)", lambda d: 0, True),
    Score("coalesce({}, 0)", lambda d: d, True),
]


class Expressions:
    """Collects the parameters and settings that the expressions it has written refer to."""

    def __init__(self, random, data, kind, with_parameters, long, guarded):
        self.random, self.data, self.kind = random, data, kind
        self.pick = random.choice
        self.with_parameters = with_parameters
        self.long, self.guarded = long, guarded
        self.probes = "long_probes" if long else "probes"
        self.parameters = []
        self.settings = {}
        self.correlated = False  # whether a row p of `probes` is in scope
        self.may_raise = False
        self.spelled = {}
        self.target = self.pick(data.targets[kind])
        self.literals = data.literals[kind, long]
        self.signed = self.target.metric in SIGNED
        self.metric = self.target.metric
        self.usual_limit = self.pick([1, 2, 5, 10, 10, 10, 25, 60])

    def chance(self, share):
        return self.random.random() < share

    @contextmanager
    def outside_the_query(self):
        """For a policy, which has no parameters and no outer row."""
        saved = self.with_parameters, self.correlated, self.spelled
        self.with_parameters, self.correlated, self.spelled = False, False, {}
        yield
        self.with_parameters, self.correlated, self.spelled = saved

    def value(self, value, type, forms=("constant",) * 3 + ("parameter", "select", "setting")):
        """A value that was written before is often written the same way again."""
        if (value, type) not in self.spelled or self.chance(0.4):
            self.spelled[value, type] = self.spell(value, type, self.pick(forms))
        return self.spelled[value, type]

    def spell(self, value, type, form):
        literal = "NULL" if value is None else f"'{value}'"
        if self.with_parameters and (form == "parameter" or self.chance(0.3)):
            self.parameters.append((type, literal))
            return f"${len(self.parameters)}"
        if form == "select":
            return f"(SELECT {self.spell(value, type, self.pick(['constant', 'setting']))})"
        if form == "setting":
            name = f"app.v{len(self.settings)}"
            self.settings[name] = "''" if value is None else literal
            text = f"current_setting('{name}')"
            return f"nullif({text}, '')::{type}" if value is None else f"{text}::{type}"
        return f"{literal}::{type}"

    def late(self, value, type):
        """Known only when the executor starts, or as it runs."""
        return self.spell(value, type, self.pick(["setting"] * 5 + ["parameter", "select"]))

    def probe(self, column):
        looks = self.guarded and self.chance(0.3)
        return f"look(p.secret, p.{column})" if looks else f"p.{column}"

    def integer(self, value):
        return self.value(None if self.chance(0.02) else value, "int")

    def group(self):
        if self.correlated and self.chance(0.4):
            return "p.n"
        return self.integer(self.pick([*range(GROUPS), 0, 1, 2, 3]))

    def vector(self, other=False):
        if self.correlated and self.chance(0.6):
            return self.probe("q")
        if self.chance(0.04):
            return f"(SELECT {self.probe('q')} FROM {self.probes} p WHERE n = 0)"
        literal = self.pick(self.literals) if other else self.literals[self.target.vector]
        return self.value(None if self.chance(0.02) else literal, self.kind.type)

    def distance(self, column, vector):
        left, right = (vector, column) if self.chance(0.1) else (column, vector)
        return f"({left} {self.kind.operators[self.metric]} {right})"

    def limit(self):
        return self.pick([self.usual_limit] * 16 + [0, 3, 150, 150, 400, 20000])

    def scores(self):
        return [s for s in SCORES if not self.signed or not s.needs_positive]

    def score(self):
        return SIMILARITY if self.chance(0.3) else self.pick(self.scores())

    def bound(self, score=DISTANCE, type="float8"):
        """Mostly the very score of some row, to catch a strict test in the wrong place."""
        if self.correlated and self.chance(0.2):
            return self.probe("r")
        if self.chance(0.06):
            odd = [None, 0, -1] if type == "int" else [None, 0, -1, "NaN", "Infinity", "-Infinity"]
            return self.value(self.pick(odd), type)
        distance = self.target.distances[self.pick([0, 3, 8, 30, 90, 200])]
        if math.isnan(distance):
            distance = 1
        bound = score.compute(distance if self.signed else max(distance, 0))
        return self.value(round(bound) if type == "int" else bound, type)

    def threshold(self, distance):
        score = self.pick([DISTANCE] * 4 + [self.score()] * 5 + [self.pick(DECOYS)])
        value = score.sql.format(distance)
        bound = self.bound(score, self.pick(["float8"] * 4 + ["real", "numeric", "int"]))
        small, large = (value, bound) if score.rising != self.chance(0.05) else (bound, value)
        return self.pick(
            [f"{small} < {large}", f"{small} <= {large}", f"{large} > {small}"] * 3
            + [f"{large} >= {small}", f"NOT {small} > {large}", f"({small} < {large}) IS TRUE"]
            + [f"{value} BETWEEN {self.bound(score)} AND {bound}"]
            + [f"({small} < {large} OR {distance} IS NULL)"]
        )

    def failing_threshold(self, distance):
        """Raises an error if it is evaluated. The planner itself would evaluate a constant."""
        self.may_raise = True
        zero = "(p.n - p.n)" if self.correlated else self.spell(0, "float8", "select")
        return self.pick([f"{distance} < 1 / {zero}", f"1 - {distance} > 1 / {zero}"])

    def simple_filter(self, columns):
        """`columns` has the expression for each column in reach."""
        pick, rows = self.pick, self.data.rows
        at = self.random.randrange(rows)
        end = at + pick([3, 15, rows // 4, rows])
        group = self.random.randrange(GROUPS)

        def array(*values):
            return self.value("{" + ",".join(map(str, values)) + "}", "int[]")

        def json(text):
            return self.value(text, "jsonb")

        narrow = [
            lambda: f"{{grp}} = {self.group()}",
            lambda: f"{{grp}} {pick(['<', '>=', '<>'])} {self.group()}",
            lambda: f"{{grp}} = ANY ({array(group, group + 2)}::int[])",
            lambda: f"{{id}} = ANY ({array(*self.target.nearest)}::int[])",
            lambda: f"{{grp}} IS {pick(['', 'NOT '])}NULL",
            lambda: f"{{id}} BETWEEN {self.integer(at)} AND {self.integer(end)}",
            lambda: f"{{id}} {pick(['<', '>', '>'])} {self.integer(pick([at, 5]))}",
            lambda: f"{{id}} % {pick([2, 10, 40, 150])} = {self.integer(1)}",
            lambda: f"{{grp}} + 0 = {self.group()}",
            lambda: self.value(self.chance(0.8), "bool"),
        ]
        wide = [
            lambda: f"{{at}} >= {self.integer(at)} AND {{at}} < {self.integer(end)}",
            lambda: f"{{tags}} {pick(['@>', '&&'])} {array(at % 3, 3 + at % 50)}",
            lambda: f"{{tags}} && {array(3 + at % 50, 4)}",
            lambda: "{meta} @> " + json(f'{{"topic": "t{group}"}}'),
            lambda: f"{{meta}} ? {self.value(pick(['n', 'n', 'none']), 'text')}",
            lambda: f"{{meta}} ->> 'topic' = {self.value(f't{group}', 'text')}",
            lambda: f"{{span}} && {self.value(f'[{at},{end})', 'int4range')}",
            lambda: f"{{span}} @> {self.integer(at)}",
            lambda: "{note} <> 0 AND 100 / {note} > 30",
        ]
        text = pick(narrow + wide if "meta" in columns else narrow)()
        for name, expression in columns.items():
            text = text.replace(f"{{{name}}}", expression)
        return text

    def filter(self, columns):
        first = self.simple_filter(columns)
        if self.chance(0.75):
            return first
        return f"({first} {self.pick(['AND', 'OR', 'OR'])} {self.simple_filter(columns)})"

    def pruning(self, columns):
        """A filter on the keys of the partitioned tables."""
        group, id = (self.late(self.random.randrange(n), "int") for n in (GROUPS, self.data.rows))
        by_group = f"{columns['grp']} {self.pick(['=', '<', '>', '<>'])} {group}"
        by_id = f"{columns['id']} {self.pick(['<', '>'])} {id}"
        return self.pick([by_group, by_id, f"{by_group} AND {by_id}", f"({by_group} OR {by_id})"])

    def side_table(self):
        """A table, a column and a value of it that together pick some ids, each once."""
        if self.chance(0.3):
            return "neighbours", "target", self.integer(self.target.number)
        table = self.pick(["docs", "acl", "acl", *PARTITIONED_SIDES])
        return table, "who" if table == "acl" else "owner", self.group()

    def sublink(self, id, guard=lambda table: table):
        table, column, value = self.side_table()
        ids = f"SELECT id FROM {guard(table)} WHERE {column} = {value}"
        exists = f"EXISTS ({ids} AND {table}.id = {id})"
        return self.pick(
            [f"{id} IN ({ids})", exists] * 3
            + [f"{id} NOT IN ({ids})", f"NOT {exists}", f"{id} = ANY (ARRAY({ids}))"]
            + [f"({ids} AND {table}.id = {id}) IS NOT NULL"]
        )
