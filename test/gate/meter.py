"""Runs statements on a server of its own, and counts what they did."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import oracle
from figures import Cases
from server import Server

SETTINGS = {
    # Every machine has this one. The others round sums differently, which moves a few figures.
    "abs.kernel": "portable",
    # ANALYZE reads every row of a table of up to 30,000, and so draws no sample.
    "default_statistics_target": "100",
    # Parallel plans are considered as usual, but one process does all the work.
    "max_parallel_workers": "0",
    "max_parallel_maintenance_workers": "0",
    # After a checkpoint the WAL has whole pages.
    "checkpoint_timeout": "1d",
    "max_wal_size": "100GB",
    "wal_init_zero": "off",
    "shared_buffers": "512MB",
    "maintenance_work_mem": "256MB",
    "synchronize_seqscans": "off",
    "io_method": "sync",
    # Unlike EXPLAIN, this gives the plan with the rows, and for a cursor too.
    "session_preload_libraries": "auto_explain",
    "auto_explain.log_analyze": "on",
    "auto_explain.log_buffers": "on",
    "auto_explain.log_timing": "off",
    "auto_explain.log_format": "json",
    "auto_explain.log_level": "notice",
}

# Figures that are summed over a plan's nodes, and the properties that they sum.
COUNTERS = {
    "distances": "Distances",
    "estimates": "Estimates",
    "expansions": "Expansions",
    "pages": "Pages",
    "rechecks": "Rechecks",
    "matches": "Matches",
    "tried": "Rows Tried Before",
    "passed": "Rows Passed Before",
    "late": "Rows Found Too Late",
}

# Those that are tallied.
CHOICES = {"k": "K", "from": "Rows From", "way": "Way", "why": "Why", "stop": "Stop Reason"}

INDEXES = """SELECT c.oid::regclass::text FROM pg_class c JOIN pg_am a ON a.oid = relam
    WHERE amname = 'absgraph' AND relkind = 'i' ORDER BY 1"""

SIZES = """SELECT sum(pg_relation_size(i)) AS bytes, sum(rows) AS rows, sum(nodes) AS nodes,
        sum(free_slots) AS free, sum(pending_nodes) AS pending,
        sum(round(mean_degree * nodes))::int AS edges, max(layers) AS layers,
        max(code_bits) AS code_bits, max(sketch_bits) AS sketch_bits
    FROM unnest(%s::regclass[]) i, abs_index_info(i)"""

WAL = """SELECT count(*), coalesce(sum(record_length), 0) FROM (
    SELECT DISTINCT start_lsn, record_length FROM pg_get_wal_block_info(%s, %s, false)
    WHERE relfilenode IN (SELECT pg_relation_filenode(i) FROM unnest(%s::regclass[]) i)) records"""

# Each page without its LSN.
CONTENTS = """SELECT string_agg(md5(substr(get_raw_page(i, block), 9)), '' ORDER BY block)
    FROM (SELECT %s::text i) s, generate_series(0, pg_relation_size(i) / 8192 - 1) block"""


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:6]


def tally(values: list) -> str:
    counts = sorted(Counter(values).items())
    return ", ".join(f"{value}" + f" x{n}" * (len(counts) > 1) for value, n in counts)


def kind_of(plan: dict) -> str:
    """What the planner chose, of the nodes that matter here."""
    nodes = list(oracle.nodes(plan))
    ours = sorted({n["Custom Plan Provider"] for n in nodes if "Custom Plan Provider" in n})
    return "+".join(ours) or ("bare" if any("Order By" in n for n in nodes) else "plain")


def tuples(node: dict) -> int:
    """The rows that a node gave or rejected. EXPLAIN shows their mean over its loops."""
    rows = node["Actual Rows"] + sum(n for key, n in node.items() if key.startswith("Rows Removed"))
    return round(rows * node["Actual Loops"])


class Meter:
    """`query`, `write` and `call` each add a case. A query's figures are sums over its runs."""

    def __init__(self, server: Server, cases: Cases):
        self.server, self.cases = server, cases
        self.table = None
        self._plans: list[dict] = []
        self._truths: dict[str, list] = {}
        self.connect()

    def connect(self) -> None:
        self.db = self.server.connect()
        self.db.add_notice_handler(self._keep_plan)

    def _keep_plan(self, notice) -> None:
        _, found, text = notice.message_primary.partition("plan:\n")
        if found:
            self._plans.append(json.loads(text)["Plan"])

    def _record(self, name: str, figures: dict) -> None:
        assert name not in self.cases, f"two cases are named {name}"
        self.cases[name] = {key: str(value) for key, value in figures.items() if value}

    def _one(self, query: str, parameters=None) -> tuple:
        return self.db.execute(query, parameters).fetchone()

    def use(self, table) -> None:
        self.table = table
        self._truths.clear()

    def run(self, *statements: str) -> None:
        """For what is not measured."""
        for statement in statements:
            self.db.execute(statement)
        self._truths.clear()

    def _flushed_position(self) -> str:
        return self._one("SELECT pg_logical_emit_message(false, 'gate', '', flush => true)")[0]

    def write(self, name: str, *statements: str) -> None:
        """What the statements did to all the absgraph indexes, which must then be sound."""
        start = self._flushed_position()
        self.run(*statements)
        end = self._flushed_position()
        indexes = [index for (index,) in self.db.execute(INDEXES)]
        for index in indexes:
            assert not (faults := oracle.faults(self.db, index, False)), (name, faults)
        figures = self._row(SIZES, [indexes])
        figures["wal_records"], figures["wal_bytes"] = self._one(WAL, [start, end, indexes])
        figures["contents"] = digest([self._one(CONTENTS, [index]) for index in indexes])
        self._record(name, figures)

    def _row(self, query: str, parameters=None) -> dict:
        cursor = self.db.execute(query, parameters)
        return dict(zip([c.name for c in cursor.description], cursor.fetchone(), strict=True))

    def call(self, name: str, query: str, settings: dict | None = None) -> None:
        """The figures are the columns of the query's one row."""
        with oracle.settings(self.db, settings):
            row = self._row(query)
        self._record(name, {k: f"{v:.5g}" if isinstance(v, float) else v for k, v in row.items()})

    def _fetch(self, query: str, count: int, meanwhile: str | None) -> list:
        self.db.execute(f"DECLARE c CURSOR FOR {query}")
        rows = self.db.execute("FETCH 1 c").fetchall()
        if meanwhile:
            with self.server.connect() as other:
                other.execute(meanwhile)
        rows += self.db.execute(f"FETCH {count - 1} c").fetchall()
        self.db.execute("CLOSE c")
        return rows

    def _ask(self, query: str, settings: dict, fetch: int, meanwhile: str | None) -> tuple:
        self._plans.clear()
        with oracle.settings(self.db, settings | {"auto_explain.log_min_duration": 0}):
            if fetch:
                rows = self._fetch(query, fetch, meanwhile)
            else:
                rows = self.db.execute(query).fetchall()
        (plan,) = self._plans
        if kind_of(plan) == "bare":
            scan = oracle.last_scan(self.db)
            plan |= {key.replace("_", " ").title(): value for key, value in scan.items()}
        return rows, plan

    def _truth(self, query: str) -> list:
        if query not in self._truths:
            with oracle.settings(self.db, oracle.WITHOUT_INDEX):
                self._truths[query] = self.db.execute(query).fetchall()
        return self._truths[query]

    def query(
        self,
        name: str,
        query: str,
        settings: dict | None = None,
        runs: int = 6,
        fetch: int = 0,
        meanwhile: str | None = None,
        truth: str | None = None,
    ) -> None:
        """Runs it for each of the table's first queries, or fetches so many rows from a cursor.

        Another connection runs `meanwhile` after a cursor's first row. Recall is judged by the
        first column, against `truth` or else the query itself with no index scan.
        """
        truth = truth or (f"{query} LIMIT {fetch}" if fetch else query)
        answers, plans, hits = [], [], 0
        for run in range(runs):
            fields = self.table.fields(run)
            text = query.format_map(fields)
            wanted = self._truth(text if truth == query else truth.format_map(fields))
            if run == 0:
                # Buffers must not count what a connection reads only once, such as catalogs.
                self._ask(text, settings or {}, fetch, None)
            rows, plan = self._ask(text, settings or {}, fetch, meanwhile)
            assert len(rows) == len(wanted), f"{name}: {len(rows)} rows, not {len(wanted)}"
            answers.append([row[0] for row in rows])
            hits += (
                Counter(map(str, answers[-1])) & Counter(str(row[0]) for row in wanted)
            ).total()
            plans.append(plan)
        count = sum(map(len, answers))
        found = {"rows": count, "recall": count and f"{hits / count:.3f}"}
        self._record(name, found | {"answers": count and digest(answers)} | _work(plans))


def _work(plans: list[dict]) -> dict:
    nodes = [node for plan in plans for node in oracle.nodes(plan)]
    return {
        "buffers": sum(map(oracle.buffers, plans)),
        "tuples": sum(map(tuples, nodes)),
        **{key: sum(node.get(field, 0) for node in nodes) for key, field in COUNTERS.items()},
        "cost": "{Startup Cost:.2f}..{Total Cost:.2f}".format_map(plans[0]),
        "plan": tally(list(map(kind_of, plans))),
        **{key: tally([n[field] for n in nodes if field in n]) for key, field in CHOICES.items()},
    }


@contextmanager
def metered(cases: Cases, settings: dict[str, str]) -> Iterator[Meter]:
    with Server(SETTINGS | settings) as server:
        meter = Meter(server, cases)
        for extension in "abs", "abs_pgvector", "pageinspect", "pg_walinspect":
            meter.run(f"CREATE EXTENSION {extension} CASCADE")
        yield meter
        meter.db.close()
