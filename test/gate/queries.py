"""Scenarios that ask many kinds of query of one index. Table.fields() fills the braces."""

import vectors
from kinds import ABSVECTOR, VECTOR
from meter import Meter
from oracle import WITH_INDEX
from table import QUERIES, Table, insert, nearest

EXACT = {"abs.search": "exact"}
BARE = WITH_INDEX | {"abs.enable_topk": "off"}
NO_SORT = {"enable_sort": "off"}
GENERIC = {"plan_cache_mode": "force_generic_plan"}

INDEXED = """CREATE INDEX ON t (tenant); CREATE INDEX ON t (topic); CREATE INDEX ON t (file);
    CREATE INDEX ON t USING gin (meta); CREATE INDEX ON t USING brin (id) WITH (pages_per_range = 4)
"""

FILES = """CREATE TABLE files AS SELECT file, abs(hashint4(file)) % 200 AS owner FROM t GROUP BY 1
        ORDER BY 1;
    CREATE UNIQUE INDEX ON files (file); CREATE INDEX ON files (owner);
    CREATE TABLE labels AS SELECT id, topic AS label FROM t WHERE id % 3 = 0;
    CREATE UNIQUE INDEX ON labels (id); CREATE INDEX ON labels (label); CREATE INDEX ON t (id);
    ANALYZE files, labels"""


def prepare(m: Meter, rows: int, dims: int, kind=ABSVECTOR, metric="l2", padding: int = 0) -> None:
    """One row in fifty has no vector."""
    m.use(Table(m.db, vectors.embeddings(rows + QUERIES, dims), kind, metric, padding))
    m.run("UPDATE given SET e = NULL WHERE id % 50 = 0", insert(), INDEXED)
    m.write("build", m.table.index())
    m.run("VACUUM ANALYZE t")


def searches(m: Meter) -> None:
    prepare(m, 12000, 96, padding=200)
    for limit in 1, 10, 32, 33, 100, 200, 300, 1000:
        m.query(f"limit {limit}", nearest(limit=limit))
    m.query("limit 1000, no sort", nearest(limit=1000), NO_SORT, runs=3)
    m.query("limit 11000", nearest(limit=11000), NO_SORT, runs=1)
    m.query("limit 10, the distance selected", nearest(select="id, {d}"))
    m.query("limit 10, offset 40", nearest(limit="10 OFFSET 40"))
    m.query("limit 10, for update", nearest(limit="10 FOR UPDATE"))
    m.query("limit by a sub-select", nearest(limit="(SELECT 10)"))
    m.query("limit outside a subquery", "SELECT * FROM (SELECT id FROM t ORDER BY {d}) s LIMIT 10")
    m.query(
        "limit over a set-returning function", nearest(select="generate_series(1, id % 2) * id")
    )
    m.query("tie-breaker", nearest(key="{d}, id"))
    m.query("with ties", "SELECT id FROM t ORDER BY {d} FETCH FIRST 10 ROWS WITH TIES")
    m.query("a NULL query", nearest(select="e <-> (SELECT NULL::absvector)", key="1"), runs=1)
    m.query("union all", f"({nearest('id % 2 = 0')}) UNION ALL ({nearest('id % 2 = 1')})")
    m.query("lateral", LATERAL, runs=1)
    m.run("PREPARE top (absvector, int) AS SELECT id FROM t ORDER BY e <-> $1 LIMIT $2")
    for limit in 10, 500:
        execute = f"EXECUTE top ({{q}}, {limit})"
        m.query(f"generic, limit {limit}", execute, GENERIC, truth=nearest(limit=limit))

    everything = nearest("e IS NOT NULL", None)
    m.query("no limit", everything, runs=1)
    m.query("a NULL limit", f"{everything} LIMIT (SELECT NULL::int)", runs=1)
    m.query("no limit, forced", everything, WITH_INDEX, runs=1)
    for rows in 5, 100, 3000:
        m.query(f"cursor, {rows} rows", nearest(limit=None), fetch=rows, runs=3)
    m.query("cursor, abs.k of 100", everything, {"abs.k": 100}, fetch=100)
    m.query("cursor, gamma 0", everything, {"abs.gamma": 0}, fetch=300)
    for limit in 10, 100:
        m.query(f"exact, limit {limit}", nearest(limit=limit), EXACT | NO_SORT)
        m.query(f"bare, limit {limit}", nearest(limit=limit), BARE)
    m.query("exact, the planner free", nearest(), EXACT)
    m.query("bare, the planner free", nearest(), {"abs.enable_topk": "off"})
    m.query("bare, filtered", nearest("tenant < 50"), BARE)
    m.query("a small effective_cache_size", nearest(limit=100), {"effective_cache_size": 100})

    for gamma in 0, 0.02, 0.04, 0.06, 0.09, 0.3:
        m.query(f"gamma {gamma}", nearest(), {"abs.gamma": gamma}, runs=QUERIES)
    for gamma in 0.02, 0.04, 0.06, 0.09:
        unbounded = {"abs.gamma": gamma, "abs.max_beam_width": 0}
        m.query(f"gamma {gamma}, no bound", nearest(), unbounded, runs=QUERIES)
    for width in 10, 20, 25, 30, 40, 80:
        beam = {"abs.search": "beam", "abs.beam_width": width}
        m.query(f"beam {width}", nearest(), beam, runs=QUERIES)
    for rule in "adaptive_v2", "greedy", "hybrid":
        m.query(f"rule {rule}", nearest(), {"abs.search": rule})
    m.query("max_beam_width 12", nearest(), {"abs.max_beam_width": 12})

    for name, query in RANKINGS.items():
        m.query(name, query, runs=3)
    m.query("score, not matched", RANKINGS["score"], {"abs.match_rankings": "off"}, runs=1)

    for rows in 0, 3, 12, 500:
        m.query(f"threshold, {rows} within", nearest(f"{{d}} < {{radius[{rows}]}}"))
    few = nearest("{d} < {radius[3]}")
    m.query("threshold, approximate", few, {"abs.exact_radius": "off"})
    m.query("threshold, exact", few, EXACT | NO_SORT)
    m.query("threshold, beam", few, {"abs.search": "beam"})
    m.query("threshold, bare", few, BARE, runs=1)
    for name, query in THRESHOLDS.items():
        m.query(f"threshold, {name}", query, runs=3)
    m.run("PREPARE within AS " + nearest("e <-> $2::absvector < $3", key="e <-> $1::absvector"))
    m.query("threshold, generic", "EXECUTE within ({q}, {q}, {radius[3]})", GENERIC, truth=few)


