"""The productions. Each makes a query from another, and works out what the new one may be held to.

`rows` has a table's columns. `measured` turns them into id, grp and the distance d, and every
layer above keeps those three, so that any layer can stand on any other.
"""

from .groups import Groups
from .nesting import CORE
from .query import Outline, Promise, Reach, Select, Stage, Text, compose
from .sources import Sources


class Grammar(Sources, Groups):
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

    def relation(self, depth):
        layers = {
            self.nearest: 8,
            self.sort: 3,
            self.limit: 1,
            self.ranking: 3,
            self.whole_window: 2,
            self.aggregate: 1.5,
            self.distinct: 1,
            self.groups: 1,
            self.filter: 1,
            self.threshold: 1,
            self.semijoin: 1,
            self.join: 1,
            self.outer_join: 0.5,
            self.output: 0.5,
            self.placeholders: 1,
            self.record: 0.3,
            self.barrier: 3 * self.guarded,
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

    def whole_range(self):
        self.shape.add("range")
        query = self.threshold(self.measured())
        return self.pick([self.nest, self.aggregate, self.join, self.whole_window, self.limit])(
            query
        )

    def finished(self):
        """Most end in a limit, without which the planner has little use for the index."""
        if self.chance(0.12):
            return self.groups(self.measured())
        if self.chance(0.08):
            return self.whole_range()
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
        source = compose("{} CROSS JOIN LATERAL ({})", self.probes(), inner.text())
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
        return Select(targets, compose("{}", self.probes()), promise)

    def statement(self):
        self.guard(self.write.probes, 0.5)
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
