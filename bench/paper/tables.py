"""The generated tables of docs/paper.md, by the name of their marker."""

from collections.abc import Callable, Mapping

import numpy as np

from bench.measure.curve import TARGETS, Curve, at_recall, ratio
from bench.paper.experiments import HISTOGRAM_GRAPH, QUERIES
from bench.paper.rules import HYBRID_BEAM_FACTOR
from bench.report import markdown as md
from bench.report.store import Results

_RULES = ("beam", "adaptive", "hybrid", "adaptive_v2")


def _setup(results: Results) -> str:
    sets = " and ".join(f"{r['rows']:,} rows of `{name}`" for name, r in results.items())
    queries = ", ".join(f"{count:,} at k = {k}" for k, count in QUERIES.items())
    machine = next(iter(results.values()))["machine"]
    return md.prose(
        f"""`make paper` measured {sets}, with held-out queries: up to {queries}. Indexes have
        `precision = float32, sketch_bits = 0` and otherwise their default options, and searches
        have `abs.max_beam_width = 0`. Counts are `abs_last_scan().distances`. `hybrid` has a
        beam of {HYBRID_BEAM_FACTOR}k. Times are from {machine["hardware"]}, with
        {machine["software"]}."""
    )


def _graphs(results: Results) -> str:
    return md.table(
        ["set", "graph", "mean degree", "largest", "build, s", "greedy recall@10", "distances"],
        (
            [
                name,
                f"`{graph}`",
                md.number(facts["mean_degree"], 1),
                facts["max_degree"],
                md.number(facts["seconds"], 1),
                md.recall(facts["curves"]["10"]["greedy"][0]["recall"]),
                md.number(facts["curves"]["10"]["greedy"][0]["distances"]),
            ]
            for name, result in results.items()
            for graph, facts in result["graphs"].items()
        ),
    )


def _saving(curves: Mapping[str, Curve], target: float) -> str:
    if curves["greedy"][0]["recall"] >= target:
        return "greedy"
    share = ratio(*(at_recall(curves[rule], target, "distances") for rule in ("adaptive", "beam")))
    if share is None:
        return md.MISSING
    percent = round(100 * (1 - share))
    return f"**{percent}%**" if percent < 0 else f"{percent}%"


def _savings(results: Results) -> str:
    cases = [(k, target) for k in QUERIES for target in TARGETS]
    return md.blocks(
        md.table(
            ["set", "graph", *(f"k = {k}, {target}" for k, target in cases)],
            (
                [name, f"`{graph}`", *(_saving(facts["curves"][str(k)], t) for k, t in cases)]
                for name, result in results.items()
                for graph, facts in result["graphs"].items()
            ),
        ),
        md.prose(
            """The distance computations that `adaptive` saves over `beam` at equal recall. A
            negative figure is a loss. "greedy" means that greedy search, where both rules start,
            already has that recall. A dash means that a rule did not reach it."""
        ),
    )


def _rules(results: Results) -> str:
    cases = [(rule, target) for target in TARGETS for rule in _RULES]
    return md.blocks(
        md.table(
            ["set", "graph", *(f"`{rule}`, {target}" for rule, target in cases)],
            (
                [
                    name,
                    f"`{graph}`",
                    *(
                        md.number(at_recall(facts["curves"]["10"][r], t, "distances"))
                        for r, t in cases
                    ),
                ]
                for name, result in results.items()
                for graph, facts in result["graphs"].items()
            ),
        ),
        "Distance computations a query at each recall@10.",
    )


def _curves(results: Results) -> str:
    return md.blocks(
        *(f"![Distances against recall on {name}](img/paper-{name}.png)" for name in results)
    )


def _histogram(results: Results) -> str:
    return md.blocks(
        f"![Distance computations by query on {HISTOGRAM_GRAPH}](img/paper-histogram.png)",
        md.table(
            ["set", "rule", "b or γ", "recall@10", "mean distances", "p1", "p50", "p99", "most"],
            (
                [
                    name,
                    f"`{rule}`",
                    f"{work['setting']:.3g}",
                    md.recall(work["recall"]),
                    md.number(np.mean(work["distances"])),
                    *map(md.number, np.percentile(work["distances"], [1, 50, 99, 100])),
                ]
                for name, result in results.items()
                for rule, work in result["histogram"].items()
            ),
        ),
    )


def _guarantee(results: Results) -> str:
    return md.table(
        ["set", "search on `navigable`", "recall@10", "distances", "share of the rows", "ms"],
        (
            [
                name,
                label,
                md.recall(point["recall"]),
                md.number(point["distances"]),
                f"{point['distances'] / result['rows']:.1%}",
                md.number(1000 / point["qps"], 2),
            ]
            for name, result in results.items()
            for label, point in result["guarantee"].items()
        ),
    )


def _baseline(results: Results) -> str:
    rows = []
    for name, result in results.items():
        paper, ours = result["baseline"]["paper"], result["baseline"]["abs"]
        rows.append(
            [
                f"{name}, {result['baseline']['rows']:,} rows",
                *(md.number(paper[key], 1) for key in ("initial", "by_id", "nearest_first")),
                paper["unreachable"],
                md.number(ours["mean_degree"], 1),
            ]
        )
    theirs = ["unpruned", "pruned, edges by id", "pruned, nearest first", "pairs not navigable"]
    return md.blocks(
        md.table(["set", *theirs, "`navigable`"], rows),
        md.prose(
            """Mean degree of the paper's construction and of `graph = navigable` on the same rows.
            The paper's pruning does not say in which order it tries edges, so two are shown."""
        ),
    )


BLOCKS: dict[str, Callable[[Results], str]] = {
    "setup": _setup,
    "graphs": _graphs,
    "curves": _curves,
    "savings": _savings,
    "rules": _rules,
    "histogram": _histogram,
    "guarantee": _guarantee,
    "baseline": _baseline,
}
