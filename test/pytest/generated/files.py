"""A query may write temporary files only if it does so without the index, under the same settings.

The server reports each file as it removes it. That costs no second run, and covers cursors and
parallel workers.
"""

import re

from .judge import Fault

OPTIONS = "-c log_temp_files=0 -c client_min_messages=log"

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


def written_by(runner, case, indexed, *settings):
    setup = [*case.setup(tuned=True), *settings]
    runner.execute(case, indexed, [*setup, START, *case.statements()])
    return runner.files.bytes


def sorts_a_branch(plan):
    """Whether a Sort is a child of a Merge Append, by the indents of EXPLAIN."""
    text = "\n".join(line for (line,) in plan)
    return re.search(r"^( *)->  Merge Append.*\n(\1  .*\n)*\1 {6}->  Sort", text, re.M)


def check(runner, case, plan, written):
    """The index changes costs, and so what the planner hashes or sorts. That is not its spill."""
    if (
        written
        and not sorts_a_branch(plan)
        and not written_by(runner, case, False)
        and written_by(runner, case, True, "SET LOCAL enable_hashjoin = off")
    ):
        raise Fault("temporary files", f"{written} bytes, and none without the index")
