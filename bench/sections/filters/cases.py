"""The cases. A number in a name is the percentage of the rows that it aims to pass."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bench.data.arrays import Ids
from bench.data.metric import Metric, distances
from bench.sections.filters.case import (
    PLAIN,
    Among,
    Between,
    Case,
    Condition,
    K,
    Kind,
    Queries,
    Sending,
)
from bench.sections.filters.columns import DAYS, LANGUAGES, Member, Owner, Tenant
from bench.sections.filters.table import FilterTable

# What an application sets for its row-level security policies to read.
SESSION = {"app.tenant": Tenant.DOZEN.value, "app.member": Member.FEW.value}

# The threshold is the median distance from a query to its neighbour of this rank.
_THRESHOLD_RANK = 3


def cases_of(table: FilterTable) -> list[Case]:
    return [
        Case(PLAIN, Kind.PLAIN, "", _nearest(table, "")),
        *_equalities(table),
        *_other_filters(table),
        *_thresholds(table),
        *_joins(table),
        *_rankings(table),
    ]


def fixed_tenant(table: FilterTable) -> Case:
    """As many rows pass, whatever the size of the table."""
    tenant = Tenant.THOUSAND
    return _filter(table, "tenant-thousand", f"tenant = {tenant}", Among("tenant", [tenant]))


def _distance(table: FilterTable) -> str:
    return f"e {table.data.metric.operator} $1"


def _nearest(table: FilterTable, clauses: str) -> str:
    return f"SELECT t.id FROM {table.name} t {clauses} ORDER BY {_distance(table)} LIMIT {K}"


def _filter(table: FilterTable, name: str, where: str, *conditions: Condition) -> Case:
    return Case(name, Kind.FILTER, where, _nearest(table, f"WHERE {where}"), conditions)


def _with_share(column: Ids, share: float) -> int:
    """The value that is in the share of the rows closest to this."""
    values, counts = np.unique(column, return_counts=True)
    return int(values[np.abs(counts - share * len(column)).argmin()])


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
    yield fixed_tenant(table)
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


def _thresholds(table: FilterTable) -> Iterator[Case]:
    data = table.data
    ranked = data.base[data.truth[:, _THRESHOLD_RANK - 1]]
    pairs = zip(data.queries, ranked, strict=True)
    median = np.median([distances(data.metric, query, row[None]) for query, row in pairs])
    radius = float(f"{median:.3g}")
    bound = f"{_distance(table)} < {radius:g}"
    if data.metric is Metric.COSINE:
        bound = f"1 - ({_distance(table)}) > {1 - radius:g}"
    for name, where, queries in (
        ("threshold-none", bound, Queries.NONE_WITHIN),
        ("threshold-none-real", f"{bound}::real", Queries.NONE_WITHIN),
        ("threshold-few", bound, Queries.FEW_WITHIN),
    ):
        yield replace(
            _filter(table, name, where), kind=Kind.THRESHOLD, queries=queries, radius=radius
        )


def _joins(table: FilterTable) -> Iterator[Case]:
    def join(name: str, shown: str, clauses: str, documents: Ids) -> Case:
        passing = Among("document", documents.tolist())
        return Case(name, Kind.JOIN, shown, _nearest(table, clauses), (passing,))

    def owned(name: str, owner: Owner) -> Case:
        clauses = f"JOIN {table.documents} d ON d.id = t.document WHERE d.owner = {owner}"
        documents = np.flatnonzero(table.columns.owners == owner).astype(np.int32)
        return join(name, f"JOIN documents … owner = {owner}", clauses, documents)

    def allowed(member: Member) -> Ids:
        members, documents = table.columns.access.T
        return np.asarray(documents[members == member])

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
        return f"SELECT id, {function}() OVER (ORDER BY {distance}) AS rank FROM {table.name}"

    def fused(semantic: str) -> str:
        """Reciprocal rank fusion, with no text search to fuse."""
        return (
            f"WITH semantic AS ({semantic} LIMIT {K}) SELECT id, 1.0 / (60 + rank) AS score "
            f"FROM semantic ORDER BY score DESC LIMIT {K}"
        )

    for name, shown, statement in (
        (
            "score",
            "ORDER BY 1 - distance DESC",
            f"SELECT id, 1 - ({distance}) AS score FROM {table.name} ORDER BY score DESC LIMIT {K}",
        ),
        (
            "rank",
            f"row_number() <= {K}",
            f"SELECT id, rank FROM ({ranked('row_number')}) ranked WHERE rank <= {K}",
        ),
        (
            "hybrid-by-rank",
            "row_number(), ORDER BY rank",
            fused(f"{ranked('row_number')} ORDER BY rank"),
        ),
        (
            "hybrid-by-distance",
            "rank(), ORDER BY distance",
            fused(f"{ranked('rank')} ORDER BY {distance}"),
        ),
    ):
        yield Case(name, Kind.RANKING, shown, statement)
