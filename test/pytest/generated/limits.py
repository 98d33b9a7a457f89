"""Order and limits."""

from .expressions import DECOYS
from .layers import Layers
from .query import Key, Outline, Reach, Stage

NEAREST = Key("d", near=True)


class Limits(Layers):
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
