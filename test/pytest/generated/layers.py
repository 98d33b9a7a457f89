"""Layers that drop or extend rows, one row at a time."""

from .nesting import Nesting
from .query import Text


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

    def next_page(self, query):
        """Rejects the nearest rows, so that a search has to give up."""
        self.shape.add("keyset")
        query = self.level(query)
        key = f"({query.targets['d']}, {query.targets['id']})"
        self.where(query, f"{key} > ({self.write.bound()}, 0)", "d", "id")
        return query

    def output(self, query):
        query, write = self.level(query), self.write
        limit = write.value(write.usual_limit, "bigint")
        self.column(query, self.pick([write.bound(), limit, write.group()]))
        return query
