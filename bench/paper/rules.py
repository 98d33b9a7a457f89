"""The paper's graphs and stopping rules, set up so that the scan is the paper's algorithm."""

from dataclasses import replace

from bench.db.systems import ABS, System, knob

# No estimates, no coarse codes and no bound on the beam: every discovered node is one distance.
EXACT = ABS.built_with(precision="float32", sketch_bits=0).searching_with({"abs.max_beam_width": 0})

# The paper's parameters for SIFT and MNIST. Its R and K bound the degree, and so are 2m here.
GRAPHS = {
    "hnsw": EXACT.built_with(graph="hnsw", m=14, ef_construction=500),
    "vamana": EXACT.built_with(graph="vamana", m=35, ef_construction=125, alpha=2),
    "nsg": EXACT.built_with(graph="nsg", m=25, ef_construction=40),
    "efanna": EXACT.built_with(graph="efanna", m=100, ef_construction=200),
    "navigable": EXACT.built_with(graph="navigable"),
}

HYBRID_BEAM_FACTOR = 2

_GAMMAS = (0, 0.015, 0.03, 0.05, 0.075, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3, 0.4, 0.5)
_BEAM_FACTORS = (1, 1.4, 2, 3, 5, 8, 13, 20, 32, 50, 80, 130, 200, 320, 500, 800)

# The rule is greedy search at about γ = 1 - d_1 / d_k, so its useful range starts higher.
_V2_GAMMAS = (0.05, 0.1, 0.15, 0.2, 0.27, 0.35, 0.45, 0.6, 0.8)


def _widths(k: int) -> list[int]:
    return sorted({round(k * factor) for factor in _BEAM_FACTORS})


def rules(graph: str, k: int) -> dict[str, System]:
    """The paper tries each of its two lesser rules on one graph only."""
    by_gamma = replace(GRAPHS[graph], ladder=lambda _: _GAMMAS)
    systems = {
        "beam": replace(by_gamma, at=knob("abs.beam_width"), ladder=_widths),
        "adaptive": by_gamma,
    }
    if k == 10 and graph == "navigable":
        systems["adaptive_v2"] = replace(by_gamma, ladder=lambda _: _V2_GAMMAS)
    if k == 10 and graph == "hnsw":
        systems["hybrid"] = by_gamma.searching_with({"abs.beam_width": HYBRID_BEAM_FACTOR * k})
    return {name: system.searching_with({"abs.search": name}) for name, system in systems.items()}
