import re
import subprocess

import corpus
import page
import psycopg
import pytest
from database import check_searches, observe
from oracle import last_scan
from server import as_server_user, wait_until

(INDEX_OPTION,) = page.blocks("PgBouncer", "sql")
(TRANSACTION,) = page.blocks("PgBouncer", "python")
PORT = 6432

# With no listen_addr there is only the socket. A pool of one makes all clients share a connection.
SETTINGS = """
[databases]
* = host={directory} port={server_port} user=postgres

[pgbouncer]
unix_socket_dir = {directory}
listen_port = {port}
auth_type = any
pool_mode = transaction
default_pool_size = 1
"""


@pytest.fixture(scope="module")
def items(module_db):
    module_db.execute("CREATE TABLE items (id int, category int, embedding vector(768))")
    corpus.fill_items(module_db, "items")
    module_db.execute("CREATE INDEX ON items (category)")
    module_db.execute(
        "CREATE INDEX items_abs ON items USING absgraph (embedding vector_cosine_ops)"
    )
    page.run_sql(module_db, INDEX_OPTION)
    return module_db


@pytest.fixture
def pool(server, items):
    """The address of a new PgBouncer, whose socket is in the server's private directory."""
    settings = server.directory / "pgbouncer.ini"
    settings.write_text(
        SETTINGS.format(directory=server.directory, server_port=items.info.port, port=PORT)
    )
    settings.chmod(0o644)
    address = f"host={server.directory} port={PORT} user=postgres dbname={items.info.dbname}"
    command = ["setpriv", "--pdeathsig", "TERM", "pgbouncer", settings]
    log = server.directory / "pgbouncer.log"
    with log.open("w") as output:
        process = subprocess.Popen(command, stderr=output, **as_server_user())

    def listens():
        assert process.poll() is None, log.read_text()
        return psycopg.pq.PGconn.ping(address.encode()) == psycopg.pq.Ping.OK

    try:
        wait_until(listens, "PgBouncer accepts connections")
        assert re.findall(r"listening on (\w+)", log.read_text()) == ["unix"]
        yield address
    finally:
        process.terminate()
        process.wait()


@pytest.fixture
def clients(pool):
    options = {"autocommit": True, "prepare_threshold": None}
    with psycopg.connect(pool, **options) as one, psycopg.connect(pool, **options) as other:
        yield one, other


def find(client, question, where="true"):
    query = f"""SELECT id FROM items, (SELECT %s::vector AS q) q
                WHERE {where} ORDER BY embedding <=> q LIMIT {corpus.K}"""
    return [id for (id,) in client.execute(query, [corpus.embed(question)])]


def gamma(items, client):
    return observe(items, find, client, corpus.QUESTIONS[0])[1].scan["Gamma"]


def test_the_index_option_holds_for_every_client(items, clients):
    assert [gamma(items, client) for client in clients] == [0.12, 0.12]


def test_the_transaction_has_its_own_gamma_and_scan(items, pool, clients):
    scans = []

    def run_block(question):
        names = page.run_python(TRANSACTION, url=pool, query=corpus.embed(question))
        scans.append(names["scan"])
        return [id for (id,) in names["rows"]]

    for search, scan in zip(check_searches(items, run_block), scans, strict=True):
        assert search.scan["Gamma"] == 0.3
        assert scan[:2] == (search.scan["Distances"], search.scan["Estimates"])
    assert gamma(items, clients[0]) == 0.12


def test_a_plain_set_reaches_other_clients(items, clients):
    one, other = clients
    one.execute("SET abs.gamma = 0.5")
    assert gamma(items, other) == 0.5


def test_last_scan_outside_a_transaction_may_be_another_clients(clients):
    one, other = clients
    find(one, corpus.QUESTIONS[0])
    own = last_scan(one)
    find(other, corpus.QUESTIONS[1])
    assert last_scan(one) == last_scan(other) != own


def test_prepared_statements_collide(clients):
    one, other = clients
    one.prepare_threshold = other.prepare_threshold = 0
    find(one, corpus.QUESTIONS[0])
    with pytest.raises(psycopg.errors.DuplicatePreparedStatement):
        find(other, corpus.QUESTIONS[0])


def test_filtered(items, clients):
    def filtered(question):
        return find(clients[0], question, "category = 7")

    check_searches(items, filtered, {"category": 7}, through="items_category_idx")


def test_within(items, clients):
    def within(question):
        return find(clients[0], question, "embedding <=> q < 0.2")

    assert all("Radius" in search.scan for search in check_searches(items, within, radius=0.2))
