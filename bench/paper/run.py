"""`python -m bench paper`: runs the experiments and fills in the marked parts of docs/paper.md."""

import argparse
from collections.abc import Mapping
from pathlib import Path

from bench import arguments
from bench.data import catalog
from bench.errors import BenchError
from bench.lab import Lab
from bench.paper import experiments, figures
from bench.paper.tables import BLOCKS
from bench.progress import say
from bench.report import machine
from bench.report.store import Store

_SECTION = "paper"
_ROWS = 20_000


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--sets", type=arguments.words, default=["fashion", "sift"], help=arguments.SETS_HELP)
    add("--rows", type=arguments.count, default=_ROWS, help="of each set; 0 for all")
    add("--quick", action="store_true", help="small subsets; leaves the manual as it is")
    add("--report", action="store_true", help="only rewrite the page from the saved results")
    add("--pg-config", type=Path, help="a PostgreSQL that has abs and pgvector installed")


def main(given: argparse.Namespace) -> int:
    store = Store("quick" if given.quick else "full")
    lab = Lab(quick=given.quick, pg_config=given.pg_config)
    for whole in [] if given.report else list(map(catalog.load, given.sets)):
        say(f"the paper's experiments on {whole.name}")
        result = experiments.measure(lab, lab.sized(whole.head(lab.rows(given.rows or whole.rows))))
        store.save(_SECTION, whole.name, {**result, "machine": machine.describe(lab.cluster())})
    results = store.load(_SECTION)
    if not results:
        raise BenchError("there are no saved results")
    figures.draw_curves(results, store.docs / "img")
    figures.draw_histogram(results, store.docs / "img")
    blocks = {name: render(results) for name, render in BLOCKS.items()}
    path = store.docs / "paper.md"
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
