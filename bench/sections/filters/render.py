"""The section's text and tables."""

from bench.db.systems import OURS, PGVECTOR
from bench.measure.curve import geometric_mean, ratio
from bench.measure.sweep import ROUNDS
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.filters.case import PLAIN, K, Kind
from bench.sections.filters.contender import FORCED, NOT_USED, QDRANT, UNINDEXED
from bench.sections.filters.postgres import ITERATIVE, LEAST_FORCED_SHARE
from bench.sections.filters.tuning import TARGET
from bench.sections.filters.verdict import lead, milliseconds, over_bound
from bench.sections.filters.workload import QUERIES

_HEADERS = {
    OURS: "abs, ms",
    UNINDEXED: "no index",
    PGVECTOR.name: "pgvector",
    FORCED: "forced",
    QDRANT: "Qdrant",
}

_METHOD = (
    f"""Mean milliseconds a query, with k = {K} and the planner left free. All the plans read one
    table, whose vector indexes are hidden in turn, in {ROUNDS} rounds. The query vector is a text
    literal, except in the cases named *prepared* and *generic*, where it and the filter's value are
    parameters; *generic* forces a generic plan. A case has up to {QUERIES} queries. A slow plan is
    timed on the first few only, and `abs`'s recall gives their number if it did not answer all.""",
    """`tenant`, `section`, `size`, `maintainer` and `document` have btrees, `meta` and `tags` have
    GIN indexes, and `label` (a copy of `section`) and `day` have none. Section, size, maintainer
    and document go with the vectors' meaning: in `debian` the first three are the packages' own,
    and in other sets they come from clustering. The rest are unrelated to the vectors. *Near* asks
    the queries with the most of their true neighbours passing, and *far* those with the fewest.""",
    f"""`abs` has its defaults. pgvector has its default index and, for each case, the least
    `ef_search` (in brackets) that gives recall {TARGET}; where none does, it does not count as a
    plan. Except under a threshold it has
    {", ".join(f"`{name} = {value}`" for name, value in ITERATIVE.items())}. A threshold that no
    row meets is tuned on the queries for which a few do. The *lead* is over the better of no index
    and pgvector. The *bound* is twice that plan's time plus one unfiltered search by `abs`.""",
    f"""The planner often passes pgvector's index over (*not used*), above all when the vectors are
    in TOAST or `ef_search` is high. Where it does so and at least {LEAST_FORCED_SHARE:.0%} of the
    rows pass, *forced* is pgvector tuned again with `enable_sort = off`. The summary gives the lead
    both without that plan and with it.""",
)

_QDRANT = """Qdrant Edge is a reference, and no part of the lead: it runs in the client's process,
    pays for no SQL, and has a payload index on every column. Its `hnsw_ef` is tuned like
    `ef_search`."""


def render(results: Results) -> str:
    parts = [md.prose(paragraph) for paragraph in _METHOD]
    if any(QDRANT in result["cases"][PLAIN]["systems"] for result in results.values()):
        parts.append(md.prose(_QDRANT))
    parts += [_summary(results), _growth(results)]
    for name, result in results.items():
        parts += [
            f"### {name}",
            "" if result["fits"] else "**Shared buffers could not hold this set.**",
            _cases(result, Kind.PLAIN, Kind.FILTER),
            _cases(result, Kind.THRESHOLD, Kind.JOIN, Kind.RANKING),
        ]
    return md.blocks(*parts)


def _of_kinds(result: Result, *kinds: Kind) -> Results:
    return {name: case for name, case in result["cases"].items() if Kind(case["kind"]) in kinds}


def _summary(results: Results) -> str:
    rows = []
    for name, result in results.items():
        for kind in (Kind.FILTER, Kind.THRESHOLD, Kind.JOIN, Kind.RANKING):
            if cases := list(_of_kinds(result, kind).values()):
                over = [over_bound(case, result["cases"][PLAIN]) for case in cases]
                rows.append(
                    [
                        f"{name}, {kind.value}s",
                        len(cases),
                        _ms(geometric_mean([milliseconds(case, OURS) for case in cases])),
                        md.lead(geometric_mean([lead(case) for case in cases])),
                        md.lead(geometric_mean([lead(case, FORCED) for case in cases])),
                        md.recall(min(case["systems"][OURS]["recall"] for case in cases)),
                        md.MISSING if None in over else over.count(True),
                    ]
                )
    means = ["abs, ms, geometric mean", "lead, geometric mean", "with forced"]
    return md.table(["set", "cases", *means, "least recall", "over the bound"], rows)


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
    cases, plain = _of_kinds(result, *kinds), result["cases"][PLAIN]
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
            row["÷ plain"] = md.times(ours["ms"] / plain["systems"][OURS]["ms"])
        if UNINDEXED in systems:
            row["lead"] = md.lead(lead(case))
            row["bound"] = "**over**" if over_bound(case, plain) else "within"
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
