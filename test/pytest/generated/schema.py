"""Each table is made twice: in one schema with absgraph indexes, and in another without."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import geometry
import numpy as np

DIMS = 16
LONG_DIMS = 384  # the rest are zeros, so that distances stay the same
COLUMNS = ["id", "grp", "note", "at", "tags", "meta", "span", "secret", "e"]

# Each table, and how often it is picked.
TABLES = {
    "poor": 12,
    "fine": 3,
    "churned": 5,
    "parts": 3,
    "family": 2,
    "partial": 2,
    "arrays": 2,
    "filled": 3,
    "watched": 2,
    "ranges": 3,
    "toasted": 1,
    "sparse": 1,
}
LONG_TABLES = {"long": 4, "long_toasted": 1, "long_parts": 1}
PARTIAL = "grp < 3"

# Tables with no vectors, to join to. The last two have the rows of `docs`.
PARTITIONED_SIDES = ["by_owner", "by_id"]
SIDES = ["docs", "acl", "neighbours", *PARTITIONED_SIDES]

READER = "reader"

# Functions that fail on a hidden row, and how often each is picked. guards.py says how.
LOOKS = {"look": 6, "look_immutable": 2, "look_volatile": 1}
LOOK = """
    CREATE FUNCTION {name}(secret text, value anyelement) RETURNS anyelement
    {volatility} PARALLEL SAFE COST 0.01 LANGUAGE plpgsql AS $$
    DECLARE
        visible text := current_setting('visible.' || split_part(secret, ' ', 1), true);
    BEGIN
        IF visible <> '' AND strpos(visible, ',' || secret || ',') = 0 THEN
            RAISE 'a function saw %', secret USING ERRCODE = '{saw}';
        END IF;
        RETURN value;
    END $$"""
SAW_HIDDEN = "AB001"

ROUTINES = """
    CREATE PROCEDURE note_visible(relation text, secret text) LANGUAGE plpgsql AS $$
    DECLARE
        secrets text;
    BEGIN
        EXECUTE format('SELECT string_agg(%s, '','') FROM %I', secret, relation) INTO secrets;
        PERFORM set_config('visible.' || relation, concat(',', secrets, ','), true);
    END $$;

    -- Sets app.radius short of all the distances, by app.margin times their spread.
    CREATE PROCEDURE choose_radius(distances text, least_spread float8) LANGUAGE plpgsql AS $$
    DECLARE
        low float8;
        high float8;
    BEGIN
        EXECUTE format('SELECT min(d), max(d) FROM (%s) s (d) WHERE d < $1', distances)
        INTO low, high USING 'Infinity'::float8;
        low := low - current_setting('app.margin')::float8 * greatest(high - low, least_spread);
        PERFORM set_config('app.radius', coalesce(low, 0)::text, true);
    END $$;

    CREATE FUNCTION pair(a int, b int, OUT first int, OUT second int)
    IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql AS $$ BEGIN first := a; second := b; END $$"""

# Of `grp`, `who` and `owner`. Each value is rarer than the one before, and the last has no row.
GROUPS = 8

# A bitmap turns lossy at about 1,000 pages when work_mem is 64kB. The table `sparse` has a page for
# each row, and these filters pass more than that.
SPARSE_ROWS = 1300
LOSSY = ["grp < 3", "id > 99", "meta ? 'n'", "tags && '{0,1,2}'", "span && '[50,1200)'"]

# A condition that passes only a query's true nearest rows shows up any that a walk loses.
NEIGHBOURS = 8

POOR = "m = 2, ef_construction = 4"


class Target(NamedTuple):
    """What a query searches for, and what it would find in a whole table."""

    number: int
    metric: str
    vector: int  # its place among the queries
    distances: list[float]
    nearest: list[int]


def schema_name(kind, indexed):
    return f"{kind.name}_{'indexed' if indexed else 'plain'}"


def vector_of(table, kind):
    """What the table's absgraph indexes are on, in terms of {e} and {secret}."""
    filler = kind.value(f"array_fill(0.5::real, ARRAY[{DIMS}])", DIMS)
    return {
        "arrays": f"({kind.value('{e}', DIMS)})",
        "filled": f"(coalesce({{e}}, {filler})::{kind.column(DIMS)})",
        "watched": f"(look_immutable({{secret}}, {{e}})::{kind.column(DIMS)})",
    }.get(table, "{e}")


