"""Layers that compute from several rows."""

from .limits import Limits
from .nesting import CORE
from .query import Key, Numbering, Outline, Promise, Reach, Stage, Text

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


class Summaries(Limits):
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
