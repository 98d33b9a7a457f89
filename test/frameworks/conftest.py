"""One server for the whole run, and databases migrated in each mode."""

import os
import socket
import sys

import pytest

pytest.register_assert_rewrite("database", "page")

import database  # noqa: E402
from migration import MODES, migrate  # noqa: E402
from server import Server  # noqa: E402

# LangChain reports each call to a service if the caller's environment asks for that.
for name in list(os.environ):
    if name.startswith(("LANGCHAIN_", "LANGSMITH_")):
        del os.environ[name]

# Others report unless they are told not to, and LightRAG would install what it finds missing.
os.environ.update(
    AGNO_TELEMETRY="false",
    AZURE_TELEMETRY_DISABLED="true",
    HAYSTACK_TELEMETRY_ENABLED="false",
    MEM0_TELEMETRY="false",
    PIP_NO_INDEX="1",
)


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
            template.execute("CREATE EXTENSION abs_pgvector CASCADE")
        yield shared


@pytest.fixture(scope="module", params=MODES)
def mode(request):
    return request.param


@pytest.fixture
def db(server, mode):
    with server.fresh_database() as connection:
        migrate(connection, mode)
        yield connection


@pytest.fixture(scope="module")
def module_db(server, mode):
    """For tests that share tables and leave them as they were."""
    with server.fresh_database() as connection:
        migrate(connection, mode)
        yield connection