def value_of(reals, kind, long):
    zeros = f" || array_fill(0::real, ARRAY[{LONG_DIMS - DIMS}])" * long
    value = kind.value(reals + zeros, LONG_DIMS if long else DIMS)
    return f"CASE WHEN {reals} IS NOT NULL THEN {value} END"


def own_vector(table, kind):
    return vector_of(table, kind).format(e="e", secret="secret")


def by_ranges_of_id(name, rows, last=""):
    """Tables that are partitioned alike can be joined partition by partition."""
    bounds = itertools.pairwise(["MINVALUE", rows // 10, rows // 2, "MAXVALUE"])
    return (
        ";".join(
            f"CREATE TABLE {name}_{place} PARTITION OF {name} FOR VALUES FROM ({low}) TO ({high})"
            for place, (low, high) in enumerate(bounds)
        )
        + f" {last}"
    )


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
        self.queries = [*fresh, *points[[0, 2, 4, 7, 10, 10]], 8 * fresh[0], fresh[1] / 16]
        self.literals = {}  # of the queries, by kind and whether they are long
        self.targets = defaultdict(list)  # by kind

    def add_targets(self, db, kind):
        for long in False, True:
            values = db.execute(f"SELECT {value_of('e::real[]', kind, long)}::text FROM queries")
            self.literals[kind, long] = [literal for (literal,) in values]
        value = value_of("e::real[]", kind, False)
        db.execute(
            f"CREATE TABLE converted AS SELECT id, {value} e FROM vectors WHERE id < {self.rows}"
        )
        for metric, operator in kind.operators.items():
            for vector, literal in enumerate(self.literals[kind, False]):
                distance = f"coalesce(e {operator} '{literal}', 'NaN')"
                ranked = db.execute(f"SELECT {distance}, id FROM converted ORDER BY 1, 2")
                distances, ids = map(list, zip(*ranked, strict=True))
                number = sum(map(len, self.targets.values()))
                self.targets[kind].append(
                    Target(number, metric, vector, distances, ids[:NEIGHBOURS])
                )
        db.execute("DROP TABLE converted")

    def create(self, db, kinds):
        db.execute(
            "CREATE TABLE vectors (id int, e absvector); CREATE TABLE queries (LIKE vectors)"
        )
        geometry.insert(db, self.queries, table="queries")
        geometry.insert(db, self.vectors, table="vectors")
        for kind in kinds:
            kind.install(db)
            self.add_targets(db, kind)
        db.execute("CREATE TABLE neighbours (id int, target int)")
        with db.cursor().copy("COPY neighbours FROM STDIN") as copy:
            for target in itertools.chain(*self.targets.values()):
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
            CREATE INDEX ON neighbours (target, id)""")
        self.create_partitioned_sides(db)
        for table in SIDES:
            db.execute(f"""
                ALTER TABLE {table} ADD secret text
                    GENERATED ALWAYS AS ('{table} ' || id::text) STORED;
                GRANT SELECT ON {table} TO PUBLIC;
                ANALYZE {table}""")
        db.execute(f"CREATE ROLE {READER}; {ROUTINES}")
        for name, volatility in zip(LOOKS, ["STABLE", "IMMUTABLE", "VOLATILE"], strict=True):
            db.execute(LOOK.format(name=name, volatility=volatility, saw=SAW_HIDDEN))
        for kind in kinds:
            for indexed in True, False:
                Schema(db, self, kind, indexed).create()
        db.execute("RESET search_path")
        db.execute("CHECKPOINT")

    def create_partitioned_sides(self, db):
        db.execute(f"""
            CREATE TABLE by_owner (LIKE docs) PARTITION BY RANGE (owner);
            CREATE TABLE by_owner_0 PARTITION OF by_owner FOR VALUES FROM (0) TO (1);
            CREATE TABLE by_owner_1 PARTITION OF by_owner FOR VALUES FROM (1) TO (4);
            CREATE TABLE by_owner_2 PARTITION OF by_owner FOR VALUES FROM (4) TO (MAXVALUE);
            CREATE TABLE by_id (LIKE docs) PARTITION BY RANGE (id);
            {by_ranges_of_id("by_id", self.rows, "PARTITION BY LIST (owner)")};
            CREATE TABLE by_id_first PARTITION OF by_id_2 FOR VALUES IN (0);
            CREATE TABLE by_id_rest PARTITION OF by_id_2 DEFAULT""")
        for table in PARTITIONED_SIDES:
            db.execute(f"INSERT INTO {table} TABLE docs; CREATE INDEX ON {table} (id)")


class Schema:
    def __init__(self, db, data, kind, indexed):
        self.db, self.data, self.kind, self.indexed = db, data, kind, indexed
        self.old_metrics = itertools.cycle(kind.operators)

    def table(self, name, clause="", vector=None, pad=0):
        self.db.execute(f"""
            CREATE TABLE {name} (
                id int, grp int, note int, at int, tags int[], meta jsonb, span int4range,
                secret text, e {vector or self.kind.column(DIMS)},
                pad text DEFAULT repeat('x', {pad})
            ) {clause};
            ALTER TABLE {name} ALTER pad SET STORAGE plain""")

    def fill(self, name, where="true", rows=None, parent=None):
        values = {column: column for column in COLUMNS}
        values["secret"] = f"'{parent or name} ' || id"
        if name != "arrays":
            values["e"] = value_of("e", self.kind, name in LONG_TABLES)
        self.db.execute(
            f"INSERT INTO {name} ({', '.join(values)}) SELECT {', '.join(values.values())} "
            f"FROM source WHERE id < {rows or self.data.rows} AND {where} ORDER BY id"
        )

    def index(self, name, poor=True, where="true"):
        """A poor graph, with codes so coarse, that rows are missed and found late."""
        for method in "(id)", "(grp)", "USING gin (tags)", "USING gin (meta)", "USING gist (span)":
            self.db.execute(f"CREATE INDEX ON {name} {method}")
        self.db.execute(f"CREATE INDEX ON {name} USING brin (at) WITH (pages_per_range = 1)")

        # Each table has one index in each old version of the format, and the metrics take turns.
        first, metrics = next(self.old_metrics), list(self.kind.operators)
        old = {first: 1, metrics[metrics.index(first) - 1]: 2} if self.kind.is_dense else {}
        for metric in metrics if self.indexed else []:
            self.db.execute(f"SET abs.debug_format_version TO {old.get(metric, 'DEFAULT')}")
            coarse = f", precision = int8, sketch_bits = {0 if metric == 'l1' else 64}"
            options = f"WITH ({POOR}{coarse * self.kind.is_dense})" if poor else ""
            self.db.execute(
                f"CREATE INDEX {name}_{metric}_graph ON {name} USING absgraph "
                f"({own_vector(name, self.kind)} {self.kind.opclass(metric)}) "
                f"{options} WHERE {where}; RESET abs.debug_format_version"
            )

    def simple(self, name, rows=None, poor=True, where="true", **layout):
        self.table(name, **layout)
        self.fill(name, rows=rows)
        self.index(name, poor, where)

    def churned(self):
        """Indexed while empty and never analyzed, with HOT chains, dead rows and a backlog."""
        self.table("churned", "WITH (fillfactor = 60)")
        self.index("churned")
        self.fill("churned", "id % 4 <> 0")
        self.db.execute("DELETE FROM churned WHERE id % 9 = 1")
        self.db.execute("VACUUM (INDEX_CLEANUP on) churned")
        self.fill("churned", "id % 4 = 0")
        with self.db.transaction(force_rollback=True):
            self.fill("churned", "id % 6 = 0")
        moved = value_of("source.e[2:] || source.e[1]", self.kind, False)
        self.db.execute(f"""
            UPDATE churned SET note = note + 1 WHERE id % 3 = 0;
            UPDATE churned SET note = note + 1 WHERE id % 6 = 0;
            UPDATE churned SET grp = grp + 1 WHERE id % 11 = 0;
            UPDATE churned SET e = {moved} FROM source
                WHERE churned.id = source.id AND source.id % 13 = 0 AND source.e IS NOT NULL;
            DELETE FROM churned WHERE id % 7 = 2""")

    def partitioned(self):
        self.table("parts", "PARTITION BY LIST (grp)")
        self.db.execute(f"""
            CREATE TABLE part_0 (pad text, e {self.kind.column(DIMS)}, secret text, span int4range,
                                 meta jsonb, tags int[], at int, note int, grp int, id int);
            ALTER TABLE parts ATTACH PARTITION part_0 FOR VALUES IN (0);
            CREATE TABLE part_tiny PARTITION OF parts FOR VALUES IN ({GROUPS - 2}, {GROUPS - 1});
            CREATE TABLE part_rest PARTITION OF parts DEFAULT""")
        self.fill("parts")
        self.index("parts")

    def ranged(self, name, **layout):
        self.table(name, "PARTITION BY RANGE (id)", **layout)
        self.db.execute(f"""
            {by_ranges_of_id(name, self.data.rows, "PARTITION BY HASH (grp)")};
            CREATE TABLE {name}_even PARTITION OF {name}_2 FOR VALUES WITH (MODULUS 2, REMAINDER 0);
            CREATE TABLE {name}_odd PARTITION OF {name}_2 FOR VALUES WITH (MODULUS 2, REMAINDER 1)
        """)
        self.fill(name)
        self.index(name)

    def probes(self, name, long):
        first, second = (f"'{literal}'" for literal in self.data.literals[self.kind, long][:2])
        self.db.execute(f"""
            CREATE TABLE {name} (n int UNIQUE, k int, r float8, q {self.kind.type}, secret text);
            INSERT INTO {name} VALUES (0, 12, 0.6, {first}, '{name} 0'),
                                      (4, 1, 20, NULL, '{name} 4'),
                                      (5, 30, 4.5, {second}, '{name} 5');
            ANALYZE {name}""")

    def inherited(self):
        """The parent has rows of its own, and one child has no index."""
        self.table("family")
        self.db.execute("""
            CREATE TABLE child (extra int) INHERITS (family);
            CREATE TABLE bare_child () INHERITS (family)""")
        self.fill("family", "id % 10 < 4")
        self.fill("child", "id % 10 BETWEEN 4 AND 8", parent="family")
        self.fill("bare_child", "id % 10 = 9", parent="family")
        self.index("family")
        self.index("child", poor=False)

    def create(self):
        db, name = self.db, schema_name(self.kind, self.indexed)
        db.execute(f"CREATE SCHEMA {name}; SET search_path = {name}, public")
        self.simple("poor")
        self.simple("fine", poor=False)
        self.simple("partial", where=PARTIAL)
        self.simple("arrays", vector="real[]")
        self.simple("filled")
        self.simple("watched")
        self.simple("toasted", rows=self.data.rows // 2, pad=2100)
        self.simple("sparse", rows=SPARSE_ROWS, clause="WITH (fillfactor = 10)", pad=300)
        self.churned()
        self.partitioned()
        self.inherited()
        self.ranged("ranges")
        self.probes("probes", long=False)

        long = self.kind.column(LONG_DIMS)
        self.simple("long", poor=False, vector=long)
        self.simple("long_toasted", vector=long, pad=600)
        self.ranged("long_parts", vector=long)
        self.probes("long_probes", long=True)

        analyzed = sorted({*TABLES, *LONG_TABLES, "child", "bare_child"} - {"churned"})
        db.execute(f"""
            GRANT ALL ON SCHEMA {name} TO PUBLIC;
            GRANT ALL ON ALL TABLES IN SCHEMA {name} TO PUBLIC;
            ANALYZE {", ".join(analyzed)}""")
