"""What a case's times say of `abs`, against the better of the other plans."""

from bench.db.systems import OURS, PGVECTOR
from bench.measure.curve import ratio
from bench.report.store import Result
from bench.sections.filters.case import Kind
from bench.sections.filters.contender import UNINDEXED
from bench.sections.filters.tuning import TARGET


def milliseconds(case: Result, system: str) -> float | None:
    """None if the system was not timed, as when it could not reach the target recall."""
    figures = case["systems"].get(system)
    return float(figures["ms"]) if figures else None


def better_plan(case: Result) -> float | None:
    times = (
        milliseconds(case, system)
        for system in case["systems"]
        if system.startswith((UNINDEXED, PGVECTOR.family))
    )
    return min((time for time in times if time is not None), default=None)


def lead(case: Result) -> float | None:
    """Zero if `abs` lacks the recall that is asked of its peers, or any of an exact answer."""
    if case["systems"][OURS]["recall"] < (1 if Kind(case["kind"]).exact else TARGET):
        return 0
    return ratio(better_plan(case), milliseconds(case, OURS))


def over_bound(case: Result) -> bool:
    """Whether `abs` took longer than the better plan by more than a tenth, and more than 50 µs."""
    better = better_plan(case)
    return better is not None and case["systems"][OURS]["ms"] > max(1.1 * better, better + 0.05)
