"""A query may write temporary files only if it does so without the index, under the same settings.

The server reports each file as it removes it. That costs no second run, and covers cursors and
parallel workers.
"""

import re

from .judge import Fault

OPTIONS = "-c log_temp_files=0 -c client_min_messages=log"

# Comes just before the query, as the statements that prepare for it may write files too.
START = "DO $$ BEGIN RAISE NOTICE 'start'; END $$"

SPILLS_VECTORS = "temporary files for vectors"


class Listener:
    def __init__(self):
        self.bytes = 0  # written since the last START

    def __call__(self, notice):
        if notice.message_primary == "start":
            self.bytes = 0
        elif size := re.fullmatch(r"temporary file: .*, size (\d+)", notice.message_primary):
            self.bytes += int(size[1])


def passes_vectors_up(plan):
    """Whether a top-k node gives the vector itself to a node above, by EXPLAIN VERBOSE."""
    text = "\n".join(line for (line,) in plan)
    return re.search(r"\(AbsTopK\).*\n *Output: (.*, )?\w+\.e(,|\n)", text) is not None


def check(runner, case, plan, written):
    if written:
        runner.execute(case, False, [*case.setup(tuned=True), START, *case.statements()])
        if not runner.files.bytes:
            kind = SPILLS_VECTORS if passes_vectors_up(plan) else "temporary files"
            raise Fault(kind, f"{written} bytes, and none without the index")
