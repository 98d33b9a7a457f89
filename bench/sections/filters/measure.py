"""Makes the tables and indexes ready, tunes the peers, and times every case."""

from dataclasses import replace

from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.systems import OURS
from bench.errors import BenchError
from bench.lab import Lab
from bench.progress import say
from bench.report.store import Result
from bench.sections.filters.case import ORDINARY, PLAIN, Queries
from bench.sections.filters.cases import SESSION, cases_of
from bench.sections.filters.columns import columns_of
from bench.sections.filters.contender import FORCED, UNINDEXED, Contender
from bench.sections.filters.postgres import ITERATIVE, Forced, Postgres, show_only
from bench.sections.filters.table import FilterTable
from bench.sections.filters.timing import Lane, race
from bench.sections.filters.tuning import TARGET, least_width
from bench.sections.filters.workload import Workload, workload_of

# A set of this many rows goes without pgvector's denser build, and by default has few cases.
LARGE_ROWS = 500_000
_LARGE_CASES = (ORDINARY, "threshold")


def measure(lab: Lab, data: Dataset) -> Result:
    ours = FilterTable(data, lab.ours, columns=columns_of(data))
    tables = [replace(ours, system=system) for system in lab.systems(data, data.rows < LARGE_ROWS)]
    cases = cases_of(ours)
    names = set(lab.selected([case.name for case in cases]))
    if data.rows >= LARGE_ROWS and not lab.cases:
        names = {name for name in names if name.startswith(_LARGE_CASES)}
    # The plain queries are always among them, since the others are judged by those.
    names |= {PLAIN, *(case.plain for case in cases if case.name in names)}
    cases = [case for case in cases if case.name in names]
    workloads = [workload_of(case, data, ours.columns) for case in cases]
    workloads = [workload for workload in workloads if len(workload.queries)]
    with lab.server() as db:
        for table in tables:
            db.keep_index(table)
        show_only(db.session, ours, ours.index)

    # A backend pays a page fault for each buffer that it first touches. So the one that is timed
    # reads them all in itself, in a fresh server and without PostgreSQL 18's I/O workers.
    major = int(lab.cluster().version.partition(".")[0])
    with lab.server({"io_method": "sync"} if major >= 18 else {}) as db:
        db.session.set(SESSION)
        fits = _prewarm(db, ours)
        contenders = _in_postgres(lab, db, ours)
        for peer in tables[1:]:
            identity = f"{db.identity(peer)} {ITERATIVE}"
            contenders += [way(db.session, peer, identity) for way in (Postgres, Forced)]
        lanes = {workload.case.name: _lanes(lab, contenders, workload) for workload in workloads}
        say("timing")
        for lane in filter(None, lanes[PLAIN].values()):
            lane.warm_up()
        race([[lane for lane in group.values() if lane] for group in lanes.values()])

    figures = {w.case.name: _figures(w, lanes[w.case.name]) for w in workloads}
    return {"fits": fits, "cases": figures}


def _prewarm(db: Database, table: FilterTable) -> bool:
    """Returns whether shared buffers can hold it all."""
    names = [table.name, table.documents, table.access]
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
