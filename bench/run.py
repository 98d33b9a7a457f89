"""`python -m bench run`: measures the chosen sections, saves each result, and writes the report."""

import argparse
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg

from bench import arguments
from bench.data import catalog
from bench.db.systems import ABS
from bench.errors import BenchError
from bench.lab import Lab
from bench.progress import say
from bench.report import machine, page
from bench.report import markdown as md
from bench.report.store import Results, Store
from bench.sections.registry import SECTIONS
from bench.sections.section import Section


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    names = arguments.among(SECTIONS)
    add("--only", type=names, default=list(SECTIONS), help="of " + ", ".join(SECTIONS))
    add("--skip", type=names, default=[], help="sections to leave out")
    add("--sets", type=arguments.words, help=arguments.SETS_HELP)
    add("--quick", action="store_true", help="small subsets and short timings")
    add("--report", action="store_true", help="only print and write the saved results")
    add = parser.add_argument_group("trials, which leave the manual as it is").add_argument
    add("--pg-config", type=Path, help="a PostgreSQL that has abs and pgvector installed")
    add("--k", type=arguments.neighbours, help="in `queries`, instead of 10,100")
    add("--rows", type=arguments.count, default=0, help="use only so many rows of each set")
    add("--cases", type=arguments.words, help="in `filters`, `lives` or `maxsim`, by prefix")
    add("--with", type=arguments.assignments, dest="options", help="index options: m=24,alpha=1.1")
    add("--set", type=arguments.assignments, dest="settings", help="settings: abs.kernel=portable")
    add("--no-peers", action="store_true", help="measure abs alone")
    add("--keep-index", action="store_true", help="even if another build of abs made it")


def main(given: argparse.Namespace) -> int:
    narrowed = given.k or given.cases or given.no_peers or given.rows
    trial = narrowed or given.options or given.settings or given.keep_index or given.pg_config
    store = Store("quick" if given.quick else "trial" if trial else "full")
    lab = Lab(
        quick=given.quick,
        ks=given.k or Lab.ks,
        ours=ABS.built_with(**given.options or {}).searching_with(given.settings or {}),
        with_peers=not given.no_peers,
        cases=tuple(given.cases or ()),
        keep_stale_indexes=given.keep_index,
        most_rows=given.rows,
        pg_config=given.pg_config,
    )
    failures = []
    if machine.commit().endswith(machine.CHANGED) and store.mode == "full" and not given.report:
        say("the extension has changes that are not committed, so the manual will stay as it is")
    for argument in given.sets or ():
        catalog.load(argument)
    for name in (name for name in given.only if name not in given.skip):
        if given.report:
            _print(SECTIONS[name], store.load(name))
        else:
            failures += _run_section(lab, store, name, given.sets)
    for failure in failures:
        say(f"FAILED {failure}")
    if given.report or not trial:
        say(f"wrote {page.write(store)}")
    return 1 if failures else 0


def _print(section: Section, results: Results) -> None:
    if results:
        parts = f"## {section.title}", section.render(results), section.details(results)
        print(f"\n{md.blocks(*parts)}\n", flush=True)


def _measure(lab: Lab, store: Store, name: str, argument: str) -> Results:
    section = SECTIONS[name]
    whole = catalog.load(argument)
    data = lab.sized(whole)
    if store.mode == "full" and whole.name not in section.sets:
        store = Store("trial")
    store.discard(name, whole.name)
    result = section.measure(lab, data)
    result["machine"] = machine.describe(lab.cluster())
    result["set"] = {"rows": data.rows, "dimensions": data.dimensions, "metric": data.metric.value}
    store.save(name, whole.name, result)
    return {whole.name: result}


def _run_section(lab: Lab, store: Store, name: str, sets: list[str] | None) -> list[str]:
    """Prints the section's tables and returns its failures, which do not end a long run."""
    started = time.monotonic()
    results: Results = {}
    failures: list[str] = []

    @contextmanager
    def noting(what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            expected = isinstance(error, BenchError | psycopg.Error)
            say(str(error) if expected else traceback.format_exc())
            failures.append(f"{what}: {error!r}")

    for argument in sets or SECTIONS[name].sets:
        say(f"{name} on {argument}")
        with noting(f"{name} on {argument}"):
            results |= _measure(lab, store, name, argument)
    with noting(name):
        _print(SECTIONS[name], results)
    say(f"{name} took {time.monotonic() - started:.0f} s")
    return failures
