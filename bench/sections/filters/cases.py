"""The cases. A number in a name is the percentage of the rows that it aims to pass."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bench.data.arrays import Ids
from bench.data.metric import Metric, distances
from bench.sections.filters.case import (
    ORDINARY,
    PLAIN,
    REACH,
    Among,
    Between,
    Case,
    Condition,
    K,
    Kind,
    Queries,
    Reply,
    Sending,
)
from bench.sections.filters.columns import DAYS, LANGUAGES, Member, Owner, Tenant
from bench.sections.filters.table import FilterTable
from bench.sections.filters.workload import LONGEST, QUERIES

# What an application sets for its row-level security policies to read.
SESSION = {"app.tenant": Tenant.DOZEN.value, "app.member": Member.FEW.value}

# A radius is the median distance from a query to its neighbour of one of these ranks.
_TIGHT, _LOOSE = 3, 50


def cases_of(table: FilterTable) -> list[Case]:
    return [
        Case(PLAIN, Kind.PLAIN, "", _nearest(table, "")),
        *_ordinary(table),
        *_equalities(table),
        *_other_filters(table),
        *_thresholds(table),
        *_joins(table),
        *_rankings(table),
        *_groups(table),
        *_ranges(table),
    ]


def _distance(table: FilterTable) -> str:
    return f"e {table.data.metric.operator} $1"


def _nearest(table: FilterTable, clauses: str, k: int = K) -> str:
    return f"SELECT {table.selected} FROM {table.name} t {clauses} ORDER BY distance LIMIT {k}"


def _filter(table: FilterTable, name: str, where: str, *conditions: Condition) -> Case:
    return Case(name, Kind.FILTER, where, _nearest(table, f"WHERE {where}"), conditions)


def _with_share(column: Ids, share: float) -> int:
    """The value that is in the share of the rows closest to this."""
    values, counts = np.unique(column, return_counts=True)
    return int(values[np.abs(counts - share * len(column)).argmin()])


def _ordinary(table: FilterTable) -> Iterator[Case]:
    """Prepared, with their values as parameters."""
    columns = table.columns

    def equal(name: str, column: str, value: int) -> Case:
        case = _filter(table, name, f"{column} = $2", Among(column, [value]))
        return replace(case, parameters=(str(value),))

    def threshold(name: str, rank: int) -> Case:
        radius, bound = _bound(table, rank)
        return replace(_filter(table, name, bound), kind=Kind.THRESHOLD, radius=radius)

    recent, tag = DAYS - DAYS // 5, _with_share(columns["tags"], 0.1)
    source = _filter(table, "json-field-5", "meta->>'source' = $2", Among("source", [0]))
    dated = _filter(table, "day-20", "day >= $2", Between("day", recent, DAYS))
    tagged = _filter(table, "tag-10", "tags @> $2", Among("tags", [tag]))
    joins = {case.name: case for case in _joins(table)}
    for case in (
        *(Case(f"top-{k}", Kind.PLAIN, "", _nearest(table, "", k), k=k) for k in (K, 50)),
        equal("section-3", "section", _with_share(columns["section"], 0.03)),
        equal("tenant-10", "tenant", Tenant.TENTH.value),
        equal("document", "document", _with_share(columns["document"], 50 / table.data.rows)),
        replace(source, parameters=("s0",)),
        replace(dated, parameters=(str(recent),)),
        replace(tagged, parameters=(f"{{t{tag}}}",)),
        joins["join-5"],
        joins["in-20"],
        threshold("threshold-tight", _TIGHT),
        threshold("threshold-loose", _LOOSE),
    ):
        yield replace(case, name=ORDINARY + case.name, sending=Sending.PREPARED)


def _equalities(table: FilterTable) -> Iterator[Case]:
    def equal(name: str, column: str, value: int, spelled: str = "") -> Case:
        where = f"{column} = {spelled or value}"
        return _filter(table, name, where, Among(column.replace("label", "section"), [value]))

    def parameter(name: str, column: str, value: int, sending: Sending) -> Case:
        return replace(equal(name, column, value, "$2"), sending=sending, parameters=(str(value),))

    large, middling, small = (_with_share(table.columns["section"], s) for s in (0.1, 0.03, 0.01))
    tiny = _with_share(table.columns["section"], 12 / table.data.rows)
    maintainer = _with_share(table.columns["maintainer"], 0.001)
    policy = "(SELECT current_setting('app.tenant')::int)"
    yield equal("tenant-50", "tenant", Tenant.HALF)
    yield parameter("tenant-10-prepared", "tenant", Tenant.TENTH, Sending.PREPARED)
    yield equal("tenant-thousand", "tenant", Tenant.THOUSAND)
    yield equal("tenant-dozen-policy", "tenant", Tenant.DOZEN, policy)
    yield replace(equal("section-10-near", "section", large), queries=Queries.NEAR)
    yield replace(equal("section-10-far", "section", large), queries=Queries.FAR)
    yield replace(equal("section-3-far", "section", middling), queries=Queries.FAR)
    yield equal("section-1-subquery", "section", small, f"(SELECT {small})")
    yield equal("section-tiny-subquery", "section", tiny, f"(SELECT {tiny})")
    yield parameter("maintainer-0.1-generic", "maintainer", maintainer, Sending.GENERIC)
    yield replace(equal("label-3-near", "label", middling), queries=Queries.NEAR)
    yield replace(equal("label-3-far", "label", middling), queries=Queries.FAR)


def _other_filters(table: FilterTable) -> Iterator[Case]:
    columns = table.columns
    low, high = map(int, np.quantile(columns["size"], [0.6, 0.8]))
    recent, middle = DAYS - DAYS // 20, DAYS // 2
    section = _with_share(columns["section"], 0.1)
    rare, common, other = (_with_share(columns["tags"], share) for share in (0.01, 0.17, 0.1))
    in_section = Among("section", [section])

    def language(code: str) -> Among:
        return Among("language", [list(LANGUAGES).index(code)])

    def days(first: int, last: int = DAYS) -> Between:
        return Between("day", first, last)

    yield _filter(table, "size-20", f"size BETWEEN {low} AND {high}", Between("size", low, high))
    yield _filter(table, "day-5", f"day >= {recent}", days(recent))
    yield _filter(table, "day-0.1", f"day = {middle}", days(middle, middle))
    yield _filter(table, "json-field-10", f"meta->>'section' = 's{section}'", in_section)
    yield _filter(table, "json-contains-3", """meta @> '{"lang": "ja"}'""", language("ja"))
    yield _filter(table, "tags-contain-1", f"tags @> '{{t{rare}}}'", Among("tags", [rare]))
    yield replace(
        _filter(table, "tags-overlap-25-prepared", "tags && $2", Among("tags", [common, other])),
        sending=Sending.PREPARED,
        parameters=(f"{{t{common},t{other}}}",),
    )
    yield _filter(
        table,
        "and-indexed-1",
        f"tenant = {Tenant.TENTH} AND section = {section}",
        Among("tenant", [Tenant.TENTH]),
        in_section,
    )
    yield _filter(
        table,
        "and-mixed-5",
        f"tenant = {Tenant.HALF} AND meta->>'lang' = 'de' AND day >= {middle}",
        Among("tenant", [Tenant.HALF]),
        language("de"),
        days(middle),
    )


def _bound(table: FilterTable, rank: int) -> tuple[float, str]:
    """A radius, and the condition that an application would write for it."""
    data = table.data
    ranked = data.base[data.truth[:, rank - 1]]
    pairs = zip(data.queries, ranked, strict=True)
    median = np.median([distances(data.metric, query, row[None]) for query, row in pairs])
    radius = float(f"{median:.3g}")
    if data.metric is Metric.COSINE:
        return radius, f"1 - ({_distance(table)}) > {1 - radius:g}"
    return radius, f"{_distance(table)} < {radius:g}"


def _thresholds(table: FilterTable) -> Iterator[Case]:
    radius, bound = _bound(table, _TIGHT)
    for name, where, queries in (
        ("threshold-none", bound, Queries.NONE_WITHIN),
        ("threshold-none-real", f"{bound}::real", Queries.NONE_WITHIN),
        ("threshold-few", bound, Queries.FEW_WITHIN),
    ):
        case = replace(_filter(table, name, where), queries=queries, radius=radius)
        yield replace(case, kind=Kind.THRESHOLD)
        if where == bound:
            yield replace(case, name=f"{name}-approximate", kind=Kind.LOOSE_THRESHOLD)


def _owned(table: FilterTable, owner: Owner) -> tuple[str, Among]:
    clauses = f"JOIN {table.documents} d ON d.id = t.document WHERE d.owner = {owner}"
    return clauses, Among("document", np.flatnonzero(table.columns.owners == owner).tolist())


def _joins(table: FilterTable) -> Iterator[Case]:
    def join(name: str, shown: str, clauses: str, passing: Among) -> Case:
        return Case(name, Kind.JOIN, shown, _nearest(table, clauses), (passing,))

    def owned(name: str, owner: Owner) -> Case:
        return join(name, f"JOIN documents … owner = {owner}", *_owned(table, owner))

    def allowed(member: Member) -> Among:
        members, documents = table.columns.access.T
        return Among("document", documents[members == member].tolist())

    def within(member: object) -> str:
        return f"WHERE document IN (SELECT document FROM {table.access} WHERE member = {member})"

    exists = (
        f"WHERE EXISTS (SELECT FROM {table.access} a "
        f"WHERE a.document = t.document AND a.member = {Member.HUNDREDTH})"
    )
    policy = within("(SELECT current_setting('app.member')::int)")
    yield owned("join-30", Owner.LARGE)
    yield owned("join-5", Owner.MIDDLING)
    yield owned("join-few", Owner.FEW)
    yield join("in-20", "IN (… access …)", within(Member.FIFTH), allowed(Member.FIFTH))
    yield join("exists-1", "EXISTS (… access …)", exists, allowed(Member.HUNDREDTH))
    yield join("in-few-policy", "IN (… member = (SELECT …))", policy, allowed(Member.FEW))


def _rankings(table: FilterTable) -> Iterator[Case]:
    distance = _distance(table)

    def ranked(function: str) -> str:
        rank = f"{function}() OVER (ORDER BY {distance}) AS rank"
        return f"SELECT {table.selected}, {rank} FROM {table.name} t"

    def fused(semantic: str) -> str:
        """Reciprocal rank fusion, with no text search to fuse."""
        return (
            f"WITH semantic AS ({semantic} LIMIT {K}) SELECT id, body, 1.0 / (60 + rank) AS score "
            f"FROM semantic ORDER BY score DESC LIMIT {K}"
        )

    for name, shown, statement in (
        (
            "score",
            "ORDER BY 1 - distance DESC",
            f"SELECT id, body, 1 - ({distance}) AS score FROM {table.name} "
            f"ORDER BY score DESC LIMIT {K}",
        ),
        (
            "rank",
            f"row_number() <= {K}",
            f"SELECT * FROM ({ranked('row_number')}) ranked WHERE rank <= {K}",
        ),
        (
            "hybrid-by-rank",
            "row_number(), ORDER BY rank",
            fused(f"{ranked('row_number')} ORDER BY rank"),
        ),
        (
            "hybrid-by-distance",
            "rank(), ORDER BY distance",
            fused(f"{ranked('rank')} ORDER BY distance"),
        ),
    ):
        yield Case(name, Kind.RANKING, shown, statement)


def _groups(table: FilterTable) -> Iterator[Case]:
    """The best row of each of the nearest documents."""
    distance, top = _distance(table), f"ORDER BY distance LIMIT {K}"

    def group(name: str, shown: str, statement: str, *conditions: Condition) -> Case:
        return Case(
            f"group-{name}", Kind.GROUP, shown, statement, conditions, sending=Sending.PREPARED
        )

    def least(name: str, clauses: str, *conditions: Condition) -> Case:
        rows = f"{table.name} t {clauses} GROUP BY document"
        statement = f"SELECT document, min({distance}) AS distance FROM {rows} {top}"
        case = group(name, "GROUP BY … ORDER BY min(distance)", statement, *conditions)
        return replace(case, reply=Reply.DOCUMENTS)

    def distinct(name: str, clauses: str, *conditions: Condition) -> Case:
        rows = f"{table.name} t {clauses} ORDER BY document, distance"
        best = f"SELECT DISTINCT ON (document) {table.selected} FROM {rows}"
        return group(name, "DISTINCT ON", f"SELECT * FROM ({best}) best {top}", *conditions)

    place = f"row_number() OVER (PARTITION BY document ORDER BY {distance}) AS place"
    placed = f"SELECT * FROM (SELECT {table.selected}, {place} FROM {table.name} t) placed"
    yield least("min", "")
    yield least("min-join-30", *_owned(table, Owner.LARGE))
    yield distinct("distinct", "")
    yield distinct(
        "distinct-tenant-10", f"WHERE tenant = {Tenant.TENTH}", Among("tenant", [Tenant.TENTH])
    )
    yield group("row-number", "row_number() = 1", f"{placed} WHERE place = 1 {top}")
    for case in (least("min", ""), distinct("distinct", "")):
        yield replace(case, name=f"{case.name}-approximate", kind=Kind.LOOSE_GROUP)
    reach = _reach(table)
    yield Case(REACH, Kind.PLAIN, "", _nearest(table, "", reach), sending=Sending.PREPARED, k=reach)


def _reach(table: FilterTable) -> int:
    """The mean rank of the best row of the last document, but no more than the truth holds."""
    ranks = []
    for documents in table.columns["document"][table.data.truth[:QUERIES]]:
        firsts = np.sort(np.unique(documents, return_index=True)[1])
        ranks.append(firsts[K - 1] + 1 if len(firsts) >= K else len(documents))
    return round(float(np.mean(ranks)))


def _ranges(table: FilterTable) -> Iterator[Case]:
    radius, bound = _bound(table, _LOOSE)
    within = f"FROM {table.name} t WHERE {bound}"
    rows = f"SELECT {table.selected} {within}"
    for name, shown, k, reply in (
        ("all", "ORDER BY distance", None, Reply.NEAREST),
        ("limit", f"ORDER BY distance LIMIT {LONGEST}", LONGEST, Reply.NEAREST),
        ("newest", f"ORDER BY id DESC LIMIT {K}", K, Reply.NEWEST),
        ("count", "count(*)", None, Reply.COUNT),
    ):
        statement = f"SELECT {shown} {within}" if reply is Reply.COUNT else f"{rows} {shown}"
        case = Case(f"range-{name}", Kind.RANGE, shown, statement, sending=Sending.PREPARED)
        yield replace(case, radius=radius, k=k, reply=reply)
