"""Curves of cost against recall, and what they read at a given recall."""

import math
from collections.abc import Iterable, Sequence

# Keys: setting and recall; pages and distances a query, where known; and, if the point was
# timed, qps and the p50 and p99 in microseconds.
Point = dict[str, float]
Curve = list[Point]

TARGETS = (0.95, 0.99)

# Keeps a point with perfect recall at a finite place on the logarithmic scale of misses.
_LEAST_MISS = 5e-4


def bracket(curve: Curve, target: float) -> Curve:
    """The first point that reaches the target and the one before it; none if none does."""
    for i, point in enumerate(curve):
        if point["recall"] >= target:
            return curve[max(0, i - 1) : i + 1]
    return []


def at_recall(curve: Curve, target: float, field: str) -> float | None:
    """Interpolates the logarithm of the field in that of the miss rate. Never extrapolates."""
    points = bracket(curve, target)
    if not points or any(field not in point for point in points):
        return None
    low, high = points[0], points[-1]
    if low is high:
        return high[field]
    start, wanted, end = (
        math.log(1 - recall + _LEAST_MISS) for recall in (low["recall"], target, high["recall"])
    )
    share = (wanted - start) / (end - start)
    return math.pow(low[field], 1 - share) * math.pow(high[field], share)


def best_at_recall(curves: Iterable[Curve], target: float, field: str) -> float | None:
    """The highest throughput or the lowest cost that any of the curves has at the target."""
    values = [value for curve in curves if (value := at_recall(curve, target, field)) is not None]
    return (max if field == "qps" else min)(values, default=None)


def ratio(numerator: float | None, denominator: float | None) -> float | None:
    return None if numerator is None or not denominator else numerator / denominator


def geometric_mean(values: Sequence[float | None]) -> float | None:
    """None if any value is, since a mean over fewer sets would pass for one over all."""
    known = [value for value in values if value is not None]
    if not known or len(known) < len(values):
        return None
    return math.exp(sum(map(math.log, known)) / len(known)) if all(known) else 0
