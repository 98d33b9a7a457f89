"""The best row of each group, and the nearest of those. Every one of these is exact."""

from .expressions import DISTANCE
from .nesting import CORE
from .query import Key, Outline, Promise, Reach, Stage
from .summaries import Summaries

KEYS = ["{grp}", "{id} / 3", "{id} / 3", "{id} % 40", "nullif({id} % 70, 2)"]


class Groups(Summaries):
    def by_aggregate(self, query, keys, inner):
        function = "max" if inner.descending else "min"
        best = f"{function}({query.targets[inner.column]})"
        query.group = ", ".join(query.targets[key] for key in keys)
        query.targets = {key: query.targets[key] for key in keys} | {inner.column: best}
        query.collapses = True
        return query

    def by_distinct(self, query, keys, order):
        query.distinct = f"DISTINCT ON ({', '.join(query.targets[key] for key in keys)}) "
        query.promise.order = (*map(Key, keys), *order)
        query.sorted = query.collapses = True
        return self.nest(query)

    def by_rank(self, query, keys, order):
        function = self.pick(["row_number", "row_number", "rank"])
        partition = ", ".join(query.targets[key] for key in keys)
        over = f"PARTITION BY {partition} {query.order_by(order)}"
        rank = self.column(query, f"{function}() OVER ({over})")
        query = self.nest(query)
        bound = self.pick(["{} = 1"] * 4 + ["1 = {}", "{} <= 2", "{} < 4", "{} = 2", "{} <= 1"])
        self.where(query, bound.format(query.targets[rank]))
        return query

    def best_rows(self, query):
        """Returns the query, the columns that tell its rows apart, and the key that picked them."""
        keys = [self.column(query, self.pick(KEYS).format(**query.targets))]
        if self.chance(0.15):
            keys.append(self.column(query, f"{query.targets['id']} % 2 = 0"))
        score = DISTANCE if self.chance(0.6) else self.write.score()
        column = self.column(query, score.sql.format(query.targets["d"]))
        inner = Key(column, score.rising == self.chance(0.03), self.chance(0.25))

        # Without a tie-breaker, only the keys say which row it is.
        total = query.promise.unique and self.chance(0.5)
        order = (inner, Key("id")) if total else (inner,)
        form = self.pick(["aggregate", "distinct", "rank"])
        query.stage = Stage.COMPUTED
        if form == "aggregate":
            query, total = self.by_aggregate(query, keys, inner), False
        else:
            query = (self.by_distinct if form == "distinct" else self.by_rank)(query, keys, order)
        return query, keys + ["id"] * total, inner

    def groups(self, query):
        if not query.is_certain() or query.promise.loose or query.promise.windows:
            return query
        self.shape.add("groups")
        query = self.level(query, must_nest=query.sorted)
        query.keep(CORE)
        query.lockable = None
        query, columns, inner = self.best_rows(query)
        shown = query.targets
        query.targets = {
            "id": shown["id" if "id" in columns else columns[0]],
            "grp": shown[columns[0]],
            "d": f"{shown[inner.column]}::float8",
            "best": shown[inner.column],
        }
        query.promise = Promise(set(query.targets), Reach.CLOSED, unique="id" in columns)
        if query.group and self.chance(0.3):
            query = self.nest(query)

        first = inner._replace(column="best", nulls_first=self.chance(0.25))
        if not inner.descending and self.chance(0.3):
            score = self.pick([s for s in self.write.scores() if not s.needs_positive])
            column = self.column(query, score.sql.format(query.targets["best"]))
            first = Key(column, not score.rising, first.nulls_first)
        query.promise.order = (first, *[Key("id")] * self.chance(0.4))
        query.promise.outline, query.sorted, query.by_name = Outline(), True, self.chance(0.5)
        return self.limit(query)
