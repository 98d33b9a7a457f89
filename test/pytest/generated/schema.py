"""Each table is made twice: in one schema with absgraph indexes, and in another without."""

import itertools
from typing import NamedTuple

import geometry
import numpy as np
from geometry import OPERATORS

DIMS = 16
COLUMNS = ["id", "grp", "note", "at", "tags", "meta", "span", "e"]

# Each table, and how often it is picked.
TABLES = {
    "poor": 12,
    "fine": 3,
    "churned": 5,
    "parts": 3,
    "family": 2,
    "partial": 2,
    "arrays": 2,
    "guarded": 3,
    "toasted": 1,
    "sparse": 1,
}
PARTIAL = "grp < 3"
TENANT = "current_setting('app.tenant')::int"

# For each role, the rows of `guarded` that it sees.
POLICIES = {
    "by_setting": f"grp = {TENANT}",
    "by_subselect": f"grp = (SELECT {TENANT})",
    "by_list": f"id IN (SELECT id FROM acl WHERE who = {TENANT})",
    "by_owner": f"EXISTS (SELECT FROM docs WHERE docs.id = guarded.id AND owner = {TENANT})",
}

# Of `grp`, `who` and `owner`. Each value is rarer than the one before, and the last has no row.
GROUPS = 8

# A bitmap turns lossy at about 1,000 pages when work_mem is 64kB. The table `sparse` has a page for
# each row, and these filters pass more than that.
SPARSE_ROWS = 1300
LOSSY = ["grp < 3", "id > 99", "meta ? 'n'", "tags && '{0,1,2}'", "span && '[50,1200)'"]

# A condition that passes only a query's true nearest rows shows up any that a walk loses.
NEIGHBOURS = 8

POOR = "m = 2, ef_construction = 4, precision = int8"


class Target(NamedTuple):
    """What a query searches for, and what it would find in a whole table."""

    number: int
    metric: str
    vector: str
    distances: list[float]
    nearest: list[int]


def schema_name(kind, indexed):
    return f"{kind}_{'indexed' if indexed else 'plain'}"


def vector_of(table, kind):
    """What the table's absgraph indexes are on, with {} before the column's name."""
    return f"({{}}e::{kind}({DIMS}))" if table == "arrays" else "{}e"


def skewed(modulus):
    return f"{GROUPS - 2} - floor(log(2, 1 + (id * 37) % {modulus}))::int"


class Data:
    """Coordinates are multiples of 1/16, so a radius can be a row's distance to the last bit."""

    def __init__(self, rows):
        rng = np.random.default_rng(0)
        self.rows = rows
        points = np.round(16 * rng.normal(size=(max(rows, SPARSE_ROWS), DIMS))) / 16
        points[10::23] = points[10]
        points[3::17] = points[2:-1:17]
        points[5::41] = 2 * points[4:-1:41]
        points[7::67] = 0
        self.vectors = [None if id % 59 == 8 else point for id, point in enumerate(points)]

        fresh = np.round(16 * rng.normal(size=(24, DIMS))) / 16
        queries = [*fresh, *points[[0, 2, 4, 7, 10, 10]], 8 * fresh[0], fresh[1] / 16]
        self.literals = [geometry.literal(query) for query in queries]
        self.targets = []
        for metric, query in itertools.product(OPERATORS, queries):
            with np.errstate(invalid="ignore"):
                distances = geometry.distances(metric, points[:rows], query)
            nearest = np.argsort(distances, kind="stable")[:NEIGHBOURS].tolist()
            literal = geometry.literal(query)
            self.targets.append(
                Target(len(self.targets), metric, literal, np.sort(distances).tolist(), nearest)
            )

    def create(self, db, kinds):
        db.execute("CREATE TABLE vectors (id int, e absvector)")
        geometry.insert(db, self.vectors, table="vectors")
        db.execute("CREATE TABLE neighbours (id int, target int)")
        with db.cursor().copy("COPY neighbours FROM STDIN") as copy:
            for target in self.targets:
                for id in target.nearest:
                    copy.write_row([id, target.number])
        db.execute(f"""
            CREATE TABLE source AS
            SELECT id, grp, id % 5 AS note, id AS at, ARRAY[id % 3, 3 + id % 50] AS tags,
                   jsonb_build_object('topic', 't' || grp, 'n', id % 4) AS meta,
                   int4range(id, id + 1 + id % 9) AS span, e::real[]
            FROM (SELECT *, nullif({skewed(127)}, id % 97 - 90) AS grp FROM vectors) s;
            CREATE TABLE docs AS
            SELECT id, {skewed(113)} AS owner FROM generate_series(0, {self.rows + 9}) id;
            CREATE TABLE acl AS
            SELECT id, who FROM generate_series(0, {self.rows}) id,
                                generate_series(0, {GROUPS - 2}) who
            WHERE abs(hashint4(id * {GROUPS} + who)) % (2 << who) = 0;
            ALTER TABLE docs ADD PRIMARY KEY (id);
            CREATE INDEX ON acl (id);
            CREATE INDEX ON acl (who);
            CREATE INDEX ON neighbours (target, id);
            GRANT SELECT ON docs, acl, neighbours TO PUBLIC;
            ANALYZE docs, acl, neighbours""")
        for role in POLICIES:
            db.execute(f"CREATE ROLE {role}")
        for kind in kinds:
            for indexed in True, False:
                Schema(db, self, kind, indexed).create()
        db.execute("RESET search_path")
        db.execute("CHECKPOINT")


