"""Whether the γ that abs_calibrate picks gives the recall on queries that it never saw."""

import time

from bench.data.dataset import Dataset
from bench.lab import Lab, recall_of
from bench.report import markdown as md
from bench.report.store import Result, Results
from bench.sections.section import Section

_TARGETS = (0.90, 0.95, 0.99)


def measure(lab: Lab, data: Dataset) -> Result:
    cases = []
    with lab.server() as db:
        table = lab.our_table(db, data)
        table.prewarm(db.session)
        db.session.set(lab.ours.settings)
        for target in _TARGETS:
            started = time.perf_counter()
            found = db.session.row(
                "SELECT gamma, recall FROM abs_calibrate(%s::regclass, %s)", table.index, target
            )
            seconds = time.perf_counter() - started
            held_out = recall_of(db, table, {"abs.gamma": found["gamma"]})
            cases.append({**found, "target": target, "seconds": seconds, "held_out": held_out})
    return {"cases": cases}


def render(results: Results) -> str:
    return md.blocks(
        "`abs_calibrate` samples the table's own rows. Its γ is then tried on held-out queries.",
        md.table(
            ["set", "target", "γ", "seconds", "its recall@10", "held out", "against the target"],
            (
                [
                    name,
                    md.number(case["target"], 2),
                    md.number(case["gamma"], 3),
                    md.number(case["seconds"], 1),
                    md.recall(case["recall"]),
                    md.recall(case["held_out"]),
                    f"{case['held_out'] - case['target']:+.3f}",
                ]
                for name, result in results.items()
                for case in result["cases"]
            ),
        ),
    )


SECTION = Section("Calibration", measure, render)
