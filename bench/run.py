"""`python -m bench run`: measures the chosen sections, saves each result, and writes the report."""

import argparse
import subprocess
import time
from pathlib import Path

import psycopg

from bench import arguments
from bench.data import catalog
from bench.db.systems import ABS
from bench.errors import BenchError
from bench.lab import BUILD_ROWS, Lab
from bench.progress import say
from bench.report import machine, page
from bench.report import markdown as md
from bench.report.store import Results, Store
from bench.sections.registry import SECTIONS


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    names = arguments.among(SECTIONS)
    add("--only", type=names, default=list(SECTIONS), help="of " + ", ".join(SECTIONS))
    add("--skip", type=names, default=[], help="sections to leave out")
    add("--sets", type=arguments.words, help=arguments.SETS_HELP)
    add("--quick", action="store_true", help="small subsets and short timings")
    add("--report", action="store_true", help="only rewrite the report from the saved results")
    add("--build-rows", type=arguments.count, default=BUILD_ROWS, help="in `build`; 0 for all")
    add("--qdrant", action="store_true", help="in `filters`, time Qdrant too")
    add("--pg-config", type=Path, help="a PostgreSQL that has abs and pgvector installed")
    add = parser.add_argument_group("trials, which leave the manual as it is").add_argument
    add("--k", type=arguments.neighbours, help="in `queries`, instead of 10,1,100")
    add("--cases", type=arguments.words, help="in `filters`, those whose names begin so")
    add("--with", type=arguments.assignments, dest="options", help="index options: m=24,alpha=1.1")
    add("--set", type=arguments.assignments, dest="settings", help="settings: abs.kernel=portable")
    add("--no-peers", action="store_true", help="measure abs alone")
    add("--keep-index", action="store_true", help="even if another build of abs made it")


def main(given: argparse.Namespace) -> int:
    narrowed = given.k or given.cases or given.no_peers
    trial = narrowed or given.options or given.settings or given.keep_index
    store = Store("quick" if given.quick else "trial" if trial else "full")
    lab = Lab(
        quick=given.quick,
        ks=given.k or Lab.ks,
        ours=ABS.built_with(**given.options or {}).searching_with(given.settings or {}),
        with_peers=not given.no_peers,
        with_qdrant=given.qdrant,
        cases=tuple(given.cases or ()),
        keep_stale_indexes=given.keep_index,
        build_rows=given.build_rows,
        pg_config=given.pg_config,
    )
    failures = []
    if not given.report:
        for argument in given.sets or ():
            catalog.load(argument)
        for name in (name for name in given.only if name not in given.skip):
            failures += _run_section(lab, store, name, given.sets)
    if given.report or not trial:
        say(f"wrote {page.write(store)}")
    for failure in failures:
        say(f"FAILED {failure}")
    return 1 if failures else 0


def _run_section(lab: Lab, store: Store, name: str, sets: list[str] | None) -> list[str]:
    """Prints the section's tables and returns its failures, which do not end a long run."""
    section = SECTIONS[name]
    started = time.monotonic()
    results: Results = {}
    failures = []
    for argument in sets or section.sets:
        say(f"{name} on {argument}")
        cluster = lab.cluster(section.version)
        try:
            whole = catalog.load(argument)
            data = lab.sized(whole)
            result = section.measure(lab, data)
        except (BenchError, psycopg.Error, subprocess.CalledProcessError) as error:
            say(f"{error}\n(the server's log is {cluster.log})")
            failures.append(f"{name} on {argument}: {str(error).splitlines()[0]}")
            store.discard(name, argument)
            continue
        result["machine"] = machine.describe(cluster)
        result["set"] = {
            "rows": data.rows,
            "dimensions": data.dimensions,
            "metric": data.metric.value,
        }
        results[whole.name] = result
        store.save(name, whole.name, result)
    if results:
        parts = f"## {section.title}", section.render(results), section.details(results)
        print(f"\n{md.blocks(*parts)}\n", flush=True)
    say(f"{name} took {time.monotonic() - started:.0f} s")
    return failures
