"""A database that reports how it ran a framework's queries, whatever the driver."""

import json
import re
from pathlib import Path

import corpus
import oracle
from server import wait_until

# The planner's own settings stay as they are.
SETTINGS = {
    "session_preload_libraries": "auto_explain",
    "auto_explain.log_analyze": "on",
    "auto_explain.log_buffers": "on",
    "auto_explain.log_timing": "off",
    "auto_explain.log_format": "json",
    "auto_explain.log_min_duration": "0",
    "auto_explain.log_parameter_max_length": "40",
}


def url(db, driver=None):
    scheme = f"postgresql+{driver}" if driver else "postgresql"
    return f"{scheme}://postgres@/{db.info.dbname}?host={db.info.host}&port={db.info.port}"


def check_restarts(db, restart):
    """Two restarts build nothing, and only absgraph has rows."""
    query = """SELECT relname, amname, relfilenode, pg_relation_size(c.oid) <= 2 * 8192
                FROM pg_class c JOIN pg_am a ON a.oid = relam
                WHERE amname IN ('absgraph', 'hnsw', 'ivfflat') ORDER BY 1"""
    before = db.execute(query).fetchall()
    for _ in range(2):
        restart()
        assert db.execute(query).fetchall() == before
    assert all(is_empty for _, method, _, is_empty in before if method != "absgraph")
    methods = [method for _, method, _, _ in before]
    (mode,) = db.execute("SHOW abs.replace_pgvector").fetchone()
    assert methods.count("hnsw") == (mode == "stand_in") * methods.count("absgraph")
    assert "absgraph" in methods


class Search:
    """One query by distance, as the server ran it."""

    def __init__(self, entry):
        self.entry = entry
        self.sql = entry["Query Text"]
        nodes = [node for node in oracle.nodes(entry["Plan"]) if node["Actual Loops"]]
        self.scan = next((n for n in nodes if n.get("Custom Plan Provider") == "AbsTopK"), {})
        self.way = self.scan.get("Way")
        self.indexes = {node["Index Name"] for node in nodes if "Index Name" in node}

    def __repr__(self):
        return re.sub(r"\[[-\d.e, ]{40,}\]", "[...]", json.dumps(self.entry, indent=1))


def observe(db, function, *arguments):
    """Returns the function's result, and the one search that it caused."""
    log = Path(db.info.host) / "log"
    start = log.stat().st_size

    def searches():
        with log.open() as file:
            file.seek(start)
            entries = re.findall(r"plan:\n(\t\{\n.*?\n\t\})\n", file.read(), re.S)
        return [Search(json.loads(entry)) for entry in entries if re.search("<[=#]>", entry)]

    result = function(*arguments)
    wait_until(searches, "the server logs a search", 30)
    (search,) = searches()
    return result, search


def check_searches(db, find, where=None, radius=None, through=None, may_sort=False):
    """Checks that absgraph serves `find`, which gives the ids for a question, and serves it well.

    `through` names the index that must supply the matches. With `may_sort`, the scan may give way
    to the plan without it. Returns the searches.
    """
    searches, hits, wanted = [], 0, 0
    for question in corpus.QUESTIONS:
        found, search = observe(db, find, question)
        assert search.way and (may_sort or search.way != "sort"), search
        if through:
            assert search.way == "filter first" and through in search.indexes, search

        ids = [int(id) for id in found]
        expected = corpus.nearest(question, where, radius or float("inf"))
        assert len(ids) == len(expected)
        assert ids == sorted(set(ids), key=corpus.DISTANCES[question].__getitem__)
        assert all((where or {}).items() <= corpus.metadata(id).items() for id in ids)
        if len(expected) < corpus.K:  # No row within the radius may be missed.
            assert ids == expected
        hits += len(set(ids) & set(expected))
        wanted += len(expected)
        searches.append(search)
    assert hits >= 0.95 * wanted > 0
    if radius:
        assert wanted < corpus.K * corpus.QUERIES, "the radius left nothing out"
    return searches
