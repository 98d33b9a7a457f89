"""The graphs and stopping rules, set up so that the scan is the paper's algorithm."""

from dataclasses import replace

from bench.db.systems import ABS, System

GRAPHS = ("vamana", "hnsw", "nsg", "efanna", "navigable")

# No estimates, no coarse codes and no bound on the beam: every discovered node is one distance.
EXACT = ABS.built_with(precision="float32", sketch_bits=0).searching_with({"abs.max_beam_width": 0})

_GAMMAS = (0, 0.01, 0.02, 0.035, 0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.6)
_BEAM_FACTORS = (1, 1.2, 1.5, 2, 3, 4, 6, 9, 14, 20, 30, 45, 70, 100, 150, 250, 400)
_WIDEST_BEAM = 2000

# The rule is greedy search at about γ = 1 - d_1 / d_k, so its useful range starts higher.
_V2_GAMMAS = (0.05, 0.1, 0.15, 0.2, 0.27, 0.35, 0.45, 0.6, 0.8)

HYBRID_BEAM_FACTOR = 2


def _widths(k: int) -> list[int]:
    return sorted({round(k * factor) for factor in _BEAM_FACTORS if k * factor <= _WIDEST_BEAM})


def rules(k: int) -> dict[str, System]:
    """At k = 1, `adaptive_v2` is `adaptive`."""
    by_gamma = replace(EXACT, ladder=lambda _: _GAMMAS)
    systems = {
        "greedy": replace(EXACT, knobs=(), ladder=lambda _: (0,)),
        "beam": replace(EXACT, knobs=("abs.beam_width",), ladder=_widths),
        "adaptive": by_gamma,
        "adaptive_v2": replace(EXACT, ladder=lambda _: _V2_GAMMAS),
        "hybrid": by_gamma.searching_with({"abs.beam_width": HYBRID_BEAM_FACTOR * k}),
    }
    if k == 1:
        del systems["adaptive_v2"]
    return {name: system.searching_with({"abs.search": name}) for name, system in systems.items()}
