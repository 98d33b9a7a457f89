"""Generated queries give what they give without the index, as far as the manual promises it.

ABS_GENERATED=first:last    runs other seeds than the usual ones, a query for each. A seed's query
                            does not depend on the others, so processes can share a long range.
ABS_GENERATED_SHOW=n        prints n failures of each kind in full.
ABS_GENERATED_BUFFERS=1     also compares the buffers touched.
ABS_GENERATED_ROWS=n        sizes the tables. Buffers say more with some thousands of rows.
"""

import os

import pages
import psycopg
import pytest
from generated import buffers
from generated.runner import Runner, report
from generated.schema import LOOKS, SAW_HIDDEN
from server import Server

pytestmark = pytest.mark.each_version

SEEDS = range(*map(int, os.environ.get("ABS_GENERATED", "0:2500").split(":")))
SHOWN = int(os.environ.get("ABS_GENERATED_SHOW", "3"))
ROWS = int(os.environ.get("ABS_GENERATED_ROWS", "300"))

# The least share of the queries for each outcome, so that every check has something to work on.
SHARES = {
    "judged": 0.95,
    "with rows": 0.6,
    "by the index": 0.33,
    "unlike the reference": 0.04,
    "watched by the index": 0.03,
    "with temporary files": 0.002,
}
ENOUGH_FOR_SHARES = 500


@pytest.fixture(scope="module")
def runner():
    """With a server of its own, as a query may crash it."""
    with Server() as server:
        runner = Runner(server, ROWS)
        yield runner
        runner.db.close()


@pytest.fixture(scope="module")
def outcome(runner):
    return runner.run(SEEDS)


def test_queries(outcome):
    seen, failures = outcome
    print(f"{len(SEEDS)} queries: {dict(seen)}")
    if failures:
        pytest.fail(report(failures, SHOWN), pytrace=False)
    if len(SEEDS) >= ENOUGH_FOR_SHARES:
        for name, share in SHARES.items():
            assert seen[name] >= share * len(SEEDS), name


def test_every_format_is_queried(runner):
    versions = runner.db.execute("""
        SELECT DISTINCT (abs_index_info(c.oid)).format_version
        FROM pg_class c JOIN pg_am a ON a.oid = relam WHERE amname = 'absgraph' AND relkind = 'i'
        ORDER BY 1""")
    assert [row[0] for row in versions] == pages.VERSIONS


def test_a_backlog_is_queried(runner):
    (waiting,) = runner.db.execute("""
        SELECT max((abs_index_info(c.oid)).pending_nodes)
        FROM pg_class c JOIN pg_am a ON a.oid = relam WHERE amname = 'absgraph' AND relkind = 'i'
        """).fetchone()
    assert waiting > 20


def test_promises_hold_without_the_index(runner):
    """Two plans of PostgreSQL's own must agree. A failure here is the generator's."""
    _, failures = runner.run(SEEDS[::20], indexed=False)
    if failures:
        pytest.fail(report(failures, SHOWN), pytrace=False)


@pytest.mark.parametrize("look", LOOKS)
def test_a_hidden_row_is_noticed(runner, look):
    """Were the function blind, every query would pass."""
    case = runner.case(0)
    setup = [
        "ALTER TABLE poor ENABLE ROW LEVEL SECURITY",
        "CREATE POLICY p ON poor USING (id <> 1)",
        "SET LOCAL ROLE reader",
        "CALL note_visible('poor', 'secret')",
    ]
    query = f"SELECT count({look}(secret, id)) FROM poor"
    assert runner.execute(case, True, [*setup, query]) == [[(ROWS - 1,)]]
    with pytest.raises(psycopg.Error, match="saw poor 1\n") as caught:
        runner.execute(case, True, [*setup, "RESET ROLE", query])
    assert caught.value.sqlstate == SAW_HIDDEN


@pytest.mark.skipif("ABS_GENERATED_BUFFERS" not in os.environ, reason="needs ABS_GENERATED_BUFFERS")
def test_buffers(runner):
    measured, excesses = buffers.survey(runner, SEEDS)
    if excesses:
        pytest.fail(excesses, pytrace=False)
    if len(SEEDS) >= ENOUGH_FOR_SHARES:
        assert measured >= 0.85 * len(SEEDS)
