"""One server for the whole run, and a fresh database for each test."""

import pytest
from live import Table
from server import Server, has_pgvector


def pytest_configure(config):
    config.addinivalue_line("markers", "pgvector: needs a server that has pgvector")
    config.addinivalue_line("markers", "arithmetic: long, and alike on every version of the server")
    config.addinivalue_line("markers", "each_version: rests on the planner, or on name lookup")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """By this mark, scripts/test.sh can give those tests another server."""
    for item in items:
        if "needs_pgvector" in item.fixturenames:
            item.add_marker("pgvector")


@pytest.fixture(scope="session")
def server():
    """Shared, so a test that stops or reconfigures a server makes its own."""
    with Server() as shared:
        with shared.connect("template1") as template:
            template.execute("CREATE EXTENSION abs")
        yield shared


@pytest.fixture
def db(server):
    """An autocommit connection to a new database that has the extension."""
    with server.fresh_database() as connection:
        yield connection


@pytest.fixture(scope="module")
def module_db(server):
    """Likewise, for tests that share tables and leave them as they were."""
    with server.fresh_database() as connection:
        yield connection


@pytest.fixture
def connect(server, db):
    """Opens further connections to the database of `db`, which end with the test."""
    with server.connections(db.info.dbname) as open_connection:
        yield open_connection


@pytest.fixture
def linking_at_once(monkeypatch):
    """An insert into a new Table of live.py links its own node."""
    monkeypatch.setattr(Table, "defers", False)


@pytest.fixture
def needs_pgvector():
    if not has_pgvector():
        pytest.skip("this server lacks pgvector 0.7 or later")


@pytest.fixture
def bridge(needs_pgvector, db):
    """`db`, with pgvector and abs_pgvector."""
    db.execute("CREATE EXTENSION abs_pgvector CASCADE")
    return db