LATERAL = """SELECT n.id FROM (SELECT e AS q FROM t WHERE file = 7 AND e IS NOT NULL) s,
    LATERAL (SELECT id FROM t ORDER BY e <-> q LIMIT 5) n"""

RANKED = "SELECT id, rank() OVER (ORDER BY {d}) r FROM t"
RANKINGS = {
    "score": nearest(key="1 / (1 + {d}) DESC NULLS LAST"),
    "score, NULLs first": nearest(select="e IS NULL", key="1 - {d} DESC", limit=250),
    "score, rounded": nearest(key="round({d}::numeric, 1), id"),
    "score, clamped": nearest(key="greatest(0, 100 - {d}) DESC"),
    "score, an idle step": nearest(key="{d} + 0"),
    "rank, ordered by": f"{RANKED} ORDER BY r LIMIT 10",
    "rank, bounded": f"SELECT * FROM ({RANKED}) s WHERE r <= 10",
    "rank, ordered outside": f"SELECT * FROM ({RANKED}) s ORDER BY r LIMIT 10",
    "row number": f"{RANKED.replace('rank', 'row_number')} ORDER BY r, id LIMIT 10",
    "a total count": nearest(select="id, count(*) OVER ()"),
}

THRESHOLDS = {
    "on a score": nearest("exp(-{d} / 10) > exp(-{radius[3]} / 10)"),
    "rounded": nearest("round({d}::numeric, 1) <= {radius[3]}"),
    "squared": nearest("({d} * 2) ^ 2 - 1 < ({radius[3]} * 2) ^ 2 - 1"),
    "on logarithms": nearest("ln(sqrt(abs({d}))) < ln(sqrt({radius[3]}))"),
    "clamped": nearest("greatest(0, 100 - {d})::real > 100 - {radius[3]}"),
    "NULL": nearest("{d} < (SELECT NULL::float8)"),
    "on another vector": nearest("e <-> (SELECT e FROM t WHERE file = 7 LIMIT 1 OFFSET 1) < 0.1"),
    "by a sub-select": nearest("{d} < (SELECT {radius[3]})"),
    "with a lower bound": nearest("{d} BETWEEN {radius[40]} AND {radius[45]}"),
    "only a lower bound": nearest("{d} > {radius[200]}"),
    "with a filter": nearest("{d} < {radius[50]} AND tenant < 100"),
    "with a narrow filter": nearest("{d} < {radius[50]} AND tenant < 10"),
    "limit 1000": nearest("{d} < {radius[50]}", 1000),
    "no limit": nearest("{d} < {radius[50]}", None),
    "counted": "SELECT count(*) FROM t WHERE {d} < {radius[50]}",
    "counted, by a sub-select": "SELECT count(*) FROM t WHERE {d} < (SELECT {radius[50]})",
    "counted, half within": "SELECT count(*) FROM t WHERE {d} < {radius[6000]}",
    "newest first": nearest("{d} < {radius[50]}", key="id DESC"),
}


