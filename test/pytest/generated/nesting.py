"""What all productions share: names, choices, and putting one SELECT inside another."""

import itertools
import re

from .query import Select, Stage, Text, compose

CORE = ["id", "grp", "d"]
FORMS = {"subquery": 12, "view": 2, "barrier": 0.4, "cte": 3, "fence": 1}


class Nesting:
    def __init__(self, expressions, exact, exact_radius):
        self.write, self.exact, self.exact_radius = expressions, exact, exact_radius
        self.pick, self.chance = expressions.pick, expressions.chance
        self.numbers = itertools.count(1)
        self.preparation = []  # views, and what has to be known before the query
        self.tables = set()
        self.shape = set()

    def name(self, letter):
        return f"{letter}{next(self.numbers)}"

    def weighted(self, weights):
        return self.write.random.choices(list(weights), list(weights.values()))[0]

    def select_from(self, source, alias, columns, promise):
        targets = {column: f"{alias}.{column}" for column in columns}
        return Select(targets, compose("{} {}", source, alias), promise)

    def can_be_view(self, text):
        return not re.search(r"\$\d|\bp\.", text.sql)

    def nest(self, query, forms=FORMS):
        """The same rows in the same order, from a subquery, a view or a CTE."""
        text, ctes, form = query.text(), [], self.weighted(forms)
        if form in ("view", "barrier") and self.can_be_view(text):
            view = self.name("view")
            options = " WITH (security_barrier)" if form == "barrier" else ""
            self.preparation.append(f"CREATE VIEW {view}{options} AS {text.sql}")
            source = Text(view, f"({text.pool})")
            self.shape.add(form)
        elif form == "cte":
            source = self.name("c")
            how = self.pick(["", "", "MATERIALIZED ", "NOT MATERIALIZED "])
            ctes = [compose("{} AS {}({})", source, how, text)]
            self.shape.add(form)
        elif form == "fence" and not query.limit:
            source = compose("({} OFFSET 0)", text)
            self.shape.add(form)
        else:
            source = compose("({})", text)
        if query.is_certain():
            query.promise.loose = set()
        outer = self.select_from(source, self.name("s"), query.targets, query.promise)
        outer.ctes = ctes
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
