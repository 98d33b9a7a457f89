"""Recall against distance computations, their spread over queries, and the guarantee's cost."""

from dataclasses import replace

from bench.data.arrays import normalized
from bench.data.dataset import MOST_QUERIES, Dataset
from bench.data.metric import Metric
from bench.db.database import Database
from bench.db.tables import Table
from bench.lab import Lab
from bench.measure.client import Client
from bench.measure.curve import Curve, bracket
from bench.paper import pruning
from bench.paper.rules import GRAPHS, rules
from bench.progress import say
from bench.report.store import Result

# A recall is judged by the misses, and at k = 1 a thousand queries have too few of those.
QUERIES = {1: MOST_QUERIES, 10: 1000, 100: 1000}

RECALLS = {1: (0.95, 0.99), 10: (0.95, 0.99, 0.999), 100: (0.99, 0.999)}
HISTOGRAM_RECALL = 0.99

_NAVIGABLE_ROWS = 100_000

# A sweep is given up once a query computes this many distances.
_MOST_DISTANCES = 25_000

_BISECTIONS = 4
_BASELINE_ROWS = 5000
_GUARANTEE_GAMMAS = (0.1, 0.25, 0.5, 1, 2)
_GUARANTEE_QUERIES = 40


def measure(lab: Lab, data: Dataset, graph: str) -> Result:
    table = Table(data.head(_NAVIGABLE_ROWS) if graph == "navigable" else data, GRAPHS[graph])
    with lab.server() as db:
        table.load(db.session)
        result = {"rows": table.data.rows, **_build(db, table)}
        result["queries"] = {k: min(count, len(data.queries)) for k, count in QUERIES.items()}
        result["curves"] = {
            k: {rule: _curve(db, table, graph, rule, k) for rule in rules(graph, k)}
            for k in QUERIES
        }
        if graph == "navigable":
            result["histogram"] = {
                rule: _work(db, table, rule, curve) for rule, curve in result["curves"][10].items()
            }
            result["guarantee"] = _guarantee(db, table)
            result["baseline"] = _baseline(db, data.head(lab.rows(_BASELINE_ROWS)))
    return result


def _build(db: Database, table: Table) -> Result:
    degrees = "SELECT mean_degree, max_degree FROM abs_index_info(%s::regclass)"
    return {**db.build(table, processes=1), **db.session.row(degrees, table.index)}


def _curve(db: Database, table: Table, graph: str, rule: str, k: int) -> Curve:
    say(f"  {rule} at k = {k}")
    curve = []
    with Client(db.address, replace(table, system=rules(graph, k)[rule]), k) as client:
        for step in client.ladder:
            client.tune(step)
            curve.append({"setting": step, **client.probe(QUERIES[k])})
            if curve[-1]["recall"] >= RECALLS[k][-1] or curve[-1]["distances"] > _MOST_DISTANCES:
                break
    return curve


def _work(db: Database, table: Table, rule: str, curve: Curve) -> Result:
    """Each query's distance computations, at about the least setting that reaches the recall."""
    around = bracket(curve, HISTOGRAM_RECALL) or curve[-1:]
    low, high = around[0]["setting"], around[-1]["setting"]
    asked = min(QUERIES[10], len(table.data.queries))
    with Client(db.address, replace(table, system=rules("navigable", 10)[rule]), 10) as client:
        for _ in range(_BISECTIONS if low < high else 0):
            middle = (low + high + 1) // 2 if rule == "beam" else (low + high) / 2
            client.tune(middle)
            reached = client.recall(asked) >= HISTOGRAM_RECALL
            low, high = (low, middle) if reached else (middle, high)
        client.tune(high)
        answers, counts = [], []
        for query in range(asked):
            answers.append(client.ask(query))
            counts.append(client.last_scan()["distances"])
    return {"setting": high, "recall": table.data.recall(answers, 10), "distances": counts}


def _guarantee(db: Database, table: Table) -> Result:
    say("  the cost of the guarantee")
    points = {}
    for gamma in _GUARANTEE_GAMMAS:
        tuned = replace(table, system=table.system.searching_with({"abs.gamma": gamma}))
        with Client(db.address, tuned, 10) as client:
            points[f"γ = {gamma}"] = client.probe(_GUARANTEE_QUERIES)
    return points


def _baseline(db: Database, data: Dataset) -> Result:
    say("the paper's own navigable graph")
    table = Table(data, GRAPHS["navigable"], label="baseline")
    table.load(db.session)
    points = normalized(data.base) if data.metric is Metric.COSINE else data.base
    return {"rows": data.rows, "paper": pruning.construct(points), "abs": _build(db, table)}
