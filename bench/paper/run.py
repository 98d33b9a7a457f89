"""`python -m bench paper`: runs the experiments and fills in the marked parts of README.md."""

import argparse
from collections.abc import Mapping
from pathlib import Path

from bench import arguments
from bench.data import catalog
from bench.data.dataset import MOST_QUERIES
from bench.errors import BenchError
from bench.lab import Lab
from bench.paper import experiments, figures
from bench.paper.rules import GRAPHS
from bench.paper.tables import BLOCKS
from bench.progress import say
from bench.report import machine
from bench.report.store import Results, Store

_SECTION = "paper"
_SETS = ["sift1m", "fashion", "embed"]


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--sets", type=arguments.words, default=_SETS, help=arguments.SETS_HELP)
    add("--graphs", type=arguments.among(GRAPHS), default=list(GRAPHS), help=", ".join(GRAPHS))
    add("--rows", type=arguments.count, default=0, help="of each set; leaves the page as it is")
    add("--quick", action="store_true", help="small subsets; leaves the page as it is")
    add("--report", action="store_true", help="only rewrite the page from the saved results")
    add("--pg-config", type=Path, help="one with abs and pgvector; leaves the page as it is")


def main(given: argparse.Namespace) -> int:
    trial = given.rows or given.pg_config or not set(given.sets) <= set(_SETS)
    store = Store("quick" if given.quick else "trial" if trial else "full")
    machine.commit()
    lab = Lab(quick=given.quick, pg_config=given.pg_config)
    for name in [] if given.report else given.sets:
        whole = catalog.load(name, MOST_QUERIES)
        data = lab.sized(whole.head(given.rows or whole.rows))
        for graph in given.graphs:
            say(f"the paper's experiments on {whole.name}, {graph}")
            store.discard(f"{_SECTION}-{graph}", whole.name)
            result = experiments.measure(lab, data, graph)
            result["machine"] = machine.describe(lab.cluster())
            store.save(f"{_SECTION}-{graph}", whole.name, result)
    results: Results = {}
    for graph in GRAPHS:
        for name, result in store.load(f"{_SECTION}-{graph}").items():
            results.setdefault(name, {})[graph] = result
    if not results:
        raise BenchError("there are no saved results")
    directory = Path(__file__).parent if store.mode == "full" else store.drafts
    if store.mode == "full" and any(len(results.get(name, ())) < len(GRAPHS) for name in _SETS):
        say("the page stays as it is until every graph has a result on every set")
        directory = store.drafts
    figures.draw_curves(results, directory / "img")
    figures.draw_histogram(results, directory / "img")
    blocks = {name: render(results) for name, render in BLOCKS.items()}
    path = directory / "README.md"
    path.write_text(fill(path.read_text() if path.exists() else "# The paper\n", blocks))
    print(f"\n{blocks['savings']}\n")
    say(f"wrote {path}")
    return 0


def fill(page: str, blocks: Mapping[str, str]) -> str:
    """Replaces what is between each block's markers. A block that has none is appended."""
    for name, text in blocks.items():
        begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
        if begin not in page:
            page += f"\n{begin}{end}\n"
        before, _, rest = page.partition(begin)
        if end not in rest:
            raise BenchError(f"the page has {begin} with no {end} after it")
        page = f"{before}{begin}\n\n{text}\n\n{end}{rest.partition(end)[2]}"
    return page
