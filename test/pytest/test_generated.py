"""Generated queries give what they give without the index, as far as the manual promises it.

ABS_GENERATED=first:last    runs other seeds than the usual ones, a query for each. A seed's query
                            does not depend on the others, so processes can share a long range.
ABS_GENERATED_SHOW=n        prints n failures of each kind in full.
ABS_GENERATED_BUFFERS=1     also compares the buffers touched.
ABS_GENERATED_ROWS=n        sizes the tables. Buffers say more with some thousands of rows.
"""

import os

import pytest
from generated import buffers
from generated.runner import Runner, report
from server import Server

SEEDS = range(*map(int, os.environ.get("ABS_GENERATED", "0:2500").split(":")))
SHOWN = int(os.environ.get("ABS_GENERATED_SHOW", "3"))
ROWS = int(os.environ.get("ABS_GENERATED_ROWS", "300"))

# The least share of the queries for each outcome. The last shows that rows really are missed.
SHARES = {"judged": 0.95, "with rows": 0.6, "by the index": 0.33, "unlike the reference": 0.04}
ENOUGH_FOR_SHARES = 500


@pytest.fixture(scope="module")
def runner():
    """With a server of its own, as a query may crash it."""
    with Server() as server:
        runner = Runner(server, ROWS)
        yield runner
        runner.db.close()


def test_queries(runner):
    seen, failures = runner.run(SEEDS)
    print(f"{len(SEEDS)} queries: {dict(seen)}")
    if failures:
        pytest.fail(report(failures, SHOWN), pytrace=False)
    if len(SEEDS) >= ENOUGH_FOR_SHARES:
        for outcome, share in SHARES.items():
            assert seen[outcome] >= share * len(SEEDS), outcome


def test_promises_hold_without_the_index(runner):
    """Two plans of PostgreSQL's own must agree. A failure here is the generator's."""
    _, failures = runner.run(SEEDS[::20], indexed=False)
    if failures:
        pytest.fail(report(failures, SHOWN), pytrace=False)


@pytest.mark.skipif("ABS_GENERATED_BUFFERS" not in os.environ, reason="needs ABS_GENERATED_BUFFERS")
def test_buffers(runner):
    measured, excesses = buffers.survey(runner, SEEDS)
    if excesses:
        pytest.fail(excesses, pytrace=False)
    if len(SEEDS) >= ENOUGH_FOR_SHARES:
        assert measured >= 0.85 * len(SEEDS)
