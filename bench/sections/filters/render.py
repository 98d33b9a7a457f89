"""The section's text and tables."""

from bench.db.systems import OURS, PGVECTOR, PGVECTOR_DENSE
from bench.measure.curve import geometric_mean, ratio
from bench.report import markdown as md
from bench.report.comparison import Leads
from bench.report.store import Result, Results
from bench.sections.filters.case import ORDINARY, PLAIN, K, Kind
from bench.sections.filters.contender import FORCED, NOT_USED, QDRANT, UNINDEXED
from bench.sections.filters.postgres import ITERATIVE, LEAST_FORCED_SHARE
from bench.sections.filters.tuning import TARGET
from bench.sections.filters.verdict import lead, milliseconds, over_bound
from bench.sections.filters.workload import QUERIES

_HEADERS = {
    OURS: "abs, ms",
    UNINDEXED: "no index",
    PGVECTOR.name: "pgvector",
    PGVECTOR.name + FORCED: "forced",
    PGVECTOR_DENSE.name: "denser",
    PGVECTOR_DENSE.name + FORCED: "denser, forced",
    QDRANT: "Qdrant",
}

_METHOD = (
    f"""Top-{K} queries with the planner left free, most with the vector as a text literal. Filters
    have a btree, a GIN index or no index, pass from a dozen rows to half the table, and are random
    or go with the vectors' meaning; [bench/README.md](../bench/README.md#filters) names them.
    `abs` is timed on up to {QUERIES} queries a case, and a slow plan on the first few. The server
    has `io_method = sync`.""",
    f"""`abs` has its defaults. pgvector has, for each case, the least `ef_search` that gives recall
    {TARGET}, and, except under a threshold,
    {", ".join(f"`{name} = {value}`" for name, value in ITERATIVE.items())}. Its denser build is
    tried too, except on `sift1m`, as it gains nothing in unfiltered queries on `sift`. The planner
    often passes pgvector's index over, so it is also *forced* with `enable_sort = off`, under a
    threshold and where at least {LEAST_FORCED_SHARE:.0%} of the rows pass.""",
    """The *lead* is over the fastest of those plans and of having no vector index. *Unforced*
    leaves the forced plans out. pgvector's index serves few spellings of a ranking, so that lead is
    mostly over a sort. *÷ unfiltered* says more: it is the time of the slowest ranking divided by
    that of an ordinary top-10 search.""",
)

_QDRANT = """Qdrant Edge is a reference, and no part of the lead: it runs in the client's process,
    pays for no SQL, and has a payload index on every column. As a geometric mean over the filters,
    `abs` takes {} its time."""

_LEGEND = """Mean milliseconds, with a peer's beam width in brackets. The bound is twice the better
    plan's time plus one unfiltered search by `abs`."""

_SELECTED = """Queries select {}. The *ordinary* ones are twelve that applications
    often send, prepared. A *group* is the best row of each of the nearest documents, and a *range*
    has every row within a distance. Those two must be exact, so their lead is over no index."""

_CONDITIONS = (Kind.FILTER, Kind.THRESHOLD, Kind.JOIN)


def headline(results: Results) -> Leads:
    return {
        f"{kind.value}s, at the defaults": {
            name: _mean_lead(_of_kinds(result, kind)) for name, result in results.items()
        }
        for kind in _CONDITIONS
    }


def render(results: Results) -> str:
    # The results of release 1.1 selected only the id, and have fewer kinds of query.
    selected = {result.get("selected") for result in results.values()}
    newer = "" if None in selected else _SELECTED.format(*selected)
    return md.blocks(*map(md.prose, (*_METHOD, newer)), _summary(results), _qdrant(results))


def details(results: Results) -> str:
    parts = [md.prose(_LEGEND), _growth(results)]
    for name, result in results.items():
        parts += [
            f"### {name}",
            _cases(result, Kind.PLAIN, Kind.FILTER),
            _cases(result, Kind.THRESHOLD, Kind.JOIN, Kind.RANKING),
            _cases(result, Kind.GROUP, Kind.RANGE),
        ]
    return md.blocks(*parts)


def _of_kinds(result: Result, *kinds: Kind) -> Results:
    return {name: case for name, case in result["cases"].items() if Kind(case["kind"]) in kinds}


def _mean_lead(cases: Results, forced: bool = True) -> float | None:
    return geometric_mean([lead(case, forced) for case in cases.values()])


def _loses(case: Result) -> bool:
    return (figure := lead(case)) is not None and figure < 1


def _plain(case: Result, result: Result) -> Result:
    plain: Result = result["cases"][case.get("plain", PLAIN)]
    return plain


def _over_plain(case: Result, result: Result) -> float:
    return float(case["systems"][OURS]["ms"] / _plain(case, result)["systems"][OURS]["ms"])


def _dearest(cases: Results, result: Result) -> str:
    return md.times(max(_over_plain(case, result) for case in cases.values()))


def _families(result: Result) -> dict[str, Results]:
    """The cases behind each row of the summary."""
    families = {
        f"{kind.value}s": _of_kinds(result, kind) for kind in Kind if kind is not Kind.PLAIN
    }
    if ordinary := {n: case for n, case in result["cases"].items() if n.startswith(ORDINARY)}:
        families["filters, thresholds and joins"] = _of_kinds(result, *_CONDITIONS)
        families["ordinary queries"] = ordinary
    return families


def _summary(results: Results) -> str:
    rows = []
    for name, result in results.items():
        for family, cases in _families(result).items():
            if cases:
                worst = min(cases, key=lambda case: lead(cases[case]) or 0)
                rows.append(
                    [
                        f"{name}, {family}" + ("" if result["fits"] else ", **not in memory**"),
                        len(cases),
                        _ms(geometric_mean([milliseconds(case, OURS) for case in cases.values()])),
                        md.lead(_mean_lead(cases)),
                        md.lead(_mean_lead(cases, forced=False)),
                        sum(1 for case in cases.values() if _loses(case)),
                        f"{md.lead(lead(cases[worst]))}, {worst}",
                        md.recall(min(case["systems"][OURS]["recall"] for case in cases.values())),
                        _dearest(cases, result) if family in ("rankings", "groups") else "",
                    ]
                )
    headers = [
        "geometric means",
        "cases",
        "ms",
        "lead",
        "unforced",
        "losses",
        "least lead",
        "least recall",
        "÷ unfiltered",
    ]
    return md.table(headers, rows)


def _qdrant(results: Results) -> str:
    means = []
    for name, result in results.items():
        shares = [
            share
            for case in _of_kinds(result, Kind.FILTER).values()
            if (share := ratio(milliseconds(case, OURS), milliseconds(case, QDRANT)))
        ]
        if shares:
            means.append(f"on `{name}` {md.times(geometric_mean(shares))}")
    return md.prose(_QDRANT.format(" and ".join(means))) if means else ""


def _growth(results: Results) -> str:
    rows = []
    for name, result in results.items():
        if small := result.get("tenth"):
            large = result["cases"][small["case"]]
            row = [name, md.number(large["rows"])]
            for system in (OURS, UNINDEXED):
                before, after = milliseconds(small, system), milliseconds(large, system)
                row += [_ms(before), _ms(after), md.times(ratio(after, before))]
            rows.append(row)
    if not rows:
        return ""
    headers = ["abs, ms in a tenth", "in all", "growth", "no index, in a tenth", "in all", "growth"]
    return md.blocks(
        "A tenant of scattered rows with a btree, in a tenth of a set and in all of it:",
        md.table(["set", "rows passing", *headers], rows),
    )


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
            row["bound"] = "**over**" if over_bound(case, _plain(case, result)) else "within"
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
