"""Makes the tables and indexes ready, tunes the peers, and times every case."""

from contextlib import ExitStack, closing
from dataclasses import replace

from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.systems import OURS
from bench.errors import BenchError
from bench.lab import Lab
from bench.progress import say
from bench.report.store import Result
from bench.sections.filters.case import PLAIN, Queries
from bench.sections.filters.cases import SESSION, cases_of, fixed_tenant
from bench.sections.filters.columns import columns_of
from bench.sections.filters.contender import FORCED, UNINDEXED, Contender
from bench.sections.filters.postgres import ITERATIVE, Forced, Postgres, show_only
from bench.sections.filters.table import FilterTable
from bench.sections.filters.timing import Lane, race
from bench.sections.filters.tuning import TARGET, least_width
from bench.sections.filters.workload import Workload, workload_of

# A set of this many rows is also compared with a tenth of itself. It goes without Qdrant and
# pgvector's denser build.
LARGE_ROWS = 500_000


def measure(lab: Lab, data: Dataset) -> Result:
    ours = FilterTable(data, lab.ours, columns=columns_of(data))
    tables = [replace(ours, system=system) for system in lab.systems(data, data.rows < LARGE_ROWS)]
    cases = cases_of(ours)
    # The plain queries are always among them, since the others are judged by it.
    names = {*(case.plain for case in cases), *lab.selected([case.name for case in cases])}
    cases = [case for case in cases if case.name in names]
    workloads = [workload_of(case, data, ours.columns) for case in cases]
    workloads = [workload for workload in workloads if len(workload.queries)]
    tenth = None
    if data.rows >= LARGE_ROWS and fixed_tenant(ours) in cases:
        part = data.head(data.rows // 10)
        tenth = FilterTable(part, lab.ours, columns=columns_of(part))
    loaded = [ours, *([tenth] if tenth else [])]
    with lab.server() as db:
        for table in (*tables, *loaded[1:]):
            db.keep_index(table)
        for table in loaded:
            show_only(db.session, table, table.index)

    # A backend pays a page fault for each buffer that it first touches. So the one that is timed
    # reads them all in itself, in a fresh server and without PostgreSQL 18's I/O workers.
    major = int(lab.cluster().version.partition(".")[0])
    with lab.server({"io_method": "sync"} if major >= 18 else {}) as db, ExitStack() as stack:
        db.session.set(SESSION)
        fits = _prewarm(db, loaded)
        contenders = _in_postgres(lab, db, ours)
        for peer in tables[1:]:
            identity = f"{db.identity(peer)} {ITERATIVE}"
            contenders += [way(db.session, peer, identity) for way in (Postgres, Forced)]
        if lab.with_qdrant and lab.with_peers and data.rows < LARGE_ROWS:
            from bench.sections.filters.qdrant import Qdrant

            contenders.append(stack.enter_context(closing(Qdrant(data, ours.columns))))
        lanes = {workload.case.name: _lanes(lab, contenders, workload) for workload in workloads}
        if tenth:
            small = workload_of(fixed_tenant(tenth), tenth.data, tenth.columns)
            lanes["tenth"] = _lanes(lab, _in_postgres(lab, db, tenth), small)
        say("timing")
        for lane in filter(None, lanes[PLAIN].values()):
            lane.warm_up()
        race([[lane for lane in group.values() if lane] for group in lanes.values()])

    result: Result = {"fits": fits, "selected": "the text and the distance"}
    result["cases"] = {w.case.name: _figures(w, lanes[w.case.name]) for w in workloads}
    if tenth:
        result["tenth"] = {**_figures(small, lanes["tenth"]), "case": small.case.name}
    return result


def _prewarm(db: Database, tables: list[FilterTable]) -> bool:
    """Returns whether shared buffers can hold it all."""
    names = [name for table in tables for name in (table.name, table.documents, table.access)]
    for name in names:
        db.session.prewarm(name)
    return bool(
        db.session.value(
            """SELECT sum(pg_total_relation_size(name)) < pg_size_bytes(current_setting(%s))
               FROM unnest(%s::regclass[]) AS name""",
            "shared_buffers",
            names,
        )
    )


def _in_postgres(lab: Lab, db: Database, table: FilterTable) -> list[Contender]:
    ways = (True, False) if lab.with_peers else (True,)
    return [Postgres(db.session, table, indexed=indexed) for indexed in ways]


def _lanes(lab: Lab, contenders: list[Contender], workload: Workload) -> dict[str, Lane | None]:
    """A peer that cannot reach the target recall has no lane."""
    lanes: dict[str, Lane | None] = {}
    for contender in (c for c in contenders if c.can_answer(workload)):
        free = lanes.get(contender.name.removesuffix(FORCED))
        if free and free.contender.uses_index(workload, free.width):
            continue
        width = least_width(contender, _to_tune_on(workload)) if contender.identity else None
        if contender.identity and width is None:
            lanes[contender.name] = None
            continue
        # Recall needs many queries, a walk's time several, and a sort takes as long for any.
        if contender.name == OURS:
            effort = lab.effort(1.5, 6)
        elif contender.uses_index(workload, width):
            effort = lab.effort(0.45, 6)
        else:
            effort = lab.effort(0.2, 6)
        lanes[contender.name] = Lane(contender, workload, effort, width)
    return lanes


def _to_tune_on(workload: Workload) -> Workload:
    """Any beam finds all of nothing, so a threshold is tuned on the queries that have answers."""
    if workload.case.queries is not Queries.NONE_WITHIN:
        return workload
    few = replace(workload.case, queries=Queries.FEW_WITHIN)
    answered = workload_of(few, workload.data, workload.columns)
    return answered if len(answered.queries) else workload


def _figures(workload: Workload, lanes: dict[str, Lane | None]) -> Result:
    case = workload.case
    systems = {name: lane.figures() if lane else None for name, lane in lanes.items()}
    if (exact := systems.get(UNINDEXED)) and exact["recall"] < TARGET:
        raise BenchError(f"PostgreSQL and NumPy disagree on the answers to {case.name}")
    return {
        "kind": case.kind.value,
        "shown": case.shown,
        "plain": case.plain,
        "rows": workload.rows,
        "queries": len(workload.queries),
        "systems": systems,
    }
