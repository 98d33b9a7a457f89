"""Rows with vectors, and their distances."""

from .layers import Layers
from .nesting import CORE
from .query import Promise, Reach, compose
from .schema import COLUMNS, LOSSY, PARTIAL, TABLES, vector_of


class Sources(Layers):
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
