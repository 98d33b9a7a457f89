"""The productions. Each makes a query from another, and works out what the new one may be held to.

`rows` has a table's columns. `measured` turns them into id, grp and the distance d, and every
layer above keeps those three, so that any layer can stand on any other.
"""

import itertools
import re

from .expressions import DECOYS
from .query import Key, Numbering, Outline, Promise, Reach, Select, Stage, Text, compose
from .schema import COLUMNS, LOSSY, PARTIAL, TABLES, vector_of

CORE = ["id", "grp", "d"]
NEAREST = Key("d", near=True)

# Each with the columns that it reads. All need every row of their partition.
WHOLE_WINDOWS = [
    *[("count(*) OVER ()", [])] * 3,
    ("sum({id}) OVER ()", ["id"]),
    ("max({d}) OVER ()", ["d"]),
    ("sum({id}) OVER (PARTITION BY {grp})", ["id", "grp"]),
    ("rank() OVER (PARTITION BY {grp} ORDER BY {d})", ["grp", "d"]),
    ("cume_dist() OVER (ORDER BY {d})", ["d"]),
    ("count(*) OVER (ORDER BY {d} RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING)", ["d"]),
]


class Grammar:
    def __init__(self, expressions, exact, exact_radius):
        self.write, self.exact, self.exact_radius = expressions, exact, exact_radius
        self.pick, self.chance = expressions.pick, expressions.chance
        self.numbers = itertools.count(1)
        self.views = []
        self.tables = set()
        self.shape = set()

    def name(self, letter):
        return f"{letter}{next(self.numbers)}"

    def weighted(self, weights):
        return self.write.random.choices(list(weights), list(weights.values()))[0]

    # Nesting

    def select_from(self, source, alias, columns, promise):
        targets = {column: f"{alias}.{column}" for column in columns}
        return Select(targets, compose("{} {}", source, alias), promise)

    def nest(self, query):
        """The same rows in the same order, from a subquery, a view or a CTE."""
        text, prefix = query.text(), Text("", "")
        form = self.weighted({"subquery": 12, "view": 2, "barrier": 0.4, "cte": 3, "fence": 1})
        if form in ("view", "barrier") and not re.search(r"\$\d|\bp\.", text.sql):
            view = self.name("view")
            options = " WITH (security_barrier)" if form == "barrier" else ""
            self.views.append(f"CREATE VIEW {view}{options} AS {text.sql}")
            source = Text(view, f"({text.pool})")
            self.shape.add(form)
        elif form == "cte":
            source = self.name("c")
            how = self.pick(["", "", "MATERIALIZED ", "NOT MATERIALIZED "])
            prefix = compose("WITH {} AS {}({}) ", source, how, text)
            self.shape.add(form)
        elif form == "fence" and not query.limit:
            source = compose("({} OFFSET 0)", text)
            self.shape.add(form)
        else:
            source = compose("({})", text)
        if query.is_certain():
            query.promise.loose = set()
        outer = self.select_from(source, self.name("s"), query.targets, query.promise)
        outer.prefix = prefix
        return outer

    def level(self, query, stage=Stage.WHERE, must_nest=False):
        """A SELECT that can take a clause which comes just after `stage`."""
        if must_nest or query.stage > stage or self.chance(0.5 if query.sorted else 0.15):
            return self.nest(query)
        return query

    def use_windows(self, query):
        """Comes before columns are dropped, as the planner drops a window that nothing reads."""
        if query.promise.windows:
            query = self.nest(query)
            columns = ", ".join(query.targets[name] for name in query.promise.windows)
            query.conditions.append(Text(f"num_nulls({columns}) >= 0", "true"))
            query.promise.windows = []
        return query

    def narrow(self, query, columns):
        """The text of a query that shows only some of its columns."""
        query = self.use_windows(query)
        return (self.nest(query) if query.collapses else query).text(columns)

    def disorder(self, query):
        """An order that came from a subquery does not outlive a join or another sort."""
        if not query.sorted:
            query.promise.order = ()

    # Rows with vectors

    def table(self):
        table, alias = self.weighted(TABLES), self.name("t")
        self.tables.add(table)
        promise = Promise(set(COLUMNS), Reach.CLOSED if self.exact else Reach.OPEN)
        query = self.select_from(table, alias, COLUMNS, promise)
        query.targets["e"] = vector_of(table, self.write.kind).format(f"{alias}.")
        query.lockable = alias
        if table == "partial":
            self.where(query, f"{alias}.{self.pick([PARTIAL, PARTIAL, 'grp = 1'])}", "grp")
        if table == "sparse" and self.chance(0.6):
            self.where(query, f"{alias}.{self.pick(LOSSY)}")
        return query

    def branches(self):
        """Each has values of its own, which the query above may use as its radius or its vector."""
        self.shape.add("branches")
        write, texts = self.write, []
        own_vectors = self.chance(0.2)
        for _ in range(self.pick([2, 2, 3])):
            branch = self.table()
            if self.chance(0.15):
                self.where(branch, write.filter(branch.targets))
            branch.targets["cutoff"] = f"{write.bound()}::float8"
            branch.targets["size"] = write.value(write.usual_limit, "bigint")
            if own_vectors:
                branch.targets["q"] = write.vector(other=self.chance(0.5))
            texts.append(branch.text())
        source = compose("(" + " UNION ALL ".join(["{}"] * len(texts)) + ")", *texts)
        promise = Promise(set(branch.targets), branch.promise.reach, unique=False)
        return self.select_from(source, self.name("u"), branch.targets, promise)

    def rows(self):
        query = self.branches() if self.chance(0.12) else self.table()
        layers = {self.filter: 10, self.semijoin: 4, self.join: 3, self.outer_join: 1, self.nest: 2}
        for _ in range(self.pick([0, 0, 1, 1, 1, 2])):
            query = self.weighted(layers)(query)
        return query

    def measured(self):
        write, query = self.write, self.rows()
        columns = query.targets
        distance = write.distance(columns["e"], columns.get("q") or write.vector())
        extras = [name for name in columns if name not in [*COLUMNS, "q"] and self.chance(0.7)]

        if self.chance(0.03):
            self.shape.add("unreached error")
            self.where(query, f"{columns['note']} < 0 AND {write.failing_threshold(distance)}")
        elif "cutoff" in columns and self.chance(0.5):
            self.bound(query, f"{distance} < {columns['cutoff']}")
        elif self.chance(0.25):
            again = write.distance(columns["e"], write.vector(other=self.chance(0.2)))
            self.bound(query, write.threshold(again if self.chance(0.3) else distance))
        if self.chance(0.04):
            self.where(query, f"{columns['note']} <> 0")
            extras.append(self.column(query, f"100 / {columns['note']}"))

        columns["d"] = distance
        query.promise.derive("d")
        query.keep(CORE + extras)
        return query

    # Layers that drop, repeat or extend rows

    def column(self, query, expression, *inputs):
        name = self.name("v")
        query.targets[name] = expression
        query.promise.derive(name, *inputs)
        return name

    def where(self, query, condition, *inputs):
        query.conditions.append(Text(condition, condition))
        query.promise.restrict(*inputs)

    def bound(self, query, condition, *inputs):
        self.shape.add("threshold")
        self.where(query, condition, *inputs)
        query.promise.bounded = True

    def filter(self, query):
        self.shape.add("filter")
        query = self.level(query)
        self.where(query, self.write.filter(query.targets), "id", "grp")
        return query

    def threshold(self, query):
        query = self.level(query)
        self.bound(query, self.write.threshold(query.targets["d"]), "d")
        return query

    def semijoin(self, query):
        self.shape.add("semijoin")
        query = self.level(query)
        self.where(query, self.write.sublink(query.targets["id"]), "id")
        self.disorder(query)
        return query

    def join(self, query):
        self.shape.add("join")
        query, other = self.level(query), self.name("j")
        table, column, value = self.write.side_table()
        how = self.pick(["JOIN", "JOIN", "JOIN", "LEFT JOIN"])
        comparison = "=" if table == "neighbours" else self.pick(["=", ">="])
        match = f"{other}.id = {query.targets['id']}"
        wanted = f"{other}.{column} {comparison} {value}"
        if self.chance(0.15):
            clause = f"LATERAL (SELECT * FROM {table} {other} WHERE {match} OFFSET 0) {other} ON"
        else:
            clause = f"{table} {other} ON {match} AND"
        query.source = compose("{} {} {} {}", query.source, how, clause, wanted)

        repeats = table == "acl" and comparison != "="
        query.promise.unique &= not repeats
        if repeats or how == "JOIN":
            query.promise.restrict("id")
        self.column(query, f"{other}.{column}", "id")
        self.disorder(query)
        return query

    def outer_join(self, query):
        """The query is on the nullable side, where a row left out would be a wrong one."""
        if not query.is_certain():
            return query
        self.shape.add("nullable side")
        query = self.level(query, must_nest=bool(query.conditions or query.promise.loose))
        promise, other = query.promise, self.name("j")
        how = self.pick(["RIGHT", "RIGHT", "FULL"])
        clause = f"{how} JOIN docs {other} ON {other}.id = {query.targets['id']}"
        query.source = compose("{} {}", query.source, clause)
        query.targets["id"] = f"coalesce({other}.id, {query.targets['id']})"
        query.lockable, promise.outline = None, Outline()
        if promise.reach == Reach.OPEN:
            promise.reach = Reach.NULLABLE
        self.disorder(query)
        return query

    def output(self, query):
        query, write = self.level(query), self.write
        limit = write.value(write.usual_limit, "bigint")
        self.column(query, self.pick([write.bound(), limit, write.group()]))
        return query

    # Order and limits

    def keys(self, query):
        """Adds a column for a key that is a function of the distance."""
        form = self.weighted({"distance": 20, "score": 4, "true": 1, "decoy": 0.5, "other": 1})
        distance = query.targets["d"]
        if form == "distance":
            first = NEAREST._replace(nulls_first=self.chance(0.03))
        elif form == "true":
            first = Key(self.column(query, f"({distance} + 0)", "d"))
        elif form == "other":
            first = self.pick([Key("id"), Key("d", descending=True, nulls_first=True)])
        else:
            self.shape.add("score")
            score = self.write.score() if form == "score" else self.pick(DECOYS)
            column = self.column(query, score.sql.format(distance), "d")
            nulls_first = self.chance(0.2 if score.rising else 0.5)
            first = Key(column, not score.rising, nulls_first, near=True)
        if first.column == "id" or self.chance(0.7):
            return (first,)
        self.shape.add("tie-breaker")
        return first, self.pick([Key("id"), Key("id"), Key("id", True, True), Key("grp")])

    def sort(self, query):
        numbering = query.promise.outline.numbering
        must_nest = query.sorted or query.collapses and self.chance(0.3)
        query = self.level(query, Stage.COMPUTED, must_nest)
        if numbering and self.chance(0.8):
            by_rank = Key(numbering.column, near=numbering.keys[0].near)
            keys = self.pick([numbering.keys, (by_rank,)]) + self.pick([(), (), (Key("id"),)])
        else:
            keys = self.keys(query)
        query.promise.order, query.promise.outline = keys, Outline(numbering=numbering)
        query.sorted, query.by_name = True, self.chance(0.5)
        return query

    def may_walk(self, promise, keys):
        return promise.reach == Reach.OPEN and (not keys or keys[0].near)

    def walk(self, promise, sure):
        """A limit has made the search approximate."""
        promise.approximate(sure if self.exact_radius or not promise.bounded else None)

    def limit(self, query, count=None):
        write, plain = self.write, count is not None
        query = self.nest(query) if query.stage == Stage.LIMITED or self.chance(0.1) else query
        if not plain:
            count = None if self.chance(0.06 if query.sorted else 0.25) else write.limit()
        offset = self.pick([0, 1, 7, 40, None]) if not plain and self.chance(0.2) else 0
        ties = not plain and query.sorted and count is not None and self.chance(0.12)

        amount = write.value(count, "bigint")
        if write.correlated and not plain and not ties and self.chance(0.3):
            amount, count = "p.k", 1
        if offset != 0:
            query.limit += f" OFFSET {write.value(offset, 'bigint')}"
        query.limit += f" FETCH FIRST ({amount}) ROWS WITH TIES" if ties else f" LIMIT {amount}"
        if query.lockable and query.stage == Stage.WHERE and self.chance(0.06):
            query.limit += f" FOR {self.pick(['UPDATE', 'SHARE'])} OF {query.lockable}"
            self.shape.add("lock")
        query.stage = Stage.LIMITED
        self.shape.add("ties" if ties else "null limit" if count is None else "limit")
        if count is not None or offset:
            self.cut(query.promise, count, offset, ties)
        return query

    def cut(self, promise, count, offset, ties):
        keys = promise.order
        columns = {key.column for key in keys}
        ordered = promise.knows(columns)
        counted = set() if promise.sure is not None and not ties else None
        if count is not None and self.may_walk(promise, keys):
            self.walk(promise, set())
        elif not ordered:
            promise.sure = counted
        elif not promise.is_total(keys) and (offset or not ties):
            promise.sure = columns

        numbering = promise.outline.numbering
        from_the_first = numbering and not offset and numbering.agrees_with(keys)
        outline = Outline(numbering=numbering if from_the_first else None)
        if ties:
            outline.ties_from = count
            outline.at_least = count if ordered and promise.sure is not None else 0
            if not promise.knows(columns):
                promise.sure = None
        elif keys and ordered and promise.sure is not None:
            outline.kinds = keys[0].column
        promise.outline = outline
        if count is not None:
            promise.close()

    def nearest(self, query):
        return self.limit(self.sort(query))

    # Layers that compute from several rows

    def window(self, query, expression, inputs, determined=True):
        promise, column = query.promise, self.name("w")
        if not (determined and query.is_certain()) or promise.loose:
            promise.loose.add(column)
        query.targets[column], query.stage = expression, Stage.COMPUTED
        promise.windows.append(column)
        if not expression.endswith("OVER ()"):
            self.disorder(query)
        if promise.knows(inputs):
            promise.sure = (promise.sure if determined else set(inputs)) | {column}
        return column

    def whole_window(self, query):
        self.shape.add("whole window")
        query = self.level(query)
        template, inputs = self.pick(WHOLE_WINDOWS)
        self.window(query, template.format(**query.targets), inputs)
        query.promise.close()
        query.promise.outline = Outline()
        return query

    def ranking(self, query):
        self.shape.add("ranking")
        query = self.level(query)
        promise = query.promise
        if promise.order and not query.sorted and self.chance(0.5):
            function, keys, over = "row_number", promise.order, ""
        else:
            function = self.pick(["row_number", "row_number", "rank", "dense_rank"])
            keys = self.keys(query)
            over = query.order_by(keys)
        inputs = [key.column for key in keys]
        determined = function != "row_number" or promise.is_total(keys)
        if function == "row_number" and not promise.knows(inputs):
            inputs, determined = [], False
        column = self.window(query, f"{function}() OVER ({over})", inputs, determined)
        promise.ranks.add(column)
        if not keys[0].near:
            promise.close()
        numbering = Numbering(column, function, keys)
        promise.outline = Outline(numbering=numbering)
        if self.chance(0.35):
            return self.top_ranks(query, numbering)
        return self.limit(query) if self.chance(0.2) else query

    def top_ranks(self, query, numbering):
        self.shape.add("rank <= k")
        query, count = self.nest(query), self.write.limit()
        promise, column = query.promise, numbering.column
        comparison, bound = self.pick([("<=", count), ("<", count + 1)])
        condition = f"{query.targets[column]} {comparison} {self.write.value(bound, 'bigint')}"
        query.conditions.append(Text(condition, "true"))
        if not promise.knows([column]):
            promise.sure = None
        if self.may_walk(promise, numbering.keys):
            self.walk(promise, {column})
        promise.outline = Outline(numbering=numbering)
        if promise.sure is not None:
            promise.outline.at_least = count
        if numbering.function != "row_number" and not promise.knows([numbering.keys[0].column]):
            promise.sure = None
        promise.close()
        return query

    def aggregate(self, query):
        self.shape.add("aggregate")
        query = self.use_windows(query)
        query = self.level(query, must_nest=query.sorted)
        promise, (id, grp, d) = query.promise, (query.targets[name] for name in CORE)
        certain = query.is_certain() and not promise.loose
        outputs = {
            "id": ("count(*)::int", []),
            "grp": (f"sum({id})::int", ["id"]),
            "d": (f"{self.pick(['min', 'max'])}({d})", ["d"]),
        }
        by = self.pick([None, None, "min", "grp", "d"])
        if by == "min":
            outputs = {"id": ("0::int", []), "grp": ("0::int", []), "d": (f"min({d})", ["d"])}
        groups = [by] if by in CORE else []
        for name in groups:
            outputs[name] = (query.targets[name], [])

        sure = {name for name, (_, inputs) in outputs.items() if promise.knows(groups + inputs)}
        query.promise = Promise(
            sure if not groups or promise.knows(groups) else None,
            Reach.CLOSED,
            loose=set() if certain else set(CORE) - set(groups),
            unique=False,
        )
        query.targets = {name: expression for name, (expression, _) in outputs.items()}
        query.group = {"grp": grp, "d": d}.get(by, "")
        query.stage, query.collapses = Stage.COMPUTED, True
        return query

    def distinct(self, query):
        self.shape.add("distinct")
        query = self.use_windows(query)
        query = self.level(query, must_nest=query.sorted)
        query.keep(CORE)
        promise = query.promise
        promise.close()
        promise.order, promise.outline = (), Outline()
        query.distinct, query.stage, query.collapses = "DISTINCT ", Stage.COMPUTED, True
        if query.is_certain() and promise.unique and self.chance(0.4):
            promise.order = (Key("d"), Key("id"))
            query.distinct, query.sorted = f"DISTINCT ON ({query.targets['d']}) ", True
        elif self.chance(0.5):
            query.targets["id"] = query.targets["grp"]
            promise.unique = False
            promise.sure = set(CORE) if promise.knows(["grp", "d"]) else None
        elif not promise.unique and not query.is_certain():
            promise.sure = None
        return query

    def set_operation(self, query):
        sides = [query, self.relation(self.pick([0, 1, 1, 2]))]
        operator = "UNION ALL"
        if all(side.promise.knows(CORE) for side in sides) and self.chance(0.4):
            operator = self.pick(["UNION", "INTERSECT", "EXCEPT", "EXCEPT ALL"])
        self.shape.add(operator.lower())

        texts, columns = [], list(CORE)
        if operator == "UNION ALL":
            columns.append("side")
        for place, side in enumerate(map(self.use_windows, sides)):
            side = self.nest(side) if side.collapses or "FOR " in side.limit else side
            side.targets["side"] = self.write.value(place, "int")
            side.promise.derive("side")
            texts.append(side.text(columns))

        first, second = (side.promise for side in sides)
        counted = first.sure is not None and second.sure is not None
        promise = Promise(
            first.sure & second.sure & set(columns) if counted else None,
            min(first.reach, second.reach, key=lambda reach: reach.value),
            loose=(first.loose | second.loose) & set(columns),
            unique=False,
            bounded=first.bounded or second.bounded,
        )
        if operator != "UNION ALL":
            promise.close()
            texts = [Text(text.sql, text.sql) for text in texts]
        source = compose("(({}) {} ({}))", texts[0], operator, texts[1])
        return self.select_from(source, self.name("u"), columns, promise)

    def membership(self, query):
        """The query is inside IN or EXISTS."""
        self.shape.add("inside a sublink")
        exact, alias = query.promise.knows(["id"]), self.name("m")
        template = self.pick(
            ["{0}.id IN ({1})", "EXISTS (SELECT FROM ({1}) x WHERE x.id = {0}.id)"]
            + ["({0}.id < 0 OR {0}.id IN ({1}))"]
            + ["{0}.id NOT IN ({1})"] * exact
        )
        inner = self.narrow(query, ["id"])
        condition = compose(template, alias, Text(inner.sql, inner.sql) if exact else inner)
        targets = {"id": f"{alias}.id", "grp": f"{alias}.owner", "d": f"{alias}.id::float8"}
        promise = Promise(set(CORE) if exact else None, Reach.CLOSED)
        return Select(targets, compose("docs {}", alias), promise, conditions=[condition])

    # Whole queries

    def relation(self, depth):
        layers = {
            self.nearest: 8,
            self.sort: 3,
            self.limit: 1,
            self.ranking: 3,
            self.whole_window: 2,
            self.aggregate: 1.5,
            self.distinct: 1,
            self.filter: 1,
            self.threshold: 1,
            self.semijoin: 1,
            self.join: 1,
            self.outer_join: 0.5,
            self.output: 0.5,
            self.set_operation: 1,
            self.membership: 0.5,
        }
        above_an_order = {self.nearest: 2, self.sort: 1, self.limit: 6, self.whole_window: 6}
        query = self.measured()
        if depth and self.chance(0.5):
            query = self.sort(query)
            query = self.nest(query) if self.chance(0.7) else query
        for _ in range(depth):
            if query.promise.loose & set(CORE):
                break
            query = self.weighted(layers | above_an_order if query.promise.order else layers)(query)
        return query

    def finished(self):
        """Most end in a limit, without which the planner has little use for the index."""
        query = self.relation(self.pick([0, 0, 1, 1, 2, 2, 3]))
        if self.chance(0.8 if query.stage == Stage.LIMITED else 0.06):
            return query
        if query.promise.loose & set(CORE) or query.promise.order and self.chance(0.8):
            return self.limit(query)
        return self.nearest(query)

    def lateral(self):
        self.shape.add("lateral")
        inner = self.finished()
        promise = inner.promise
        source = compose("probes p CROSS JOIN LATERAL ({})", inner.text())
        if inner.is_certain():
            promise.loose = set()
        query = self.select_from(source, self.name("l"), inner.targets, promise)
        promise.within = (self.column(query, "p.n"),)
        promise.unique, promise.outline = False, Outline()
        return query

    def scalar(self):
        self.shape.add("scalar sublink")
        template = self.pick(["({})", "cardinality(ARRAY({}))", "EXISTS ({})::int"])
        if template == "({})":
            inner = self.relation(self.pick([0, 0, 1]))
            inner = self.limit(self.sort(inner), count=1)
            known = inner.promise.knows(["d"])
        else:
            inner = self.finished()
            known = inner.promise.knows([])
        targets = {"id": "p.n", "d": template.format(self.narrow(inner, ["d"]).sql)}
        promise = Promise({"id", "d"} if known else {"id"}, Reach.CLOSED, loose={"d"})
        return Select(targets, Text("probes p", "probes p"), promise)

    def statement(self):
        production = self.weighted({self.finished: 22, self.lateral: 2, self.scalar: 1})
        self.write.correlated = production != self.finished
        return production()

    def cursor(self):
        """A cursor with no LIMIT may leave out what it finds too late."""
        self.shape.add("cursor")
        query = self.relation(self.pick([0, 1, 2]))
        if not query.promise.order and not query.promise.loose & set(CORE):
            query = self.sort(query)
        if self.may_walk(query.promise, query.promise.order):
            query.promise.approximate(None)
            query.promise.outline = Outline(numbering=query.promise.outline.numbering)
        return query
