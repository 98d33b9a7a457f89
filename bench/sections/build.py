"""Build time, size and memory, with one process and two, and with too little memory."""

from bench.data.dataset import Dataset
from bench.db.systems import OURS
from bench.db.tables import Table
from bench.errors import BenchError
from bench.lab import Lab, recall_of
from bench.measure.curve import ratio
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_PROCESSES = (1, 2)
_LEAST_BUDGET = 1 << 20


def measure(lab: Lab, data: Dataset) -> Result:
    data = data.head(lab.build_rows or data.rows)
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


def render(results: Results) -> str:
    cases = {f"{name}, {result['rows']:,} rows": result for name, result in results.items()}
    return md.blocks(
        md.prose(
            """Default options on both sides, with ample `maintenance_work_mem`. Recall@10 is with
            each system's default search settings. `--build-rows` takes a subset."""
        ),
        _times(cases),
        md.prose(
            """Peak memory of the leader and workers, sampled from `/proc`, including the few
            megabytes that any backend has. A dynamic shared segment counts in full, because
            PostgreSQL allocates it so. pgvector makes one as large as `maintenance_work_mem`, so
            it is given enough and not much more."""
        ),
        _memory(cases),
        f"With a quarter of the memory that `abs` wants, and {_PROCESSES[-1]} processes allowed:",
        _tight(cases),
    )


def _times(cases: Results) -> str:
    rows = []
    for name, result in cases.items():
        serial = result["ample"][OURS][0]["seconds"]
        for i, ours in enumerate(result["ample"][OURS]):
            peer = result["ample"]["pgvector"][i] if "pgvector" in result["ample"] else {}
            rows.append(
                [
                    name,
                    _PROCESSES[i],
                    md.number(ours["seconds"], 1),
                    md.number(peer.get("seconds"), 1),
                    md.lead(ratio(peer.get("seconds"), ours["seconds"])),
                    md.times(serial / ours["seconds"]) if i else "",
                    md.recall(ours["recall"]),
                    md.recall(peer.get("recall")),
                ]
            )
    headers = ["set", "processes", "abs, s", "pgvector", "lead", "abs against 1 process"]
    return md.table([*headers, "abs, recall", "pgvector"], rows)


def _memory(cases: Results) -> str:
    return md.table(
        ["set", "system", "processes seen", "private MB", "dynamic shared MB", "index MB"],
        (
            [
                name,
                system,
                build["processes"],
                *(md.megabytes(build[field]) for field in ("private", "shared", "size")),
            ]
            for name, result in cases.items()
            for system, builds in result["ample"].items()
            for build in builds
        ),
    )


def _tight(cases: Results) -> str:
    rows = []
    for name, result in cases.items():
        ample, tight = result["ample"][OURS][-1], result["tight"]
        rows.append(
            [
                name,
                *map(md.megabytes, (ample["wanted"], tight["budget"], tight["peak"])),
                md.times(tight["peak"] / tight["budget"]),
                md.number(tight["seconds"], 1),
                md.times(tight["seconds"] / ample["seconds"]),
                md.recall(tight["recall"]),
                f"{tight['recall'] - ample['recall']:+.3f}",
            ]
        )
    headers = ["set", "wants MB", "given", "peak", "peak ÷ given", "seconds", "against ample"]
    return md.table([*headers, "recall", "change"], rows)


SECTION = Section("Builds", measure, render)
