"""docs/benchmarks.md, from the latest result of every section."""

from collections import defaultdict
from pathlib import Path

from bench.db.chunks import STATEMENT_ROWS
from bench.db.cluster import SETTINGS
from bench.measure.sweep import ROUNDS
from bench.progress import say
from bench.report import machine
from bench.report import markdown as md
from bench.report.comparison import Leads, summary
from bench.report.store import Results, Store
from bench.sections.registry import SECTIONS

_INTRODUCTION = """
A *lead* is how many times faster or smaller `abs` is than pgvector's HNSW in the same server, and
one below 1 is a loss. `make bench` writes this page, from [these sets](../bench/README.md#data).
"""

# What no section measures. The gate keeps its own figures.
_ELSEWHERE = """
Of the hard data in [the gate](../test/gate/README.md), only **uniform random points in 1,536
dimensions lose much recall**. Release 1.1 (b26c41e) led by just 3.6× on Fashion-MNIST
at k = 10.
Its index was **three to four times as large as pgvectorscale's**, and six to eight times as fast.
On 20,000 rows of `embed` its untuned recall@10 under L1 was 0.961.
"""

_METHOD = (
    f"""One client selects the id, the text and the distance of the nearest rows over a Unix socket,
    prepared and with a binary parameter; for bits, sparse and arrays, ids only. Unless cold, what
    it reads is in shared buffers. Outside the filters, an index is timed with sequential scans off.
    `abs` has its default options, and for the top 10 and 100 was filled from empty by statements of
    {STATEMENT_ROWS} rows and vacuumed. pgvector's is built after loading, both at its defaults
    and with m = 32, ef_construction = 128, and the faster counts. Vectors of 768 dimensions or more
    are in TOAST.""",
    f"""Queries are held out, and judged by brute force. `abs.gamma` and `hnsw.ef_search` are swept,
    and a figure is interpolated between the settings around its recall, or is the cheapest one's
    if that is past it. The systems take turns in {ROUNDS} rounds, for a second or two a setting.
    From run to run a lead on one set can move by a third. The server has """
    + ", ".join(f"`{name}={value}`" for name, value in SETTINGS.items() if name != "shared_buffers")
    + ".",
)


def _unfit(saved: dict[str, Results]) -> str:
    """Why these results cannot replace the manual's page, if they cannot."""
    missing = [name for name, s in SECTIONS.items() if set(s.sets) - set(saved.get(name, ()))]
    commits = {r["machine"]["commit"] for results in saved.values() for r in results.values()}
    if missing:
        return f"results are missing in {', '.join(missing)}"
    if len(commits) > 1 or any(commit.endswith(machine.CHANGED) for commit in commits):
        return f"the results are from {', '.join(sorted(commits))}"
    return ""


def write(store: Store) -> Path:
    """Replaces the manual's page only if one commit has given every section on all its sets."""
    saved = {name: results for name in SECTIONS if (results := store.load(name))}
    directory = store.docs
    if directory != store.drafts and (reason := _unfit(saved)):
        say(f"the manual stays as it is: {reason}")
        directory = store.drafts
    leads: Leads = {}
    parts: list[str] = []
    for name, results in saved.items():
        section = SECTIONS[name]
        leads |= section.headline(results)
        section.plot(results, directory / "img")
        parts += [f"## {section.title}", section.render(results)]
    parts += ["## Other data and peers", md.prose(_ELSEWHERE)]
    method = ["## Method", *map(md.prose, _METHOD), _machines(saved)]
    page = md.blocks("# Benchmarks", md.prose(_INTRODUCTION), summary(leads), *parts, *method)
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / "benchmarks.md"
    path.write_text(page + "\n")
    return path


def _machines(saved: dict[str, Results]) -> str:
    columns = ["hardware", "shared_buffers", "software", "commit"]
    dates: defaultdict[tuple[str, ...], set[str]] = defaultdict(set)
    for results in saved.values():
        for result in results.values():
            facts = result["machine"]
            dates[tuple(facts[column] for column in columns)].add(facts["date"])
    return md.table([*columns, "date"], ([*key, max(days)] for key, days in dates.items()))
