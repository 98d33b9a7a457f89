"""Counts the work of builds, writes and queries, and compares it with the committed figures."""

import argparse
import os
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

import figures
import indexes
import queries
from meter import metered

EXPECTED = Path(__file__).parent / "expected"

# Each has a server and a file of figures to itself. The slowest come first.
SCENARIOS = {
    function.__name__: function
    for function in (
        indexes.lives,
        indexes.arrivals,
        indexes.backlog,
        indexes.metrics,
        indexes.kinds,
        indexes.geometries,
        indexes.options,
        queries.filters,
        queries.joins,
        queries.searches,
        queries.toast,
        indexes.calibration,
        indexes.released,
    )
}


def measure(scenario: str, settings: dict[str, str]) -> tuple[figures.Cases, str | None]:
    """The figures, and the error that cut them short, if one did."""
    cases = {}
    try:
        with metered(cases, settings) as meter:
            SCENARIOS[scenario](meter)
    except Exception:
        return cases, traceback.format_exc()
    return cases, None


def judge(scenario: str, cases: figures.Cases, update: bool) -> tuple[int, int]:
    """Prints what has moved, and returns how many cases passed and failed."""
    path = EXPECTED / f"{scenario}.txt"
    expected = figures.parse(path.read_text()) if path.exists() else {}
    moved = figures.compare(expected, cases)
    print(f"{scenario:<12} {len(cases):4} cases {len(moved):4} moved", flush=True)
    for name, changes in moved.items():
        print(f"    {name}", *changes, sep="\n        ")
    if update:
        path.write_text(figures.render(cases))
        return len(cases), 0
    return len(cases.keys() - moved.keys()), len(moved)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="gate.sh", description=__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"all by default: {', '.join(SCENARIOS)}")
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--update", action="store_true", help="rewrite the figures")
    how.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="see which figures a setting of the server moves",
    )
    given = parser.parse_args()
    if unknown := set(given.scenarios) - SCENARIOS.keys():
        parser.error(f"there is no scenario named {min(unknown)}")
    if not all("=" in setting for setting in given.set):
        parser.error("--set takes NAME=VALUE")
    return given


def main() -> None:
    given = arguments()
    scenarios = given.scenarios or list(SCENARIOS)
    settings = dict(setting.split("=", 1) for setting in given.set)
    passed = failed = 0
    with ProcessPoolExecutor(min(len(scenarios), len(os.sched_getaffinity(0)))) as pool:
        results = pool.map(measure, scenarios, repeat(settings))
        for scenario, (cases, error) in zip(scenarios, results, strict=True):
            if error:
                print(f"{scenario} stopped after {len(cases)} cases:\n{error}")
            good, bad = (0, 1) if error else judge(scenario, cases, given.update)
            passed, failed = passed + good, failed + bad
    if failed:
        print("If the figures were meant to move, run scripts/gate.sh --update and commit them.")
    print(f"{passed} passed, {failed} failed, 0 skipped")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
