"""Checks on what EXPLAIN shows."""

import re
from itertools import zip_longest

from oracle import nodes

from .case import MARGINS
from .judge import Fault

VERBOSE = "EXPLAIN (VERBOSE, COSTS OFF) "
ANALYZE = "EXPLAIN (ANALYZE, TIMING OFF, COSTS OFF, FORMAT JSON) "
COUNTERS = ["Actual Rows", "Rows Removed by Filter", "Distances", "Estimates", "Expansions"]


def fields(lines):
    """The columns of a sub-select's result are shown like fields, and are left out."""
    return set(re.findall(r"\)\.(?!col\d)(\w+)", "\n".join(line for (line,) in lines)))


def check_fields(runner, case, plan):
    """Plans differ in how often they show a record's field, but not in what they call it."""
    if found := fields(plan):
        statements = case.setup(tuned=True) + case.explain(VERBOSE)
        wanted = fields(runner.execute(case, False, statements)[0])
        if found - wanted:
            raise Fault("field name", f"EXPLAIN has {sorted(found)}, for {sorted(wanted)}")


def counters(runner, case, indexed, margin):
    setup = case.setup(tuned=True, context={"app.margin": margin})
    plan = runner.execute(case, indexed, setup + case.send(case.sql, ANALYZE))[0][0][0][0]["Plan"]
    return [{name: node[name] for name in COUNTERS if name in node} for node in nodes(plan)]


def difference(runner, case, indexed):
    """A run may also prune dead rows, so a difference counts only if the first run repeats."""
    wide, narrow = (counters(runner, case, indexed, margin) for margin in MARGINS)
    if wide != narrow and counters(runner, case, indexed, MARGINS[0]) == wide:
        return next(pair for pair in zip_longest(wide, narrow) if pair[0] != pair[1])
    return None


def ends_at_other_rows(wide, narrow):
    """The bounds of a visible row reach between the radii, so one scan goes on to the next."""
    beyond = {(node or {}).get("Rows Removed by Filter", 0) for node in (wide, narrow)}
    return "Distances" in (wide or {}) and len(beyond) == 2 and min(beyond) > 0


def check_radius(runner, case):
    """Two radii with only hidden rows between them must give the reader the same counters.

    They may differ without the index too, since a comparison can be pushed into a barrier view.
    """
    # EXPLAIN would not plan a cursor's query as a cursor, and workers share out rows by chance.
    if "hidden radius" not in case.shape or case.cursor or case.parallel:
        return
    # There the view's d is a row's id, and the planner is free to test that inside.
    if {"barrier", "inside a sublink"} <= case.shape:
        return
    found = difference(runner, case, True)
    if found and not ends_at_other_rows(*found) and not difference(runner, case, False):
        raise Fault("radius shows", f"with app.margin at {MARGINS}: {found}")