def best(source: str = "t") -> str:
    return f"SELECT file, min({{d}}) FROM {source} GROUP BY 1 ORDER BY 2 LIMIT 10"


GROUPS = {
    "min": best(),
    "distinct on": "SELECT * FROM (SELECT DISTINCT ON (file) id, {d} FROM t ORDER BY file, 2) s "
    "ORDER BY 2 LIMIT 10",
    "row number": "SELECT id FROM (SELECT id, 1 - {d} AS score, row_number() OVER (PARTITION BY "
    "file ORDER BY {d}) FROM t WHERE e IS NOT NULL) s WHERE row_number = 1 ORDER BY score DESC "
    "LIMIT 10",
    "btree, 5%": best("t WHERE tenant < 50"),
    "no index, 2%": best("t WHERE tenant + 0 < 20"),
    "IN, 10%": best("t WHERE file IN (SELECT file FROM files WHERE owner < 20)"),
}

# Adding 0 hides a column from its index, and from the planner's statistics.
FILTERS = {
    **{f"btree, {n / 10:g}%": f"tenant < {n}" for n in (900, 500, 200, 100, 50, 20, 10, 3, 1)},
    **{f"no index, {n / 10:g}%": f"tenant + 0 < {n}" for n in (500, 200, 100, 50, 20, 10, 3, 1)},
    "btree, none": "tenant = (SELECT -1)",
    "btree, by a sub-select": "tenant < (SELECT 10)",
    "btree, one file": "file = 7",
    "btree, a range of the table": "file < 100",
    "btree, near": "topic = {near}",
    "btree, far": "topic = {far}",
    "btree, all but near": "topic < {near} OR topic > {near}",
    "btree, and no index": "tenant < 200 AND id % 20 = 1",
    "two btrees, and": "topic = {far} AND tenant < 100",
    "two btrees, or": "topic = {far} OR file = 3",
    "no index, none": "tenant + 0 < 0",
    "no index, near": "topic + 0 = {near}",
    "no index, far": "topic + 0 = {far}",
    "no index, all but near": "topic + 0 <> {near}",
    "no index, JSON": "meta->>'kind' <> '1'",
    "GIN, 33%": "meta @> jsonb_build_object('kind', 1)",
    "GIN, 1%": """meta @> '{{"shard": 7}}'""",
    "BRIN": "id BETWEEN 3000 AND 3900",
    "row pointers": "ctid < '(100,1)'",
    "a correlated sub-select": "tenant < (SELECT 2 * t.topic)",
    "not yet seen": "id NOT IN (SELECT id FROM t ORDER BY {d} + 0 LIMIT 100)",
    "a later page": "({d}, id) > ({radius[100]}, 0)",
    "volatile": "tenant + 0 < 3 AND random() < 2",
}

SOME_FILTERS = "btree, 20%", "btree, 1%", "btree, far", "no index, 2%", "no index, far"


