"""The indexes that are compared: how each is built, and how its recall is turned up."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from bench.db.session import Settings

OURS = "abs"
COMPACT = "abs_compact"
RELEASED = "abs_1_1"

GAMMAS = (0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.065, 0.08, 0.1, 0.125, 0.15, 0.2, 0.25, 0.35, 0.5)


@dataclass(frozen=True)
class System:
    """`ladder(k)` lists steps, cheapest first, and `at` gives a step's settings.

    `name` names the tables.
    """

    name: str
    family: str
    method: str
    at: Callable[[float], Settings]
    ladder: Callable[[int], Sequence[float]]
    options: Mapping[str, object] = field(default_factory=dict)
    settings: Settings = field(default_factory=dict)

    def built_with(self, **options: object) -> "System":
        return replace(self, options={**self.options, **options})

    def searching_with(self, settings: Settings) -> "System":
        return replace(self, settings={**self.settings, **settings})


def knob(name: str) -> Callable[[float], Settings]:
    return lambda step: {name: step}


def beam_widths(k: int) -> list[int]:
    """From k to pgvector's limit. A narrower beam must iterate, and then reads as many pages."""
    return [k, *(width for width in (4, 10, 20, 40, 80, 160, 320, 640, 1000) if width > k)]


def variants(ours: System) -> list[System]:
    """With the compact index, and the one that release 1.1 made by default."""
    return [
        ours,
        replace(ours, name=COMPACT).built_with(compact="true"),
        replace(ABS, name=RELEASED).searching_with({"abs.debug_format_version": 2}),
    ]


ABS = System(OURS, OURS, "absgraph", knob("abs.gamma"), lambda _: GAMMAS)

PGVECTOR = System("pgvector", "pgvector", "hnsw", knob("hnsw.ef_search"), beam_widths)

PGVECTOR_DENSE = replace(PGVECTOR, name="pgvector_dense", options={"m": 32, "ef_construction": 128})
