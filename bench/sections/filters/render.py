"""The section's text and tables."""

from bench.db.systems import OURS, PGVECTOR, PGVECTOR_DENSE
from bench.measure.curve import geometric_mean
from bench.report import markdown as md
from bench.report.comparison import Leads
from bench.report.store import Result, Results
from bench.sections.filters.case import ORDINARY, Kind
from bench.sections.filters.contender import FORCED, NOT_USED, UNINDEXED
from bench.sections.filters.tuning import TARGET
from bench.sections.filters.verdict import lead, over_bound

_HEADERS = {
    OURS: "abs, ms",
    UNINDEXED: "no index",
    PGVECTOR.name: "pgvector",
    PGVECTOR.name + FORCED: "forced",
    PGVECTOR_DENSE.name: "denser",
    PGVECTOR_DENSE.name + FORCED: "denser, forced",
}

_METHOD = f"""`abs` has its defaults, a built index and a free planner. Here the lead is over the
    fastest of no vector index, pgvector as the planner uses it, and pgvector forced, each tuned to
    recall {TARGET} [for each case](../bench/README.md#filters). pgvector serves few rankings and no
    groups or ranges, so those leads are mostly over a sort, which TOAST slows several times on
    `documents`. A million rows get only the ordinary queries and the thresholds. *Approximate*
    turns `exact_radius` or `exact_groups` off. *Losses* are cases over 10% and 50 µs slower."""

_LEGEND = "Mean milliseconds, with a peer's beam width in brackets."

_CONDITIONS = (Kind.FILTER, Kind.THRESHOLD, Kind.JOIN)
_TOGETHER = "filters, thresholds and joins"


def headline(results: Results) -> Leads:
    return {
        _TOGETHER: {name: _mean_lead(_of_kinds(r, *_CONDITIONS)) for name, r in results.items()}
    }


def render(results: Results) -> str:
    rows: dict[str, dict[str, object]] = {}
    for name, result in results.items():
        for label, cell in _summary(result).items():
            rows.setdefault(label, {})[name + ", **not in memory**" * (not result["fits"])] = cell
    return md.blocks(md.prose(_METHOD), md.columns("lead, geometric mean", rows))


def details(results: Results) -> str:
    parts = [_LEGEND]
    for name, result in results.items():
        parts += [
            f"### {name}",
            _cases(result, Kind.PLAIN, Kind.FILTER),
            _cases(result, Kind.THRESHOLD, Kind.LOOSE_THRESHOLD, Kind.JOIN, Kind.RANKING),
            _cases(result, Kind.GROUP, Kind.LOOSE_GROUP, Kind.RANGE),
        ]
    return md.blocks(*parts)


def _of_kinds(result: Result, *kinds: Kind) -> Results:
    return {name: case for name, case in result["cases"].items() if Kind(case["kind"]) in kinds}


def _mean_lead(cases: Results) -> float | None:
    return geometric_mean([lead(case) for case in cases.values()])


def _over_plain(case: Result, result: Result) -> float:
    plain = result["cases"][case["plain"]]
    return float(case["systems"][OURS]["ms"] / plain["systems"][OURS]["ms"])


def _summary(result: Result) -> dict[str, str]:
    kinds = [kind for kind in Kind if kind not in (Kind.PLAIN, Kind.LOOSE_GROUP)]
    families = {f"{kind.value}s": _of_kinds(result, kind) for kind in kinds}
    families["twelve ordinary queries"] = {
        name: case for name, case in result["cases"].items() if name.startswith(ORDINARY)
    }
    families[_TOGETHER] = _of_kinds(result, *_CONDITIONS)
    cells = {family: md.lead(_mean_lead(cases)) for family, cases in families.items() if cases}
    if cases := _of_kinds(result, *_CONDITIONS, Kind.RANKING, Kind.GROUP, Kind.RANGE):
        worst = min(cases, key=lambda name: lead(cases[name]) or 0)
        cells["losses"] = f"{sum(map(over_bound, cases.values()))} of {len(cases)}"
        cells["least lead"] = f"{md.lead(lead(cases[worst]))}, {worst}"
        cells["least recall"] = md.recall(min(c["systems"][OURS]["recall"] for c in cases.values()))
    if groups := _of_kinds(result, Kind.LOOSE_GROUP):
        dearest = max(_over_plain(case, result) for case in groups.values())
        cells["worst approximate groups' time ÷ equally deep search"] = md.times(dearest)
    return cells


def _cases(result: Result, *kinds: Kind) -> str:
    cases = _of_kinds(result, *kinds)
    if not cases:
        return ""
    systems = [s for s in _HEADERS if any(s in case["systems"] for case in cases.values())]
    rows = []
    for name, case in cases.items():
        ours = case["systems"][OURS]
        asked = f" of {ours['queries']}" if ours["queries"] < case["queries"] else ""
        row = {
            "case": name,
            "query": f"`{case['shown']}`" if case["shown"] else "",
            "rows passing": md.number(case["rows"], 1 if case["rows"] % 1 else 0),
            **{_HEADERS[system]: _time(case, system) for system in systems},
            "recall": md.recall(ours["recall"]) + asked,
            "stop reason": _reasons(ours),
        }
        if Kind.PLAIN not in kinds:
            row["÷ unfiltered"] = md.times(_over_plain(case, result))
        if UNINDEXED in systems:
            row["lead"] = md.lead(lead(case))
            row["bound"] = "**over**" if over_bound(case) else "within"
        rows.append(row)
    return md.table(list(rows[0]), (list(row.values()) for row in rows))


def _ms(value: float | None) -> str:
    return md.number(value, 2 if value is None or value < 10 else 1 if value < 100 else 0)


def _time(case: Result, system: str) -> str:
    if system not in case["systems"]:
        return ""
    figures = case["systems"][system]
    if figures is None:
        return f"recall below {TARGET}"
    if figures["width"] is None:
        return _ms(figures["ms"])
    setting = NOT_USED if NOT_USED in figures["stop_reasons"] else figures["width"]
    return f"{_ms(figures['ms'])} ({setting})"


def _reasons(figures: Result) -> str:
    """The commonest two, with their shares of the queries."""
    reasons = list(figures["stop_reasons"].items())
    if len(reasons) == 1:
        return str(reasons[0][0])
    return ", ".join(f"{reason} {count / figures['queries']:.0%}" for reason, count in reasons[:2])