def filters(m: Meter) -> None:
    prepare(m, 16000, 96, padding=600)
    for name, where in FILTERS.items():
        m.query(name, nearest(where))
    for name in SOME_FILTERS:
        where = FILTERS[name]
        m.query(f"{name}: limit 100", nearest(where, 100), runs=3)
        m.query(f"{name}: tie-breaker", nearest(where, key="{d}, id"), runs=3)
        m.query(f"{name}: exact", nearest(where), EXACT, runs=3)
        m.query(f"{name}: beam", nearest(where), {"abs.search": "beam"}, runs=3)
        m.query(f"{name}: no sort", nearest(where), NO_SORT, runs=3)
        m.query(f"{name}: cursor", nearest(where, None), WITH_INDEX, runs=3, fetch=60)
    m.query("only NULLs pass", nearest("e IS NULL AND id % 1000 = 0", select="{d}"))
    far = nearest(FILTERS["btree, far"])
    m.query("btree, far: gamma 0", far, {"abs.gamma": 0})
    m.query("btree, far: no bitmaps", far, {"enable_bitmapscan": "off"})
    for name, where in {"scattered": "tenant < 600", "together": "file < 900"}.items():
        settings = NO_SORT | {"work_mem": 64, "abs.gamma": 1}
        m.query(f"matches beyond work_mem, {name}", nearest(where, 200), settings, runs=2)
    m.run("PREPARE below (absvector, int) AS " + nearest("tenant < $2", key="e <-> $1"))
    for n in 500, 10:
        execute = f"EXECUTE below ({{q}}, {n})"
        m.query(f"generic, {n / 10:g}%", execute, GENERIC, truth=nearest(f"tenant < {n}"))
    m.write("partial: build", "DROP INDEX t_graph", m.table.index(where="topic = 5"))
    m.query("partial", nearest("topic = 5"))

    # With narrow rows the plain plan reads few pages.
    m.run("DROP INDEX t_graph", "ALTER TABLE t DROP body", "DELETE FROM t WHERE id >= 6000")
    m.run("VACUUM (FULL, ANALYZE) t", m.table.index())
    for name in *SOME_FILTERS, "no index, 0.3%":
        m.query(f"narrow rows: {name}", nearest(FILTERS[name]))
    m.query("narrow rows: a range", THRESHOLDS["counted, by a sub-select"], runs=3)
    m.run("UPDATE t SET e = NULL WHERE id % 4 > 0", "VACUUM ANALYZE t")
    m.query("mostly NULLs", nearest("tenant = (SELECT 1)"))
    m.query("mostly NULLs, first", nearest("tenant + 0 < 20", select="e IS NULL", key="-{d} DESC"))
    m.run(f"UPDATE t SET e = {m.table.fields(0)['q']} WHERE e IS NULL", "VACUUM ANALYZE t")
    m.query("mostly copies", nearest(select="{d}"))
    m.query("mostly copies, tie-breaker", nearest(key="{d}, id"), {"work_mem": 64}, runs=2)
    m.query("mostly copies, filtered", nearest("tenant < 20", select="{d}"), runs=2)


def owned(where: str, **clauses) -> str:
    return nearest(f"file IN (SELECT file FROM files WHERE {where})", **clauses)


def joined(source: str, where: str) -> str:
    return f"SELECT t.id FROM t {source} WHERE {where} ORDER BY {{d}} LIMIT 10"


JOINS = {
    **{f"IN, {n / 2:g}%": owned(f"owner < {n}") for n in (100, 20, 6, 1)},
    "IN, none": owned("owner = (SELECT -1)"),
    "IN, no index, 3%": owned("owner + 0 < 6"),
    "IN, limit 100": owned("owner < 20", limit=100),
    "IN, tie-breaker": owned("owner < 20", key="{d}, id"),
    "JOIN, near": joined("JOIN labels USING (id)", "label = {near}"),
    "JOIN, far": joined("JOIN labels USING (id)", "label = {far}"),
    "JOIN, with a filter": joined("JOIN files USING (file)", "owner < 50 AND tenant < 100"),
    "JOIN, with a threshold": joined(
        "JOIN files USING (file)", "owner < 50 AND {d} < {radius[12]}"
    ),
    "JOIN, on no index": joined("JOIN labels l ON l.id = t.id + 0", "label = {far}"),
    "JOIN, two tables": joined("JOIN files USING (file) JOIN labels USING (id)", "owner < 30"),
    "JOIN, unnest": joined("JOIN unnest(ARRAY[3, 40, 170]) f ON f = file", "true"),
    "LEFT JOIN": joined("LEFT JOIN labels USING (id)", "label IS DISTINCT FROM {near}"),
    "JOIN, and LEFT JOIN": joined(
        "JOIN files USING (file) LEFT JOIN labels USING (id)", "owner < 6"
    ),
    "NOT EXISTS": nearest("NOT EXISTS (SELECT FROM files WHERE file = t.file AND owner > 9)"),
    "for update": owned("owner < 20", limit="10 FOR UPDATE OF t"),
}

