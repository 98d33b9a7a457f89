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


def vector_indexes(db):
    """Maps the name of each to its method."""
    query = """SELECT relname, amname FROM pg_class JOIN pg_am ON pg_am.oid = relam
               WHERE amname IN ('absgraph', 'hnsw', 'ivfflat')"""
    return dict(db.execute(query))


def index_file(db, name):
    """Changes if the index is built again."""
    return db.execute("SELECT pg_relation_filenode(%s::regclass)", [name]).fetchone()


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
        return [Search(json.loads(entry)) for entry in entries if "<=>" in entry]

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


def record_builds(db):
    """Notes in watch.builds, for each index made from now on, whether readers had to wait."""
    db.execute("""
        CREATE SCHEMA watch;
        CREATE TABLE watch.builds (name text, blocks_readers boolean);
        CREATE FUNCTION watch.note() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
            INSERT INTO watch.builds
            SELECT objid::regclass, EXISTS (
                SELECT FROM pg_locks WHERE relation = indrelid AND mode = 'AccessExclusiveLock')
            FROM pg_event_trigger_ddl_commands() JOIN pg_index ON indexrelid = objid
            WHERE NOT indisprimary;
        END $$;
        CREATE EVENT TRIGGER note ON ddl_command_end EXECUTE FUNCTION watch.note()""")
