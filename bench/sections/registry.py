"""Every section, in the order of the report."""

from bench.sections import (
    build,
    calibrate,
    cold,
    conditions,
    exact,
    fill,
    filters,
    halfvec,
    inserts,
    kinds,
    lives,
    navigable,
    queries,
    scale,
    sizes,
    vacuum,
    vectorscale,
)

SECTIONS = {
    "queries": queries.SECTION,
    "literal": conditions.LITERAL,
    "halfvec": halfvec.SECTION,
    "kinds": kinds.SECTION,
    "filters": filters.SECTION,
    "clients": conditions.CROWD,
    "cache": conditions.CACHE,
    "cold": cold.SECTION,
    "sizes": sizes.SECTION,
    "avx2": conditions.AVX2,
    "vectorscale": vectorscale.SECTION,
    "exact": exact.SECTION,
    "build": build.SECTION,
    "scale": scale.SECTION,
    "navigable": navigable.SECTION,
    "inserts": inserts.SECTION,
    "fill": fill.SECTION,
    "lives": lives.SECTION,
    "vacuum": vacuum.SECTION,
    "calibrate": calibrate.SECTION,
}

# These are on the first page of the report, and the rest on the second.
FOR_BUYERS = ("queries", "halfvec", "filters", "sizes", "build", "inserts")
