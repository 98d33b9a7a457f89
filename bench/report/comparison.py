"""The table that sets `abs` beside a peer at equal recall."""

from collections.abc import Mapping

from bench.db.systems import OURS
from bench.measure.curve import TARGETS, Curve, at_recall, best_at_recall, geometric_mean, ratio
from bench.report import markdown as md

Curves = Mapping[str, Curve]

_UNITS = {"qps": "queries/s", "p50": "p50 µs", "p99": "p99 µs", "pages": "pages"}


def peers_of(curves: Curves, family: str) -> list[Curve]:
    """The curves of every build of one peer."""
    return [curve for name, curve in curves.items() if name.partition("_")[0] == family]


def at_equal_recall(
    cases: Mapping[str, Curves], field: str = "qps", peer: str = "pgvector", label: str = "set"
) -> str:
    headers = [label]
    for target in TARGETS:
        headers += [f"abs, {_UNITS[field]} at {target}", peer, "lead"]
    rows = []
    leads: dict[float, list[float | None]] = {target: [] for target in TARGETS}
    for name, curves in cases.items():
        row = [name]
        peers = peers_of(curves, peer)
        for target in TARGETS:
            ours = at_recall(curves[OURS], target, field)
            theirs = best_at_recall(peers, target, field)
            lead = ratio(ours, theirs) if field == "qps" else ratio(theirs, ours)
            leads[target].append(lead)
            row += [_cell(ours, [curves[OURS]]), _cell(theirs, peers)]
            row += ["**a loss**" if ours is None and theirs is not None else md.lead(lead)]
        rows.append(row)
    if len(rows) > 1:
        means = [md.lead(geometric_mean(leads[target])) for target in TARGETS]
        rows.append(["geometric mean", *(cell for mean in means for cell in ("", "", mean))])
    return md.table(headers, rows)


def _cell(value: float | None, curves: list[Curve]) -> str:
    if value is not None or not curves:
        return md.number(value)
    return f"stops at {md.recall(max(point['recall'] for curve in curves for point in curve))}"
