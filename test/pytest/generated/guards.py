"""Policies and barrier views, and a function that fails when it is shown a row that they hide.

Each row has a `secret`: its relation's name and its id. Before the query, a setting named after
the relation lists the secrets that the reader can select. `look` tests its argument against that.
"""

import math

from .layers import Layers
from .query import compose
from .schema import COLUMNS, GROUPS, LOOKS, READER, SIDES, own_vector

TENANT = "current_setting('app.tenant')::int"


class Guards(Layers):
    def __init__(self, expressions, guarded, **options):
        super().__init__(expressions, **options)
        self.guarded = guarded  # whether the query runs as an ordinary role
        self.policies = {}  # for each table met, its statements; none if it is left open
        self.bounded_tables = set()

    def look(self, secret, value):
        """The same value, by way of a function that is cheap and not leakproof."""
        self.shape.add("look")
        return f"{self.weighted(LOOKS)}({secret}, {value})"

    def may_look(self, secret, value, share):
        return self.look(secret, value) if self.guarded and self.chance(share) else value

    def tenant_policy(self, table):
        return self.pick(
            [
                f"grp = {TENANT}",
                f"grp = (SELECT {TENANT})",
                f"grp <> {TENANT}",
                f"id IN (SELECT id FROM acl WHERE who = {TENANT})",
                f"EXISTS (SELECT FROM docs WHERE docs.id = {table}.id AND owner = {TENANT})",
            ]
        )

    def policy(self, table):
        write = self.write
        if table == write.probes:
            return f"n <> {self.pick([0, 4, 5, 5])}"
        if table in SIDES:
            return self.pick(["id % 3 <> 1", f"id > 20 * {TENANT}", f"id % 7 > (SELECT {TENANT})"])
        form = self.weighted({"tenant": 4, "threshold": 4, "filter": 1, "sublink": 1})
        if form == "tenant":
            return self.tenant_policy(table)
        if form == "filter":
            return write.filter({column: column for column in COLUMNS})
        if form == "sublink":
            return write.sublink(f"{table}.id")
        self.shape.add("threshold policy")
        self.bounded_tables.add(table)
        # A policy does see hidden rows, so it must not look.
        vector = "e" if table == "watched" else own_vector(table, write.kind)
        return write.threshold(write.distance(vector, write.vector(other=self.chance(0.6))))

    def guard(self, table, share):
        """Settles, on first meeting a table, whether it has policies."""
        if self.guarded and table not in self.policies:
            self.policies[table] = self.create_policies(table) if self.chance(share) else []
        return table

    def create_policies(self, table):
        self.shape.add("policy")
        self.write.settings.setdefault("app.tenant", self.pick([0, 1, *range(GROUPS)]))
        statements = [f"ALTER TABLE {table} ENABLE ROW LEVEL SECURITY"]
        further = self.pick([[]] * 5 + [["PERMISSIVE"], ["RESTRICTIVE"], ["RESTRICTIVE"] * 2])
        with self.write.outside_the_query():
            for place, kind in enumerate(["PERMISSIVE", *further]):
                condition = self.policy(table)
                statements.append(
                    f"CREATE POLICY p{place} ON {table} AS {kind} USING ({condition})"
                )
        return statements

    def note_visible(self, relation, secret="secret"):
        return f"CALL note_visible('{relation}', $${secret}$$)"

    def bound_short_of(self, query, distance, visible):
        """A threshold within which only hidden rows lie. `visible` gives the others' distances."""
        self.shape.add("hidden radius")
        distances = self.write.target.distances
        spread = distances[len(distances) // 2] - distances[0]
        self.preparation.append(
            f"CALL choose_radius($${visible}$$, {0 if math.isnan(spread) else spread})"
        )
        self.bound(query, f"{distance} < current_setting('app.radius')::float8")

    def barrier(self, query):
        """A view that hides whatever rows the query drops, and a look at each row that it shows."""
        text = query.text()
        if not (query.is_certain() and self.can_be_view(text)):
            return query
        query = self.nest(query, {"barrier": 1})
        view = query.source.sql.split()[0]
        query.source = compose("{}", query.source.sql)  # or the pool would have no barrier
        self.preparation.append(self.note_visible(view, f"'{view} ' || id"))
        secret = f"'{view} ' || {query.targets['id']}"
        if "hidden radius" not in self.shape and self.chance(0.3):
            self.bound_short_of(query, query.targets["d"], f"SELECT d FROM {view}")
        elif self.chance(0.7):
            self.where(query, self.look(secret, "true"))
        else:
            self.column(query, self.look(secret, query.targets["id"]), "id")
        return query

    def login(self):
        """The statements that create the policies and submit to them."""
        if not self.guarded:
            return []
        guarded = {table: policies for table, policies in self.policies.items() if policies}
        return [
            *[statement for policies in guarded.values() for statement in policies],
            f"SET LOCAL ROLE {READER}",
            *map(self.note_visible, guarded),
        ]
