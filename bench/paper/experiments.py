"""Recall against distance computations, their spread over queries, and the guarantee's cost."""

from dataclasses import replace

from bench.data.dataset import Dataset
from bench.db.database import Database
from bench.db.tables import Table
from bench.lab import Lab
from bench.measure.client import Client
from bench.measure.curve import TARGETS, Curve, bracket
from bench.measure.sweep import Effort, Lane, climb, race
from bench.paper import pruning
from bench.paper.rules import EXACT, GRAPHS, rules
from bench.progress import say
from bench.report.store import Result

# Queries at each k. Recall is a mean over k answers a query, so a larger k needs fewer.
QUERIES = {1: 1000, 10: 400, 100: 80}

HISTOGRAM_GRAPH = "vamana"
HISTOGRAM_RULES = ("beam", "adaptive", "adaptive_v2")
HISTOGRAM_RECALL = TARGETS[-1]

# The recall at which a sweep ends. At k = 100 greedy search is often past 0.99 already.
_GOALS = {1: 0.995, 10: 0.997, 100: 0.999}

_BISECTIONS = 4
_BASELINE_ROWS = 5000
_GUARANTEE_GAMMAS = (0.1, 0.25, 0.5, 1, 2)
_GUARANTEE_QUERIES = 40


def measure(lab: Lab, data: Dataset) -> Result:
    result: Result = {"rows": data.rows, "graphs": {}}
    with lab.server() as db:
        loaded = Table(data, EXACT)
        loaded.load(db.session)
        for graph in GRAPHS:
            table = replace(loaded, system=EXACT.built_with(graph=graph))
            facts = _build(db, table)
            curves = {str(k): _curves(db, table, k) for k in QUERIES}
            result["graphs"][graph] = {**facts, "curves": curves}
            if graph == HISTOGRAM_GRAPH:
                result["histogram"] = {
                    rule: _work(db, table, rule, curves["10"][rule]) for rule in HISTOGRAM_RULES
                }
            if graph == "navigable":
                result["guarantee"] = _guarantee(db, table)
        result["baseline"] = _baseline(db, data.head(lab.rows(_BASELINE_ROWS)))
    return result


def _build(db: Database, table: Table) -> Result:
    degrees = "SELECT mean_degree, max_degree FROM abs_index_info(%s::regclass)"
    return {**db.build(table), **db.session.row(degrees, table.index)}


def _curves(db: Database, table: Table, k: int) -> dict[str, Curve]:
    say(f"  k = {k}")
    curves = {}
    for rule, system in rules(k).items():
        with Client(db.address, replace(table, system=system), k) as client:
            curves[rule] = climb(client, _GOALS[k], QUERIES[k])
    return curves


def _work(db: Database, table: Table, rule: str, curve: Curve) -> Result:
    """Each query's distance computations, at about the least setting that reaches the recall."""
    around = bracket(curve, HISTOGRAM_RECALL) or curve[-1:]
    low, high = around[0]["setting"], around[-1]["setting"]
    everything = len(table.data.queries)
    with Client(db.address, replace(table, system=rules(10)[rule]), 10) as client:
        for _ in range(_BISECTIONS if low < high else 0):
            middle = (low + high + 1) // 2 if rule == "beam" else (low + high) / 2
            client.tune(middle)
            low, high = (low, middle) if client.recall() >= HISTOGRAM_RECALL else (middle, high)
        client.tune(high)
        answers, counts = [], []
        for query in range(everything):
            answers.append(client.ask(query))
            counts.append(client.last_scan()["distances"])
    return {"setting": high, "recall": table.data.recall(answers, 10), "distances": counts}


def _guarantee(db: Database, table: Table) -> Result:
    say("  the cost of the guarantee")
    searches: dict[str, dict[str, object]] = {
        f"γ = {gamma}": {"abs.gamma": gamma} for gamma in _GUARANTEE_GAMMAS
    }
    searches["`exact`"] = {"abs.search": "exact"}
    points = {}
    for label, settings in searches.items():
        tuned = replace(table, system=table.system.searching_with(settings))
        with Client(db.address, tuned, 10) as client:
            points[label] = client.probe(_GUARANTEE_QUERIES)
            race([Lane(client, points[label], Effort(0.1, _GUARANTEE_QUERIES))])
    return points


def _baseline(db: Database, data: Dataset) -> Result:
    say("the paper's own navigable graph")
    table = Table(data, EXACT.built_with(graph="navigable"), label="baseline")
    table.load(db.session)
    return {"rows": data.rows, "paper": pruning.construct(data.base), "abs": _build(db, table)}
