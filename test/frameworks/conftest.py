"""One server for the whole run, and databases prepared as the page says."""

import itertools
import os
import socket
import sys
from contextlib import contextmanager

import pytest

pytest.register_assert_rewrite("database", "page")

import database  # noqa: E402
import page  # noqa: E402
from server import Server  # noqa: E402

# LangChain reports each call to a service if the caller's environment asks for that.
for name in list(os.environ):
    if name.startswith(("LANGCHAIN_", "LANGSMITH_")):
        del os.environ[name]

_numbers = itertools.count()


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


@contextmanager
def _fresh_database(server):
    name = f"test{next(_numbers)}"
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE {name}")
        with server.connect(name) as connection:
            yield connection
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def db(server):
    with _fresh_database(server) as connection:
        yield connection


@pytest.fixture(scope="module")
def module_db(server):
    """For tests that share tables and leave them as they were."""
    with _fresh_database(server) as connection:
        yield connection
