"""The index may cost at most twice the buffers of doing without, plus two unfiltered searches.

Each query runs with the default settings and the planner left free, as a user's would.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

import psycopg
from oracle import WITH_INDEX, buffers

from .case import set_local
from .schema import PARTIAL, own_vector

EXPLAIN = "EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, COSTS OFF, FORMAT JSON) "


class Excess(NamedTuple):
    ratio: float
    seed: int
    text: str


def touched(runner, case, indexed, statements):
    return buffers(runner.execute(case, indexed, statements)[0][0][0][0]["Plan"])


def search(runner, case, table):
    column, target = own_vector(table, case.kind), case.target
    distance = f"{column} {case.kind.operators[target.metric]} '{target.vector}'"
    where = PARTIAL if table == "partial" else "true"
    query = f"SELECT id FROM {table} WHERE {where} ORDER BY {distance} LIMIT 10"
    return touched(runner, case, True, [*set_local(WITH_INDEX), EXPLAIN + query])


def measure(runner, case):
    """Returns an Excess, or None if the case is within its allowance."""
    setup = case.setup(tuned=False)
    statements = setup + case.send(case.sql, EXPLAIN)
    without = touched(runner, case, False, statements)
    allowed = 2 * without + 2 * max(search(runner, case, table) for table in case.tables)
    # A first run also reads the catalogs, and prunes dead rows.
    for _ in range(2):
        used = touched(runner, case, True, statements)
        if used <= allowed:
            return None
    text = f"{used} buffers; {without} without the index, {allowed} allowed\n"
    text += "".join(f"    {statement};\n" for statement in setup + case.send(case.sql))
    return Excess(used / allowed, case.seed, text)


def survey(runner, seeds):
    """Returns how many cases were measured, and a report on the shapes that go over."""
    measured, excesses = Counter(), defaultdict(list)
    for case in map(runner.case, seeds):
        # EXPLAIN would not plan a cursor's query as a cursor.
        if case.cursor:
            continue
        try:
            excess = measure(runner, case)
        except psycopg.errors.DivisionByZero:
            if case.may_raise:
                continue
            raise
        shape = ", ".join(sorted(case.shape))
        measured[shape] += 1
        if excess:
            excesses[shape].append(excess)

    lines = []
    for shape in sorted(excesses, key=lambda shape: (shape.count(","), shape)):
        worst = max(excesses[shape])
        lines.append(
            f"== {shape}: {len(excesses[shape])} of {measured[shape]} over, by up to "
            f"{worst.ratio:.1f} times\n  seed {worst.seed}: {worst.text}"
        )
    return measured.total(), "\n".join(lines)