class Schema:
    def __init__(self, db, data, kind, indexed):
        self.db, self.data, self.kind, self.indexed = db, data, kind, indexed

    def table(self, name, clause="", vector=None, pad=0):
        self.db.execute(f"""
            CREATE TABLE {name} (
                id int, grp int, note int, at int, tags int[], meta jsonb, span int4range,
                e {vector or f"{self.kind}({DIMS})"}, pad text DEFAULT repeat('x', {pad})
            ) {clause};
            ALTER TABLE {name} ALTER pad SET STORAGE plain""")

    def fill(self, name, where="true", rows=None):
        self.db.execute(
            f"INSERT INTO {name} ({', '.join(COLUMNS)}) SELECT * FROM source "
            f"WHERE id < {rows or self.data.rows} AND {where} ORDER BY id"
        )

    def index(self, name, poor=True, where="true"):
        """A poor graph, with codes so coarse, that rows are missed and found late."""
        for method in "(id)", "(grp)", "USING gin (tags)", "USING gin (meta)", "USING gist (span)":
            self.db.execute(f"CREATE INDEX ON {name} {method}")
        self.db.execute(f"CREATE INDEX ON {name} USING brin (at) WITH (pages_per_range = 1)")
        for metric in OPERATORS if self.indexed else []:
            sketch = 0 if metric == "l1" else 64
            options = f"WITH ({POOR}, sketch_bits = {sketch})" if poor else ""
            self.db.execute(
                f"CREATE INDEX {name}_{metric}_graph ON {name} USING absgraph "
                f"({vector_of(name, self.kind).format('')} {self.kind}_{metric}_ops) "
                f"{options} WHERE {where}"
            )

    def simple(self, name, rows=None, poor=True, where="true", **layout):
        self.table(name, **layout)
        self.fill(name, rows=rows)
        self.index(name, poor, where)

    def churned(self):
        """Indexed while empty, never analyzed, and left with HOT chains and dead rows."""
        self.table("churned", "WITH (fillfactor = 60)")
        self.index("churned")
        self.fill("churned", "id % 4 <> 0")
        self.db.execute("DELETE FROM churned WHERE id % 9 = 1")
        self.db.execute("VACUUM (INDEX_CLEANUP on) churned")
        self.fill("churned", "id % 4 = 0")
        with self.db.transaction(force_rollback=True):
            self.fill("churned", "id % 6 = 0")
        self.db.execute("""
            UPDATE churned SET note = note + 1 WHERE id % 3 = 0;
            UPDATE churned SET note = note + 1 WHERE id % 6 = 0;
            UPDATE churned SET grp = grp + 1 WHERE id % 11 = 0;
            UPDATE churned SET e = e + e WHERE id % 13 = 0;
            DELETE FROM churned WHERE id % 7 = 2""")

    def partitioned(self):
        self.table("parts", "PARTITION BY LIST (grp)")
        self.db.execute(f"""
            CREATE TABLE part_0 (pad text, e {self.kind}({DIMS}), span int4range, meta jsonb,
                                 tags int[], at int, note int, grp int, id int);
            ALTER TABLE parts ATTACH PARTITION part_0 FOR VALUES IN (0);
            CREATE TABLE part_tiny PARTITION OF parts FOR VALUES IN ({GROUPS - 2}, {GROUPS - 1});
            CREATE TABLE part_rest PARTITION OF parts DEFAULT""")
        self.fill("parts")
        self.index("parts")

    def inherited(self):
        """The parent has rows of its own, and one child has no index."""
        self.table("family")
        self.db.execute("""
            CREATE TABLE child (extra int) INHERITS (family);
            CREATE TABLE bare_child () INHERITS (family)""")
        self.fill("family", "id % 10 < 4")
        self.fill("child", "id % 10 BETWEEN 4 AND 8")
        self.fill("bare_child", "id % 10 = 9")
        self.index("family")
        self.index("child", poor=False)

    def create(self):
        db, name = self.db, schema_name(self.kind, self.indexed)
        db.execute(f"CREATE SCHEMA {name}; SET search_path = {name}, public")
        self.simple("poor")
        self.simple("fine", poor=False)
        self.simple("partial", where=PARTIAL)
        self.simple("arrays", vector="real[]")
        self.simple("guarded")
        self.simple("toasted", rows=self.data.rows // 2, pad=2100)
        self.simple("sparse", rows=SPARSE_ROWS, clause="WITH (fillfactor = 10)", pad=300)
        self.churned()
        self.partitioned()
        self.inherited()
        for role, policy in POLICIES.items():
            db.execute(f"CREATE POLICY {role} ON guarded TO {role} USING ({policy})")
        first, second = self.data.literals[:2]
        db.execute(f"""
            ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
            CREATE TABLE probes (n int, k int, r float8, q {self.kind});
            INSERT INTO probes VALUES (0, 12, 0.6, '{first}'), (4, 1, 20, NULL),
                                      (5, 30, 4.5, '{second}');
            GRANT ALL ON SCHEMA {name} TO PUBLIC;
            GRANT ALL ON ALL TABLES IN SCHEMA {name} TO PUBLIC;
            ANALYZE probes, child, bare_child, {", ".join(sorted(TABLES.keys() - {"churned"}))}""")
