"""docs/benchmarks.md, from the latest result of every section."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from bench.data.catalog import RECIPES
from bench.db.cluster import SETTINGS
from bench.measure.sweep import ROUNDS
from bench.report import earlier
from bench.report import markdown as md
from bench.report.store import Results, Store
from bench.sections.registry import SECTIONS

_INTRODUCTION = """
`make bench` measures everything on this page and writes it; [bench/README.md](../bench/README.md)
has its options. A *lead* is how many times better `abs` is than the peer, and one below 1 is marked
as a loss. Times vary by machine and from run to run, so trust the ratios before the times.
"""

_METHOD = (
    "What follows holds for every section that does not describe a method of its own.",
    """**Tables.** Each index has a table of its own in one server, with the same rows in a `vector`
    column under its default storage. `abs` is built with its default options. pgvector's HNSW is
    the binary that the server's package ships, built both at its defaults (m = 16,
    ef_construction = 64) and denser (32 and 128). Each of its query figures is the better of
    the two.""",
    f"""**Queries.** `SELECT id FROM t ORDER BY e <-> $1 LIMIT k`, with the set's operator, goes
    through libpq over a Unix socket, prepared and with a binary parameter. Sequential scans are
    disabled and the plan is checked for the index. Times include the round trip. The systems take
    turns in {ROUNDS} rounds, and a slow setting is timed over fewer queries than a fast one.""",
    """**Recall.** The queries are held out of the table. Truth is brute force, and a row as near
    as the k-th counts as right. `abs.gamma` and `hnsw.ef_search` are swept, and a figure at a given
    recall is interpolated between the two settings around it, in the logarithms of the figure and
    of the miss rate. Where a system's cheapest setting is already past that recall, the figure is
    that setting's. Where no setting reaches it, the table gives the recall at which the sweep
    stopped.""",
    "**Server.** Tables and indexes are in shared buffers unless a section says otherwise. No "
    "figure includes waiting for a disk to sync. The settings are "
    + ", ".join(f"`{name}={value}`" for name, value in SETTINGS.items())
    + ".",
)


def write(store: Store, failed: Collection[str] = ()) -> Path:
    """A section with no saved results keeps the text that it has, unless it has just failed."""
    path = store.docs / "benchmarks.md"
    before = earlier.sections(path)
    saved = {name: results for name in SECTIONS if (results := store.load(name))}
    parts = ["# Benchmarks", md.prose(_INTRODUCTION)]
    if store.mode != "full":
        parts.append(f"**These figures come from a {store.mode} run.**")
    kept, missing = [], []
    for name, section in SECTIONS.items():
        if name in saved:
            parts += [f"## {section.title}", section.render(saved[name])]
            section.plot(saved[name], store.docs / "img")
        elif section.title in before and name not in failed:
            parts += [f"## {section.title}", before[section.title]]
            kept.append(name)
        else:
            missing.append(name)
    if missing:
        parts += ["## Not measured", md.prose(", ".join(f"`{name}`" for name in missing) + ".")]
    method = before.get("Method", "") if kept else ""
    parts += ["## Method", *map(md.prose, _METHOD)]
    parts += [_sets(saved, method), _machines(saved, method, kept)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(md.blocks(*parts) + "\n")
    return path


def _sets(saved: dict[str, Results], earlier_method: str) -> str:
    rows = {row[0]: row for row in earlier.rows(earlier_method, "set")}
    for results in saved.values():
        for name, result in results.items():
            shape = result["set"]
            rows[name] = [
                name,
                md.number(shape["rows"]),
                shape["dimensions"],
                shape["metric"],
                md.number(shape["queries"]),
                RECIPES[name].source if name in RECIPES else "a file of the user's",
            ]
    return md.table(["set", "rows", "dimensions", "metric", "queries", "source"], rows.values())


def _machines(saved: dict[str, Results], earlier_method: str, kept: list[str]) -> str:
    sections: defaultdict[tuple[str, ...], dict[str, None]] = defaultdict(dict)
    columns = ["hardware", "software", "date", "commit"]
    for *machine, listed in earlier.rows(earlier_method, columns[0]):
        for name in listed.split(", "):
            if name in kept:
                sections[tuple(machine)][name] = None
    for name, results in saved.items():
        for result in results.values():
            sections[tuple(result["machine"][column] for column in columns)][name] = None
    return md.table(
        [*columns, "sections"],
        ([*machine, ", ".join(names)] for machine, names in sections.items()),
    )
