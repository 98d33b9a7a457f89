"""Throughput on the AVX2 path, on a machine that would choose another."""

from dataclasses import replace

from bench.data.dataset import Dataset
from bench.lab import Lab, compare
from bench.report import markdown as md
from bench.report.comparison import at_equal_recall
from bench.report.store import Result, Results
from bench.sections.section import Section


def measure(lab: Lab, data: Dataset) -> Result:
    with lab.server() as db:
        ours, *peers = lab.kept_tables(db, data)
        kernel = db.session.value("SELECT kernel FROM abs_index_info(%s::regclass)", ours.index)
        if kernel != "avx512":
            return {"kernel": kernel}
        tables = [replace(ours, system=ours.system.searching_with({"abs.kernel": "avx2"})), *peers]
        for table in tables:
            table.prewarm(db.session)
        return {"kernel": kernel, "curves": compare(db, tables, lab.effort(0.6, 60))}


def render(results: Results) -> str:
    kernel = next(iter(results.values()))["kernel"]
    chosen = f"On this machine `abs.kernel = auto` chooses `{kernel}`"
    cases = {name: result["curves"] for name, result in results.items() if "curves" in result}
    if cases:
        forced = f"{chosen}. Here `avx2` is forced, with one client and k = 10."
        return md.blocks(md.prose(forced), at_equal_recall(cases))
    if kernel == "avx2":
        return md.prose(f"{chosen}, so every figure on this page is from that path.")
    return md.prose(f"{chosen}. It has no AVX2 path to measure.")


SECTION = Section("The AVX2 path", measure, render)
