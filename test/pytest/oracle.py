"""Runs a query with and without an absgraph index, whose name must contain "graph"."""

import math
import os
import re
from contextlib import contextmanager

import geometry
import numpy as np

WITH_INDEX = {"enable_seqscan": "off", "enable_bitmapscan": "off", "enable_sort": "off"}
WITHOUT_INDEX = {"enable_indexscan": "off"}

# The ways in which one index can answer. All but the first are exact.
MODES = {"walk": {}, "exact": {"abs.search": "exact"}, "bare": {"abs.enable_topk": "off"}}


@contextmanager
def settings(db, values):
    with db.transaction(force_rollback=True):
        if values:
            db.execute("; ".join(f"SET LOCAL {name} = {value}" for name, value in values.items()))
        yield


def plan(db, query, parameters=None):
    return "\n".join(line for (line,) in db.execute(f"EXPLAIN (COSTS OFF) {query}", parameters))


def analyzed(db, statement):
    """Runs the statement, and returns the top node of its plan."""
    explained = db.execute(f"EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) {statement}")
    return explained.fetchone()[0][0]["Plan"]


def nodes(node):
    yield node
    for child in node.get("Plans", []):
        yield from nodes(child)


def topk(top):
    """The plan's first top-k node, or an empty one."""
    return next((n for n in nodes(top) if n.get("Custom Plan Provider") == "AbsTopK"), {})


def buffers(node):
    return node["Shared Hit Blocks"] + node["Shared Read Blocks"]


def gamma_in_use(db, k=1, extra=None):
    with settings(db, WITH_INDEX | (extra or {})):
        query = f"SELECT id FROM t ORDER BY e <-> (SELECT e FROM t LIMIT 1) LIMIT {k}"
        return topk(analyzed(db, query))["Gamma"]


def faults(db, index="t_graph", thorough=True):
    return db.execute("SELECT * FROM abs_check(%s, %s)", [index, thorough]).fetchall()


def uses_index(plan):
    return re.search(r"Index Scan using \w*graph", plan) is not None


def without_index(db, query):
    with settings(db, WITHOUT_INDEX):
        assert not uses_index(plan(db, query))
        return db.execute(query).fetchall()


def with_index(db, query, extra=None):
    extra = extra or {}
    with settings(db, WITH_INDEX | extra):
        text = plan(db, query)
        assert uses_index(text), text
        assert ("AbsTopK" in text) == (extra.get("abs.enable_topk") != "off"), text
        return db.execute(query).fetchall()


def modes_for_two_keys(db):
    """Before 17, the planner puts no incremental sort above a bare scan that orders by distance."""
    return [mode for mode in MODES if mode != "bare" or db.info.server_version >= 170000]


def last_scan(db):
    cursor = db.execute("SELECT * FROM abs_last_scan()")
    return dict(zip([column.name for column in cursor.description], cursor.fetchone(), strict=True))


def rank(distance):
    """Orders and compares as a sort does: numbers, then NaN, then NULL."""
    if distance is None:
        return (2, 0)
    return (1, 0) if math.isnan(distance) else (0, distance)


def check_nearest(db, distance, where="true", limit=None, offset=0, extra=None, exact=False):
    """Checks order, count and uniqueness, with the distance selected and without.

    Returns the rows found and all the rows that pass the filter, each as (id, rank).
    """
    source = f"FROM t WHERE {where} ORDER BY {distance}"
    window = f"LIMIT {'ALL' if limit is None else limit} OFFSET {offset}"
    everything = [(id, rank(d)) for id, d in without_index(db, f"SELECT id, {distance} {source}")]
    truth = dict(everything)
    expected = [d for _, d in everything[offset:][:limit]]

    selected = with_index(db, f"SELECT id, {distance} {source} {window}", extra)
    assert [(id, rank(d)) for id, d in selected] == [(id, truth.get(id)) for id, _ in selected]
    for rows in selected, with_index(db, f"SELECT id {source} {window}", extra):
        found = [(row[0], truth[row[0]]) for row in rows]
        ranks = [d for _, d in found]
        assert len(found) == len(expected)
        assert len(set(found)) == len(found)
        assert ranks == (expected if exact or limit is None else sorted(ranks))
    return found, everything


def check_modes(db, distance, where="true", limit=None, offset=0):
    for mode, extra in MODES.items():
        check_nearest(db, distance, where, limit, offset, extra, exact=mode != "walk")


def recall(db, vectors, queries, metric="l2", ids=None, where="true", k=10):
    """`vectors` are those of the rows that pass. One that ties with the k-th counts as found."""
    place = {int(id): i for i, id in enumerate(range(len(vectors)) if ids is None else ids)}
    query = f"SELECT id FROM t WHERE {where} ORDER BY e {geometry.OPERATORS[metric]} %s LIMIT {k}"
    vectors, hits = np.float32(vectors), 0
    with settings(db, WITH_INDEX):
        assert "AbsTopK" in plan(db, query, [geometry.literal(queries[0])])
        for vector in queries:
            truth = geometry.distances(metric, vectors, vector)
            found = [place[id] for (id,) in db.execute(query, [geometry.literal(vector)])]
            assert len(set(found)) == k
            hits += np.sum(truth[found] <= np.partition(truth, k - 1)[k - 1])
    return float(hits / (k * len(queries)))


def notices(db):
    """A list that gains each notice and warning from now on."""
    heard = []
    db.add_notice_handler(lambda notice: heard.append(notice.message_primary))
    return heard


def memory_held(db):
    """By this backend's scans. The sanitized build pads each chunk to a block of its own."""
    padding = 8192 if os.environ.get("SANITIZE") == "1" else 0
    query = """SELECT sum(total_bytes - %s * total_nblocks) FROM pg_backend_memory_contexts
               WHERE starts_with(name, 'absgraph')"""
    return db.execute(query, [padding]).fetchone()[0]
