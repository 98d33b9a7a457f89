"""Every section, in the order of the report."""

from bench.sections import (
    build,
    calibrate,
    cold,
    conditions,
    fill,
    filters,
    inserts,
    kinds,
    lives,
    maxsim,
    navigable,
    queries,
    sizes,
    vacuum,
)

SECTIONS = {
    "queries": queries.SECTION,
    "conditions": conditions.SECTION,
    "filters": filters.SECTION,
    "kinds": kinds.SECTION,
    "maxsim": maxsim.SECTION,
    "sizes": sizes.SECTION,
    "cold": cold.SECTION,
    "build": build.SECTION,
    "navigable": navigable.SECTION,
    "inserts": inserts.SECTION,
    "fill": fill.SECTION,
    "lives": lives.SECTION,
    "vacuum": vacuum.SECTION,
    "calibrate": calibrate.SECTION,
}
