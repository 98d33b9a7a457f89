"""Layers that drop, repeat or extend rows, one row at a time."""

from .nesting import Nesting
from .query import Outline, Reach, Text, compose


class Layers(Nesting):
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
