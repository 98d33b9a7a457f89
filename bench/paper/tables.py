"""The generated tables of README.md, by the name of their marker.

Results are by set, and then by graph.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from bench.measure.curve import Curve, at_recall, ratio
from bench.paper.experiments import RECALLS
from bench.paper.rules import GRAPHS, HYBRID_BEAM_FACTOR
from bench.report import markdown as md
from bench.report.store import Result, Results

# What the paper says of each graph. It shows its figures only as plots.
_PUBLISHED = dict.fromkeys(GRAPHS, "marginal to over 50%") | {"navigable": "0 to 40%"}

_LESSER_RULES = {"hybrid": "hnsw", "adaptive_v2": "navigable"}


def _each(results: Results) -> Iterator[tuple[str, str, Result]]:
    for graph in GRAPHS:
        for name, graphs in results.items():
            if graph in graphs:
                yield graph, name, graphs[graph]


def navigable(results: Results) -> Results:
    """The experiments that are made on that graph alone."""
    return {name: result for graph, name, result in _each(results) if graph == "navigable"}


def _setup(results: Results) -> str:
    rows = []
    for graph, name, result in _each(results):
        greedy = result["curves"]["10"]["beam"][0]
        rows.append(
            [
                f"`{graph}`",
                name,
                md.number(result["rows"]),
                md.number(result["queries"]["1"]),
                md.number(result["queries"]["10"]),
                md.number(result["mean_degree"], 1),
                md.recall(greedy["recall"]),
                md.number(greedy["distances"]),
                result["machine"]["commit"],
            ]
        )
    headers = ["graph", "set", "rows", "queries, k = 1", "k = 10 and 100", "mean degree"]
    return md.table([*headers, "greedy recall@10", "distances", "commit"], rows)


def saving(curves: Mapping[str, Curve], target: float, rule: str = "adaptive") -> str:
    if curves["beam"][0]["recall"] >= target:
        return "greedy"
    if curves[rule][0]["recall"] > target:
        return f"**starts at {md.recall(curves[rule][0]['recall'])}**"
    costs = {name: at_recall(curves[name], target, "distances") for name in (rule, "beam")}
    share = ratio(*costs.values())
    if share is None:
        short = [f"`{name}`" for name, cost in costs.items() if cost is None]
        return f"{short[0] if len(short) == 1 else 'each'} fails"
    percent = round(100 * (1 - share))
    return f"**{percent}%**" if percent < 0 else f"{percent}%"


def _savings(results: Results) -> str:
    cases = [(k, target) for k, targets in RECALLS.items() for target in targets]
    return md.table(
        ["graph", "set", "the paper", *(f"k = {k}, {target}" for k, target in cases)],
        (
            [
                f"`{graph}`",
                name,
                _PUBLISHED[graph],
                *(saving(result["curves"][str(k)], target) for k, target in cases),
            ]
            for graph, name, result in _each(results)
        ),
    )


def _rules(results: Results) -> str:
    return md.table(
        ["rule", "graph", "set", *(f"k = 10, {target}" for target in RECALLS[10])],
        (
            [
                f"`{rule}`" + f", b = {HYBRID_BEAM_FACTOR}k" * (rule == "hybrid"),
                f"`{graph}`",
                name,
                *(saving(result["curves"]["10"], target, rule) for target in RECALLS[10]),
            ]
            for rule, its_graph in _LESSER_RULES.items()
            for graph, name, result in _each(results)
            if graph == its_graph
        ),
    )


def _curves(results: Results) -> str:
    return md.blocks(
        *(f"![Distances against recall on {name}](img/paper-{name}.png)" for name in results)
    )


def _histogram(results: Results) -> str:
    return md.blocks(
        "![Distance computations by query](img/paper-histogram.png)",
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
                for name, result in navigable(results).items()
                for rule, work in result["histogram"].items()
            ),
        ),
    )


def _guarantee(results: Results) -> str:
    rows: dict[str, dict[str, str]] = {}
    for name, result in navigable(results).items():
        for label, point in result["guarantee"].items():
            share = point["distances"] / result["rows"]
            rows.setdefault(label, {})[name] = f"{share:.1%} at {md.recall(point['recall'])}"
    return md.columns("rows scored, at recall@10", rows)


def _baseline(results: Results) -> str:
    rows = []
    for name, result in navigable(results).items():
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
    "curves": _curves,
    "savings": _savings,
    "rules": _rules,
    "histogram": _histogram,
    "guarantee": _guarantee,
    "baseline": _baseline,
}
