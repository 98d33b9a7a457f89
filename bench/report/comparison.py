"""The tables that set `abs` beside a peer."""

from collections.abc import Mapping

from bench.db.systems import OURS, PGVECTOR
from bench.measure.curve import TARGETS, Curve, at_recall, best_at_recall, geometric_mean, ratio
from bench.report import markdown as md
from bench.report.store import Results

Curves = Mapping[str, Curve]

# By what was measured, and then by set.
Leads = dict[str, dict[str, float | None]]

_UNITS = {"qps": "queries/s", "p50": "p50 µs", "p99": "p99 µs", "pages": "pages"}


def _peers(curves: Curves) -> list[Curve]:
    """The curves of every build of pgvector."""
    return [curve for name, curve in curves.items() if name.startswith(PGVECTOR.family)]


def lead_at(curves: Curves, target: float, field: str = "qps", ours: str = OURS) -> float | None:
    """Zero if only the peer reaches the recall."""
    own = at_recall(curves[ours], target, field)
    theirs = best_at_recall(_peers(curves), target, field)
    if own is None:
        return None if theirs is None else 0
    return ratio(own, theirs) if field == "qps" else ratio(theirs, own)


def leads(cases: Mapping[str, Curves], what: str) -> Leads:
    return {
        f"{what}, recall {target}": {
            name: lead_at(curves, target) for name, curves in cases.items()
        }
        for target in TARGETS
    }


def curves_of(results: Results) -> dict[str, Curves]:
    return {name: result["curves"] for name, result in results.items() if "curves" in result}


def by_set(figures: Leads) -> str:
    return md.columns(
        "lead",
        {
            what: {name: md.lead(lead) for name, lead in row.items()}
            for what, row in figures.items()
        },
    )


def summary(figures: Leads) -> str:
    rows = []
    for what, row in figures.items():
        known = sorted((lead, name) for name, lead in row.items() if lead is not None)
        if known:
            least = (
                f"{md.lead(known[0][0])}, `{known[0][1]}`"
                if len(row) > 1
                else f"only `{known[0][1]}`"
            )
            rows.append([what, md.lead(geometric_mean(list(row.values()))), least])
    return md.table(["", "lead, geometric mean", "least"], rows)


def at_equal_recall(cases: Mapping[str, Curves], field: str = "qps") -> str:
    """The figures behind the leads."""
    headers = ["set"]
    for target in TARGETS:
        headers += [f"abs, {_UNITS[field]} at {target}", PGVECTOR.name, "lead"]
    rows = []
    for name, curves in cases.items():
        row = [name]
        peers = _peers(curves)
        for target in TARGETS:
            row += [
                _cell(at_recall(curves[OURS], target, field), [curves[OURS]]),
                _cell(best_at_recall(peers, target, field), peers),
                md.lead(lead_at(curves, target, field)),
            ]
        rows.append(row)
    return md.table(headers, rows)


def _cell(value: float | None, curves: list[Curve]) -> str:
    if value is not None or not curves:
        return md.number(value)
    return f"stops at {md.recall(max(point['recall'] for curve in curves for point in curve))}"
