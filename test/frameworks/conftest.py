"""One server for the whole run, and databases prepared as the page says."""

import os
import socket
import sys

import pytest

pytest.register_assert_rewrite("database", "page")

import database  # noqa: E402
import page  # noqa: E402
from server import Server  # noqa: E402

# LangChain reports each call to a service if the caller's environment asks for that.
for name in list(os.environ):
    if name.startswith(("LANGCHAIN_", "LANGSMITH_")):
        del os.environ[name]


def _refuse_network(event, arguments):
    if event == "socket.getaddrinfo" or (
        event == "socket.connect" and arguments[0].family != socket.AF_UNIX
    ):
        raise RuntimeError(f"a library tried to use the network: {event}{arguments}")


sys.addaudithook(_refuse_network)


@pytest.fixture(scope="session")
def server():
    with Server(database.SETTINGS) as shared:
        with shared.connect("template1") as template:
            (block,) = page.blocks("Frameworks", "sql")
            page.run_sql(template, block)
        yield shared


@pytest.fixture
def db(server):
    with server.fresh_database() as connection:
        yield connection


@pytest.fixture(scope="module")
def module_db(server):
    """For tests that share tables and leave them as they were."""
    with server.fresh_database() as connection:
        yield connection
