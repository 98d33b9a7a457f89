"""Joins, and what the planner makes of them: placeholders, and conditions that prune partitions."""

from .guards import Guards
from .query import Outline, Reach, compose
from .schema import GROUPS

# Values of an anonymous record type, each with its field that gives back {0}.
RECORDS = [
    *[("pair({0}, 1)", "first"), ("pair(1, {0})", "second")] * 2,
    ("ROW(1, {0})", "f2"),
]

# A subquery's expressions on the nullable side of this become placeholders. They stay so even
# where a condition turns it into an inner join.
NULLABLE = "(SELECT) {} LEFT JOIN {} ON true"


class Joins(Guards):
    def semijoin(self, query):
        self.shape.add("semijoin")
        query = self.level(query)
        id = self.watched(query, "id", 0.2)
        self.where(query, self.write.sublink(id, lambda table: self.guard(table, 0.3)), "id")
        self.disorder(query)
        return query

    def watched(self, query, column, share):
        value, secret = query.targets[column], query.targets.get("secret")
        return self.may_look(secret, value, share) if secret else value

    def side(self, query, table, column, alias):
        """A source with the table's id and secret, and how to read `column` from it."""
        form = self.weighted({"table": 12, "placeholder": 2, "record": 5, "barrier": 0.7})
        value = f"{alias}.{column}"
        if form == "table":
            return table, value
        if form == "record":
            return self.side_with_record(query, table, column, alias)
        if form == "placeholder":
            shown = self.may_look("secret", f"coalesce({column}, -1)", 0.7)
            return f"(SELECT id, secret, {shown} AS {column} FROM {table})", value
        self.shape.add("barrier")
        view = self.name("view")
        self.preparation += [
            f"CREATE VIEW {view} WITH (security_barrier) AS SELECT id, {column}, "
            f"'{view} ' || id AS secret FROM {table} WHERE (id + 1) % 4 > 0",
            self.note_visible(view),
        ]
        return view, value

    def side_with_record(self, query, table, column, alias):
        self.shape.add("record")
        record, field = self.pick([*RECORDS, ("jsonb_each(jsonb_build_object('k', {0}))", "value")])
        text = f"SELECT id, secret, {record.format(column)} AS entry FROM {table}"
        value = f"({alias}.entry).{field}::int"
        if self.chance(0.4):
            return f"({text}{self.pick(['', ' OFFSET 0', ' OFFSET 0'])})", value
        name, how = self.name("c"), self.pick(["", "MATERIALIZED ", "MATERIALIZED "])
        query.ctes.append(compose("{} AS {}({})", name, how, text))
        return name, value

    def either(self, query, value):
        """The planner derives a restriction on each side from this, and may prune by it."""
        self.shape.add("or-ed join")
        write, arms = self.write, []
        comparison = self.pick(["<", "<", "<", ">", "="])
        for _ in range(2):
            # It derives none that would pass nearly every row, but may prune by it all the same.
            group = write.late(self.pick([2, 3, 4, 4, write.random.randrange(GROUPS)]), "int")
            arms.append(f"{write.simple_filter(query.targets)} AND {value} {comparison} {group}")
        return f"({' OR '.join(arms)})"

    def pruned_join(self, query):
        self.shape.add("join")
        query, other = self.level(query), self.name("j")
        table = self.guard(self.pick(["by_owner"] * 3 + ["by_id"]), 0.4)
        wanted = self.either(query, f"{other}.owner")
        clause = f"JOIN {table} {other} ON {other}.id = {query.targets['id']} AND {wanted}"
        query.source = compose("{} {}", query.source, clause)
        query.promise.restrict("id", "grp")
        self.disorder(query)
        return query

    def join(self, query):
        self.shape.add("join")
        query, other = self.level(query), self.name("j")
        table, column, constant = self.write.side_table()
        source, value = self.side(query, self.guard(table, 0.4), column, other)
        how = self.pick(["JOIN", "JOIN", "JOIN", "LEFT JOIN"])
        comparison = "=" if table == "neighbours" else self.pick(["=", ">="])
        match = self.may_look(f"{other}.secret", f"{other}.id", 0.2)
        match += f" = {self.watched(query, 'id', 0.2)}"
        wanted = f"{self.may_look(f'{other}.secret', value, 0.3)} {comparison} {constant}"
        inputs, repeats = ["id"], table == "acl" and comparison != "="
        if table != "neighbours" and self.chance(0.15):
            wanted, inputs, repeats = self.either(query, value), ["id", "grp"], table == "acl"
        if self.chance(0.15):
            clause = f"LATERAL (SELECT * FROM {source} {other} WHERE {match} OFFSET 0) {other} ON"
        else:
            clause = f"{source} {other} ON {match} AND"
        query.source = compose("{} {} {} {}", query.source, how, clause, wanted)

        query.promise.unique &= not repeats
        if repeats or how == "JOIN":
            query.promise.restrict(*inputs)
        self.column(query, self.may_look(f"{other}.secret", value, 0.3), *inputs)
        self.disorder(query)
        return query

    def outer_join(self, query):
        """The query is on the nullable side, where a row left out would be a wrong one."""
        if not query.is_certain():
            return query
        self.shape.add("nullable side")
        must_nest = bool(query.conditions or query.promise.loose) or self.chance(0.4)
        query = self.level(query, must_nest=must_nest)
        promise, other = query.promise, self.name("j")
        how, table = self.pick(["RIGHT", "RIGHT", "FULL"]), self.guard("docs", 0.4)
        clause = f"{how} JOIN {table} {other} ON {other}.id = {query.targets['id']}"
        query.source = compose("{} {}", query.source, clause)
        query.targets["id"] = f"coalesce({other}.id, {query.targets['id']})"
        query.lockable, promise.outline = None, Outline()
        if promise.reach == Reach.OPEN:
            promise.reach = Reach.NULLABLE
        self.disorder(query)
        return query

    def placeholders(self, query, forms=None):
        """The same rows, from an outer join that the planner reduces."""
        self.shape.add("placeholder")
        if "secret" in query.targets:
            column = self.pick(["id", "grp", "grp"])
            query.targets[column] = self.watched(query, column, 0.9)
        query = self.nest(query, forms or {"subquery": 5, "view": 2, "cte": 1})
        query.source = compose(NULLABLE, self.name("o"), query.source)
        id, other = query.targets["id"], self.name("j")
        if self.chance(0.7 if self.guarded else 0.4):
            clause = f"JOIN {self.guard('docs', 0.2)} {other} ON {other}.id = {id}"
            query.source = compose("{} {}", query.source, clause)
            query.promise.restrict("id")
        else:
            self.where(query, f"{id} IS NOT NULL", "id")
        self.disorder(query)
        return query

    def record(self, query):
        """A column that goes through a subquery or a CTE as the field of a record."""
        self.shape.add("record")
        query, (record, field) = self.level(query), self.pick(RECORDS)
        column = self.column(query, record.format(query.targets["grp"]), "grp")
        forms = {"subquery": 2, "cte": 2, "fence": 1}
        query = self.placeholders(query, forms) if self.chance(0.5) else self.nest(query, forms)
        query.targets[column] = f"({query.targets[column]}).{field}"
        return query

    def probes(self):
        """The outer rows of a correlated query."""
        table = self.write.probes
        if self.chance(0.75):
            return f"{table} p"
        self.shape.add("placeholder")
        k, r, q = (self.may_look("secret", f"coalesce({c}, {c})", 0.7) for c in "krq")
        source = f"(SELECT n, {k} AS k, {r} AS r, {q} AS q, secret FROM {table}) p"
        return NULLABLE.format(self.name("o"), source)
