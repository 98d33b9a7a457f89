"""Build time, size and memory, with one process and two, and with too little memory."""

from collections import defaultdict

from bench.data.dataset import Dataset
from bench.db.systems import OURS
from bench.db.tables import Table
from bench.errors import BenchError
from bench.lab import Lab, recall_of
from bench.measure.curve import ratio
from bench.report import markdown as md
from bench.report.comparison import Leads
from bench.report.store import Result, Results
from bench.sections.section import Section

_PROCESSES = (1, 2)
_LEAST_BUDGET = 1 << 20


def measure(lab: Lab, data: Dataset) -> Result:
    tables = [Table(data, system) for system in lab.systems(data, dense=False)]
    ours = tables[0]
    builds: dict[str, list[Result]] = {table.system.name: [] for table in tables}
    with lab.server() as db:
        for table in tables:
            table.load(db.session)
        for processes in _PROCESSES:
            for table in tables:
                db.session.run("CHECKPOINT")
                build = db.build(table, processes)
                builds[table.system.name].append({**build, "recall": recall_of(db, table)})
        wanted = builds[OURS][-1]["wanted"]
        if not wanted:
            raise BenchError("the build did not report how much memory it wants")
        db.session.run("CHECKPOINT")
        tight = db.build(ours, _PROCESSES[-1], max(wanted // 4, _LEAST_BUDGET))
        return {
            "rows": data.rows,
            "ample": builds,
            "tight": {**tight, "recall": recall_of(db, ours)},
        }


def _speeds(results: Results, place: int) -> dict[str, float | None]:
    return {
        name: ratio(*(result["ample"][system][place]["seconds"] for system in ("pgvector", OURS)))
        for name, result in results.items()
        if "pgvector" in result["ample"]
    }


def headline(results: Results) -> Leads:
    return {f"build, with {_PROCESSES[-1]} processes": _speeds(results, -1)}


def render(results: Results) -> str:
    rows: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for place, processes in enumerate(_PROCESSES):
        for name, lead in _speeds(results, place).items():
            rows[f"lead with {processes} process{'es' * (processes > 1)}"][name] = md.lead(lead)
    for name, result in results.items():
        ample, tight = result["ample"][OURS][-1], result["tight"]
        rows["seconds"][name] = md.number(ample["seconds"], 1)
        rows["peak MB"][name] = md.megabytes(ample["peak"])
        if peer := result["ample"].get("pgvector"):
            rows["pgvector's peak MB, with 1 process"][name] = md.megabytes(peer[0]["peak"])
        rows["tight: time ÷ ample"][name] = md.times(tight["seconds"] / ample["seconds"])
        rows["tight: peak MB over the budget"][name] = md.megabytes(tight["peak"] - tight["budget"])
        rows["tight: change in recall@10"][name] = f"{tight['recall'] - ample['recall']:+z.3f}"
    return md.blocks(
        md.prose(
            f"""Default options on both sides, ample `maintenance_work_mem`, and {_PROCESSES[-1]}
            processes unless stated. *Tight* is a quarter of the memory that `abs` wants. Peaks are
            sampled from `/proc`, and include the few megabytes that any backend has."""
        ),
        md.columns("", rows),
    )


SECTION = Section("Builds", measure, render, headline=headline)
