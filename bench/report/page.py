"""docs/benchmarks.md and docs/measurements.md, from the latest result of every section."""

from collections import defaultdict
from pathlib import Path

from bench.data.catalog import RECIPES
from bench.db.cluster import SETTINGS
from bench.measure.sweep import ROUNDS
from bench.progress import say
from bench.report import machine
from bench.report import markdown as md
from bench.report.comparison import Leads, summary
from bench.report.store import Results, Store
from bench.sections.registry import FOR_BUYERS, SECTIONS

_INTRODUCTION = """
A *lead* is how many times faster or smaller `abs` is than pgvector's HNSW in the same server, and
one below 1 is a loss. On filters, thresholds and joins it is over the fastest of no vector index,
pgvector as the planner uses it, and pgvector forced. `make bench` measures and writes this page.
The [method](#method) describes the data sets. The rows on unprepared queries, a cold disk,
pgvectorscale and `VACUUM` are from [More measurements](measurements.md), which gives their
conditions, and also has larger tables and recall under stress.
"""

_FURTHER = """
A *lead* is how many times faster or smaller `abs` is than pgvector's HNSW, unless a section names
another peer, and one below 1 is a loss. [Benchmarks](benchmarks.md#method) has the method, the data
sets and the hardware. `make bench` writes both pages.
"""

# What no section measures. The gate keeps its own figures.
_UNTIMED = (
    "## Metrics and dimensions",
    md.prose(
        """[The gate](../test/gate/README.md) counts recall on seeded rows for
        [each metric and column type](../test/gate/expected/metrics.txt), and at
        [up to 16,000 dimensions](../test/gate/expected/options.txt). Real data is harder. On 20,000
        rows of `embed`, with nothing tuned, release 1.1 had a recall@10 of 0.978 under L2, 0.995
        under cosine, 0.997 under inner product and 0.961 under L1."""
    ),
    "## Recall under stress",
    md.prose(
        """The gate also follows an index through
        [inserts, deletes and vacuum](../test/gate/expected/lives.txt), and builds it on
        [hard data](../test/gate/expected/geometries.txt): tight clusters, near-duplicates, 1 to 3
        dimensions, extreme scales, outliers, drift and far queries. Of those, only **uniform random
        points in 1,536 dimensions lose much of their recall**. On 8,000 rows of `sift` and of
        `text`, an index of release 1.1 whose rows were replaced five times, or that 8 connections
        filled at once, had a recall@10 within 0.005 of a built one's."""
    ),
)

_METHOD = (
    """Each index has a table of its own, with the same rows in a `vector` column. `abs` has its
    default options. For queries, pgvector is built both at its defaults and denser (m = 32,
    ef_construction = 128), and the better one counts. The server and pgvector are conda-forge's
    builds, and `abs` is compiled on the machine.""",
    """Columns keep their default storage, so the vectors of `fashion` and `text` are in TOAST.
    That makes a plan with no index several times as slow as it would be with `STORAGE PLAIN`, and
    slows both indexes at k = 100.""",
    f"""One client sends `SELECT id FROM t ORDER BY e <-> $1 LIMIT k` over a Unix socket, prepared
    and with a binary parameter. Sequential scans are disabled, so that each side uses its index.
    Times include the round trip, and the systems take turns in {ROUNDS} rounds. A setting is timed
    for about a second or less, so a slow system gets fewer queries. A build or a vacuum is timed
    only once or twice. From run to run a lead on one set can move by a fifth, and that of a build
    by more.""",
    """Queries are held out of the table, and judged by brute force. `abs.gamma` and
    `hnsw.ef_search` are swept, and a figure at a given recall is interpolated between the two
    settings around it. Where a system's cheapest setting is already past that recall, the figure
    is that setting's.""",
    "Unless a section says otherwise, everything is in shared buffers, and the settings are "
    + ", ".join(f"`{name}={value}`" for name, value in SETTINGS.items() if name != "shared_buffers")
    + ". An MB is 2²⁰ bytes.",
)


def _unfit(saved: dict[str, Results]) -> str:
    """Why these results cannot replace the manual's pages, if they cannot."""
    missing = [
        name for name, s in SECTIONS.items() if set(s.sets) - {*s.optional, *saved.get(name, ())}
    ]
    commits = {r["machine"]["commit"] for results in saved.values() for r in results.values()}
    if missing:
        return f"results are missing in {', '.join(missing)}"
    if len(commits) > 1 or any(commit.endswith(machine.CHANGED) for commit in commits):
        return f"the results are from {', '.join(sorted(commits))}"
    return ""


def write(store: Store) -> Path:
    """Replaces the manual's pages only if one commit has given every section on all its sets."""
    saved = {name: results for name in SECTIONS if (results := store.load(name))}
    directory = store.docs
    if directory != store.drafts and (reason := _unfit(saved)):
        say(f"the manual stays as it is: {reason}")
        directory = store.drafts
    leads: Leads = {}
    parts: list[str] = []
    further: list[str] = []
    for name, results in saved.items():
        section = SECTIONS[name]
        leads |= section.headline(results)
        section.plot(results, directory / "img")
        if text := section.render(results):
            (parts if name in FOR_BUYERS else further).extend([f"## {section.title}", text])
    method = ["## Method", *map(md.prose, _METHOD), _sets(saved), _machines(saved)]
    page = md.blocks("# Benchmarks", md.prose(_INTRODUCTION), summary(leads), *parts, *method)
    directory.mkdir(parents=True, exist_ok=True)
    more = md.blocks("# More measurements", md.prose(_FURTHER), *further, *_UNTIMED)
    (directory / "measurements.md").write_text(more + "\n")
    path = directory / "benchmarks.md"
    path.write_text(page + "\n")
    return path


def _sets(saved: dict[str, Results]) -> str:
    shapes = {name: result["set"] for results in saved.values() for name, result in results.items()}
    return md.table(
        ["set", "rows", "dimensions", "metric", "source"],
        (
            [
                name,
                md.number(shape["rows"]),
                shape["dimensions"],
                shape["metric"],
                RECIPES[name].source if name in RECIPES else "a file of the user's",
            ]
            for name, shape in shapes.items()
        ),
    )


def _machines(saved: dict[str, Results]) -> str:
    columns = ["hardware", "shared_buffers", "software", "commit"]
    dates: defaultdict[tuple[str, ...], set[str]] = defaultdict(set)
    for results in saved.values():
        for result in results.values():
            facts = result["machine"]
            dates[tuple(facts[column] for column in columns)].add(facts["date"])
    return md.table([*columns, "date"], ([*key, max(days)] for key, days in dates.items()))
