"""What the default search saves over the best fixed beam, and what is left to save."""

from dataclasses import replace

import numpy as np

from bench.data.dataset import Dataset
from bench.db.systems import knob
from bench.lab import Lab, curve_of
from bench.measure.client import Client
from bench.measure.curve import TARGETS, at_recall, geometric_mean, ratio
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import ALL_SETS, Section

_K = 10
_RECALL = TARGETS[-1]
_WIDTHS = [round(_K * 1.25**step) for step in range(20)]

# Those that the fixed beam is compared with.
_SEARCHES = {"default": "the default", "unbounded": "no bound", "perfect": "a perfect γ"}


def _perfect(client: Client) -> float | None:
    """The pages that reach the recall if each query gets the γ that suits it in hindsight."""
    asked = range(len(client.data.queries))
    costs = np.full((len(asked), _K + 1), np.inf)  # of finding so many neighbours
    for gamma in client.ladder:
        client.tune(gamma)
        for query in np.flatnonzero(np.isinf(costs[:, _K])).tolist():
            found = client.data.hits(query, client.ask(query), _K)
            costs[query, found] = min(costs[query, found], client.last_scan()["pages"])
    for worth in np.geomspace(1, 1e6, 400):
        chosen = np.argmin(costs - worth * np.arange(_K + 1), axis=1)
        if chosen.mean() >= _RECALL * _K:
            return float(costs[asked, chosen].mean())
    return None


def measure(lab: Lab, data: Dataset) -> Result:
    beam = replace(lab.ours, at=knob("abs.beam_width"), ladder=lambda _: _WIDTHS)
    systems = {
        "beam": beam.searching_with({"abs.search": "beam"}),
        "default": lab.ours,
        "unbounded": lab.ours.searching_with({"abs.max_beam_width": 0}),
    }
    result: Result = {}
    with lab.server() as db:
        table = lab.our_table(db, data)
        for name, system in systems.items():
            with Client(db.address, replace(table, system=system), _K) as client:
                result[name] = at_recall(curve_of(db, client), _RECALL, "pages")
        with Client(db.address, table, _K) as client:
            result["perfect"] = _perfect(client)
    return result


def render(results: Results) -> str:
    rows = {"fixed beam, pages": {name: md.number(r["beam"]) for name, r in results.items()}}
    for search, label in _SEARCHES.items():
        shares = {name: ratio(result[search], result["beam"]) for name, result in results.items()}
        shares["geometric mean"] = geometric_mean(list(shares.values()))
        rows[label] = {name: md.times(share) for name, share in shares.items()}
    return md.blocks(
        md.prose(
            f"""Index pages that a query reads at recall@{_K} of {_RECALL}, as a share of those of
            `abs.search = beam` at its best width. *No bound* is the paper's rule alone, with
            `abs.max_beam_width = 0`. *A perfect γ* gives each query the one that suits it in
            hindsight, which no rule can know."""
        ),
        md.columns("", rows),
    )


SECTION = Section("Adaptive against a fixed beam", measure, render, ALL_SETS)
