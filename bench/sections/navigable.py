"""What a truly navigable graph costs to build."""

from bench.data.dataset import Dataset
from bench.db.tables import Table
from bench.lab import Lab, recall_of
from bench.measure.curve import ratio
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_ROWS = 50_000


def measure(lab: Lab, data: Dataset) -> Result:
    data = data.head(lab.rows(_ROWS))
    table = Table(data, lab.ours.built_with(graph="navigable"))
    with lab.server() as db:
        table.load(db.session)
        build = db.build(table, processes=1)
        info = db.session.row(
            "SELECT mean_degree, max_degree, guarantee FROM abs_index_info(%s::regclass)",
            table.index,
        )
        result = {**build, **info, "rows": data.rows, "recall": recall_of(db, table)}
        for system in lab.systems(data, dense=False)[1:]:
            peer = Table(data, system)
            peer.load(db.session)
            result["peer_seconds"] = db.build(peer, processes=1)["seconds"]
    return result


def render(results: Results) -> str:
    headers = ["set", "mean degree", "largest", "guarantee", "recall@10", "MB", "build, s"]
    return md.blocks(
        "`graph = navigable` beside pgvector's default HNSW, each built in one process.",
        md.table(
            [*headers, "pgvector", "abs ÷ pgvector"],
            (
                [
                    f"{name}, {result['rows']:,} rows",
                    md.number(result["mean_degree"], 1),
                    result["max_degree"],
                    "holds" if result["guarantee"] else "**does not hold**",
                    md.recall(result["recall"]),
                    md.megabytes(result["size"]),
                    md.number(result["seconds"], 1),
                    md.number(result.get("peer_seconds"), 1),
                    md.times(ratio(result["seconds"], result.get("peer_seconds"))),
                ]
                for name, result in results.items()
            ),
        ),
    )


SECTION = Section("The navigable graph", measure, render, ("fashion",))
