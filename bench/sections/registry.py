"""Every section, in the order of the report."""

from bench.sections import (
    avx2,
    build,
    cache,
    calibrate,
    churn,
    clients,
    exact,
    filters,
    geometry,
    inserts,
    metrics,
    navigable,
    queries,
    scale,
    vacuum,
    vectorscale,
)

SECTIONS = {
    "queries": queries.SECTION,
    "clients": clients.SECTION,
    "cache": cache.SECTION,
    "avx2": avx2.SECTION,
    "vectorscale": vectorscale.SECTION,
    "filters": filters.SECTION,
    "exact": exact.SECTION,
    "build": build.SECTION,
    "scale": scale.SECTION,
    "navigable": navigable.SECTION,
    "inserts": inserts.SECTION,
    "vacuum": vacuum.SECTION,
    "churn": churn.SECTION,
    "metrics": metrics.SECTION,
    "geometry": geometry.SECTION,
    "calibrate": calibrate.SECTION,
}
