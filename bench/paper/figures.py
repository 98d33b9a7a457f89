"""The plots of the README in this folder."""

from pathlib import Path

import numpy as np

from bench.paper.experiments import QUERIES
from bench.paper.tables import navigable
from bench.report import plots
from bench.report.store import Results

_COLORS = {
    "beam": plots.RED,
    "adaptive": plots.BLUE,
    "adaptive_v2": plots.PINK,
    "hybrid": plots.GREEN,
}


def draw_curves(results: Results, directory: Path) -> None:
    """For each set, a row for each graph and a column for each k."""
    for name, result in results.items():
        cases = [(graph, k) for graph in result for k in QUERIES]
        with plots.panels(directory / f"paper-{name}.png", len(cases), len(QUERIES), 2.7) as axes:
            for panel, (graph, k) in zip(axes, cases, strict=True):
                for rule, curve in result[graph]["curves"][str(k)].items():
                    points = ((point["recall"], point["distances"]) for point in curve)
                    plots.draw(panel, points, label=rule, color=_COLORS[rule])
                plots.label_axes(panel, f"{name}, {graph}, k = {k}", k, "distances a query")


def draw_histogram(results: Results, directory: Path) -> None:
    results = navigable(results)
    if not results:
        return
    with plots.panels(directory / "paper-histogram.png", len(results), len(results)) as axes:
        for panel, (name, result) in zip(axes, results.items(), strict=True):
            # The tail of adaptive_v2 would squeeze these two into a few bins.
            counts = {rule: result["histogram"][rule]["distances"] for rule in ("beam", "adaptive")}
            last = np.percentile(np.concatenate(list(counts.values())), 99)
            bins = np.linspace(0, last, 50).tolist()
            for rule, work in counts.items():
                panel.hist(np.minimum(work, last), bins, label=rule, color=_COLORS[rule], alpha=0.5)
            panel.set_title(f"{name}, navigable, k = 10, equal recall", fontsize=11)
            panel.set(xlabel="distances (the last bin holds all beyond it)", ylabel="queries")