PARTITIONED = """ALTER TABLE t RENAME TO whole;
    CREATE TABLE t (LIKE whole) PARTITION BY RANGE (file);
    CREATE TABLE t1 PARTITION OF t FOR VALUES FROM (0) TO (20);
    CREATE TABLE t2 PARTITION OF t FOR VALUES FROM (20) TO (500);
    CREATE TABLE t3 PARTITION OF t DEFAULT;
    INSERT INTO t SELECT * FROM whole; DROP TABLE whole;
    CREATE INDEX ON t (id); CREATE INDEX ON t (file); CREATE INDEX ON t (tenant)"""


def joins(m: Meter) -> None:
    prepare(m, 12000, 96, padding=400)
    m.run(FILES, "ANALYZE t")
    for name, query in JOINS.items():
        m.query(name, query)
    like = "SELECT b.id FROM t a, t b WHERE a.id = 7 AND b.file <> a.file ORDER BY a.e <-> b.e"
    m.run("CREATE UNIQUE INDEX t_key ON t (id)")
    m.query("more like this", f"{like} LIMIT 10", runs=1)
    m.run("DROP INDEX t_key")
    m.query("JOIN, far: exact", JOINS["JOIN, far"], EXACT)
    m.query("JOIN, far: no bitmaps", JOINS["JOIN, far"], {"enable_bitmapscan": "off"})
    m.query("IN, cursor", owned("owner < 100", limit=None), NO_SORT, fetch=30)
    each = joined("JOIN labels USING (id)", "label = topics")
    each = f"SELECT unnest(ARRAY({each})) FROM generate_series(1, 3) topics"
    m.query("JOIN, for each outer row", each, runs=2)

    m.run(PARTITIONED)
    m.write("partitions: build", m.table.index())
    m.run("VACUUM ANALYZE t")
    for name, query in {
        "limit 10": nearest(),
        "limit 200": nearest(limit=200),
        "tie-breaker": nearest(key="{d}, id"),
        "pruned": nearest("file >= 500"),
        "pruned while running": nearest("file >= (SELECT 500)"),
        "btree, 2%": nearest("tenant < 20"),
        "no index, far": nearest("topic + 0 = {far}"),
        "threshold": nearest("{d} < {radius[3]}"),
        **{name: JOINS[name] for name in ("IN, 50%", "IN, 3%", "IN, none", "IN, tie-breaker")},
        "JOIN, far": JOINS["JOIN, far"],
        "JOIN, pruned to one": joined("JOIN labels USING (id)", "label < 9 AND file >= 500"),
    }.items():
        m.query(f"partitions: {name}", query, runs=4)
    m.query("partitions: cursor", nearest(limit=None), fetch=100, runs=4)


def toast(m: Meter) -> None:
    """Long vectors, whose exact distances are dear."""
    prepare(m, 3000, 640, VECTOR, "cosine")
    m.run(FILES, "ANALYZE t")
    for limit in 10, 100:
        m.query(f"limit {limit}", nearest(limit=limit), runs=4)
        m.query(f"limit {limit}, the distance selected", nearest("true", limit, "id, {d}"), runs=4)
    m.query("exact", nearest(), EXACT, runs=4)
    m.query("threshold", nearest("1 - {d} > 1 - {radius[3]}"), runs=3)
    m.query("cursor", nearest(limit=None), fetch=200, runs=2)
    for name in *SOME_FILTERS, "btree, one file", "no index, 0.3%":
        m.query(name, nearest(FILTERS[name]), runs=4)
    for name in "IN, 10%", "IN, 0.5%", "JOIN, far", "JOIN, on no index":
        m.query(name, JOINS[name], runs=4)
    m.query("range", "SELECT id, {d} FROM t WHERE {d} < {radius[50]} ORDER BY 2", runs=3)
    for name, query in GROUPS.items():
        m.query(f"groups, {name}", query, runs=3)
        m.query(f"groups, {name}: approximate", query, {"abs.exact_groups": "off"}, runs=3)
