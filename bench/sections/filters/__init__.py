"""Filters, thresholds, joins and rankings with the planner left free, against every other plan."""

from bench.sections.filters.measure import measure
from bench.sections.filters.render import details, headline, render
from bench.sections.section import Section

SECTION = Section(
    "Filters, thresholds and joins",
    measure,
    render,
    ("documents", "debian", "sift1m"),
    headline,
    details,
)
