"""A query may write temporary files only if it does so without the index, under the same settings.

The server reports each file as it removes it. That costs no second run, and covers cursors and
parallel workers.
"""

import re

from oracle import nodes

from .judge import Fault

OPTIONS = "-c log_temp_files=0 -c client_min_messages=log"

ANALYZE = "EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) "

# Comes just before the query, as the statements that prepare for it may write files too.
START = "DO $$ BEGIN RAISE NOTICE 'start'; END $$"


class Listener:
    def __init__(self):
        self.bytes = 0  # written since the last START

    def __call__(self, notice):
        if notice.message_primary == "start":
            self.bytes = 0
        elif size := re.fullmatch(r"temporary file: .*, size (\d+)", notice.message_primary):
            self.bytes += int(size[1])


def plan_of(runner, case, indexed):
    statements = case.setup(tuned=True) + case.explain(ANALYZE)
    return runner.execute(case, indexed, statements)[0][0][0][0]["Plan"]


def spills(node):
    """Whether one of PostgreSQL's own nodes says that it has."""
    methods = [value for name, value in node.items() if "Sort Method" in name or "Groups" in name]
    batches = max(node.get("Hash Batches", 1), node.get("HashAgg Batches", 1))
    return "external" in str(methods) or batches > 1 or node.get("Storage") == "Disk"


def job(node):
    """What a node does, and to which rows. The numbers that tell an alias's copies apart vary."""
    inputs = [
        sorted({re.sub(r"_\d+$", "", each.get("Alias", "")) for each in nodes(child)} - {""})
        for child in node.get("Plans", [])
    ]
    return node["Node Type"], re.sub(r"_\d+\.", ".", str(node.get("Sort Key"))), inputs


def check(runner, case, written):
    """The index changes estimates, and so what the planner hashes or sorts. Files are excused if
    they come from such a node, which the plan without the index does not run."""
    if not written:
        return
    runner.execute(case, False, [*case.setup(tuned=True), START, *case.statements()])
    if runner.files.bytes:
        return
    usual = [job(node) for node in nodes(plan_of(runner, case, False)) if node["Actual Loops"]]
    guilty = [node for node in nodes(plan_of(runner, case, True)) if spills(node)]
    if not guilty or any(job(node) in usual for node in guilty):
        raise Fault("temporary files", f"{written} bytes, and none without the index")
