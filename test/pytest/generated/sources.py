"""Rows with vectors, and their distances."""

from .joins import Joins
from .nesting import CORE
from .query import Promise, Reach, compose
from .schema import COLUMNS, LONG_TABLES, LOSSY, PARTIAL, TABLES, own_vector, vector_of


class Sources(Joins):
    def __init__(self, expressions, **options):
        super().__init__(expressions, **options)
        self.spellings = {}  # for a column, the indexed expression in terms of it

    def table(self, spelled=True):
        write, alias = self.write, self.name("t")
        table = self.guard(self.weighted(LONG_TABLES if write.long else TABLES), 0.9)
        self.tables.add(table)
        promise = Promise(set(COLUMNS), Reach.CLOSED if self.exact else Reach.OPEN)
        promise.bounded = table in self.bounded_tables
        query = self.select_from(table, alias, COLUMNS, promise)
        stored, spelling = query.targets["e"], vector_of(table, write.kind)
        query.targets["e"] = spelling.format(**query.targets)
        if spelled and query.targets["e"] != stored:
            self.spellings[self.column(query, stored)] = spelling
        query.lockable = alias
        if table == "partial":
            self.where(query, f"{alias}.{self.pick([PARTIAL, PARTIAL, 'grp = 1'])}", "grp")
        if table == "sparse" and self.chance(0.6):
            self.where(query, f"{alias}.{self.pick(LOSSY)}")
        if table.endswith(("parts", "ranges")) and self.chance(0.3):
            self.shape.add("pruning")
            self.where(query, write.pruning(query.targets), "id", "grp")
        return query

    def branches(self):
        """Each has values of its own, which the query above may use as its radius or its vector."""
        self.shape.add("branches")
        write, texts, bounded = self.write, [], False
        own_vectors = self.chance(0.2)
        for _ in range(self.pick([2, 2, 3])):
            branch = self.table(spelled=False)
            if self.chance(0.15):
                self.where(branch, write.filter(branch.targets))
            branch.targets["cutoff"] = f"{write.bound()}::float8"
            branch.targets["size"] = write.value(write.usual_limit, "bigint")
            if own_vectors:
                branch.targets["q"] = write.vector(other=self.chance(0.5))
            texts.append(branch.text())
            bounded |= branch.promise.bounded
        source = compose("(" + " UNION ALL ".join(["{}"] * len(texts)) + ")", *texts)
        promise = Promise(set(branch.targets), branch.promise.reach, unique=False, bounded=bounded)
        return self.select_from(source, self.name("u"), branch.targets, promise)

    def watch(self, query):
        self.shape.add("filter")
        query, column = self.level(query), self.pick(["id", "grp", "note"])
        if self.chance(0.5):
            self.column(query, self.watched(query, column, 1), column)
        else:
            columns = query.targets | {column: self.watched(query, column, 1)}
            self.where(query, self.look(columns["secret"], f"({self.write.filter(columns)})"))
        return query

    def example(self, query):
        """The query vector comes from a row that a key picks."""
        if "q" in query.targets:
            return query
        self.shape.add("example")
        query, other = self.level(query), self.name("x")
        key = self.write.integer(self.pick([0, 0, 4, 5, 5, 9]))
        id, grp = query.targets["id"], query.targets["grp"]
        related = self.pick(
            ["true", f"{id} <> {other}.k", f"{grp} = {other}.n", f"{id} > 5 * {other}.k"]
        )
        clause = f"JOIN {self.write.probes} {other} ON {other}.n = {key} AND {related}"
        query.source = compose("{} {}", query.source, clause)
        query.promise.restrict("id", "grp")
        query.targets["q"] = f"{other}.q"
        query.promise.derive("q")
        return query

    def rows(self):
        query = self.branches() if self.chance(0.12) else self.table()
        layers = {
            self.filter: 10,
            self.semijoin: 4,
            self.join: 7,
            self.pruned_join: 3,
            self.example: 3,
            self.outer_join: 1,
            self.nest: 2,
            self.placeholders: 16
            if query.promise.bounded or query.targets.keys() & self.spellings
            else 3,
            self.record: 1,
            self.watch: 6 * self.guarded,
        }
        for _ in range(self.pick([0, 0, 1, 1, 1, 2, 2])):
            query = self.weighted(layers)(query)
        return query

    def vector(self, query):
        """An indexed expression may come from a subquery, or be written out above it."""
        columns = query.targets
        spelled = [
            spelling.format(e=columns[name], secret=columns["secret"])
            for name, spelling in self.spellings.items()
            if name in columns
        ]
        return self.pick([columns["e"], *spelled])

    def hidden_radius(self, query):
        write = self.write
        vector = f"'{write.literals[write.target.vector]}'::{write.kind.type}"
        distances = []
        for table in sorted(self.tables):
            column = own_vector(table, write.kind)
            distances.append(f"SELECT {write.distance(column, vector)} FROM {table}")
        distance = write.distance(query.targets["e"], vector)
        self.bound_short_of(query, distance, " UNION ALL ".join(distances))
        return distance

    def restrict_distance(self, query, distance):
        write, columns = self.write, query.targets
        if self.chance(0.03):
            self.shape.add("unreached error")
            self.where(query, f"{columns['note']} < 0 AND {write.failing_threshold(distance)}")
        elif "cutoff" in columns and self.chance(0.5):
            self.bound(query, f"{distance} < {columns['cutoff']}")
        elif self.chance(0.5 if columns.keys() & self.spellings else 0.25):
            if self.chance(0.5):
                column = self.may_look(columns["secret"], self.vector(query), 0.2)
                distance = write.distance(column, write.vector(other=self.chance(0.2)))
            self.bound(query, write.threshold(self.may_look(columns["secret"], distance, 0.2)))

    def measured(self):
        write, query = self.write, self.rows()
        columns = query.targets
        private = [*COLUMNS, "q", *self.spellings]
        extras = [name for name in columns if name not in private and self.chance(0.7)]

        all_guarded = all(self.policies.get(table) for table in self.tables)
        if all_guarded and "hidden radius" not in self.shape and self.chance(0.15):
            distance = self.hidden_radius(query)
        else:
            column = self.may_look(columns["secret"], self.vector(query), 0.03)
            distance = write.distance(column, columns.get("q") or write.vector())
            self.restrict_distance(query, distance)
        if self.chance(0.04):
            self.where(query, f"{columns['note']} <> 0")
            extras.append(self.column(query, f"100 / {columns['note']}"))

        columns["d"] = distance
        query.promise.derive("d")
        query.keep(CORE + extras)
        return self.next_page(query) if self.chance(0.3 if write.long else 0.02) else query
