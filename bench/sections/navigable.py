"""What a truly navigable graph costs to build."""

from bench.data.dataset import Dataset
from bench.db.tables import Table
from bench.lab import Lab, recall_of
from bench.measure.curve import ratio
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_ROWS = 20_000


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
    return md.blocks(
        *(
            md.prose(
                f"""One process builds `graph = navigable` on {result["rows"]:,} rows of `{name}` in
                {md.number(result["seconds"])} s. The lead over pgvector's build is
                {md.lead(ratio(result.get("peer_seconds"), result["seconds"]))}. The index
                takes {md.megabytes(result["size"])} MB, with {md.number(result["mean_degree"], 1)}
                edges a node, and has recall@10 of {md.recall(result["recall"])}. Its guarantee
                {"holds" if result["guarantee"] else "**does not hold**"}."""
            )
            for name, result in results.items()
        )
    )


SECTION = Section("The navigable graph", measure, render, ("debian",))
