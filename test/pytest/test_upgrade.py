"""A database made by 1.0 works under this library, before and after ALTER EXTENSION UPDATE."""

import json
import re
from pathlib import Path

import pytest
import stored
from oracle import settings
from releases import RELEASES, install, new_database
from server import Server

FILES = sorted(stored.DIRECTORY.glob("v1_*.npz"))
META = json.loads((Path(__file__).parents[2] / "META.json").read_text())


@pytest.fixture(scope="module")
def own_server():
    with Server() as server:
        yield server


def installed(db, extension: str) -> str:
    query = "SELECT extversion FROM pg_extension WHERE extname = %s"
    return db.execute(query, [extension]).fetchone()[0]


def update(db, extension: str) -> None:
    assert installed(db, extension) in RELEASES
    db.execute(f"ALTER EXTENSION {extension} UPDATE")
    assert META["provides"][extension]["version"].startswith(installed(db, extension) + ".")


def exercise(db, index: stored.Stored, round: int) -> None:
    """Calls each function that returns a row, since 1.0 declared how many columns it has."""
    stored.assert_sound(db, index)
    assert db.execute("SELECT distances > 0 FROM abs_last_scan()").fetchone() == (True,)

    # A walk may miss a node that only the hidden sample leads to.
    with settings(db, {"abs.search": "exact"}):
        assert db.execute("SELECT recall FROM abs_recall('i', 2, 5)").fetchone() == (1,)
    assert db.execute("SELECT recall FROM abs_calibrate('i', 0.5, 2, 5)").fetchone()[0] >= 0.5

    stored.insert(db, index.vectors[-4:] + round, 1000 * round)
    stored.insert(db, index.vectors[:8], 1000 * round + 100)
    db.execute(f"UPDATE t SET e = e + e WHERE id % 5 = {round}")
    db.execute(f"DELETE FROM t WHERE id % 4 = {round}")
    stored.assert_sound(db, index)
    db.execute("VACUUM (INDEX_CLEANUP ON) t")
    stored.assert_sound(db, index)
    info = "SELECT format_version, dead_nodes, rows - (TABLE counted) FROM abs_index_info('i')"
    assert db.execute(info).fetchone() == (1, 0, 0)


def upgrade(server: Server, script: str, path: Path, type: str, extensions: list[str]) -> None:
    index = stored.load(path)
    database = new_database(server, script)
    stored.plant(server, database, index, type)
    with server.connect(database) as db:
        # An update must not have to drop what users' objects depend on.
        db.execute("""
            CREATE VIEW counted AS SELECT count(*) FROM t;
            CREATE VIEW monitor AS SELECT
                (SELECT i::text FROM abs_index_info('i') i) AS info,
                (SELECT s::text FROM abs_last_scan() s) AS scan,
                (SELECT r.recall FROM abs_recall('i', 1, 1) r) AS recall,
                (SELECT count(*) FROM abs_check('i')) AS faults""")
        exercise(db, index, 1)
        for round, extension in enumerate(extensions, 2):
            update(db, extension)
            exercise(db, index, round)
    with server.connect(database) as db:
        assert db.execute("SELECT * FROM monitor").fetchone()[-1] == 0
        db.execute("ALTER INDEX i SET (target_recall = 0.75); ANALYZE t")
        info = "SELECT format_version, calibrated_recall FROM abs_index_info('i')"
        assert db.execute(info).fetchone() == (1, 0.75)
        stored.assert_sound(db, index)
        db.execute("REINDEX INDEX i")
        stored.assert_sound(db, index)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_version_1_index(own_server, path):
    upgrade(own_server, "CREATE EXTENSION abs VERSION '1.0'", path, "absvector", ["abs"])


@pytest.mark.parametrize(
    ("name", "order"),
    [("v1_int8", ["abs", "abs_pgvector"]), ("v1_inner_product", ["abs_pgvector", "abs"])],
)
def test_version_1_index_on_pgvector(needs_pgvector, own_server, name, order):
    """The two types are stored alike, and so are their indexes."""
    script = """
        CREATE EXTENSION vector;
        CREATE EXTENSION abs VERSION '1.0';
        CREATE EXTENSION abs_pgvector VERSION '1.0'"""
    upgrade(own_server, script, stored.DIRECTORY / f"{name}.npz", "vector", order)


def in_order(names: re.Match) -> str:
    return ",".join(sorted(names[0].split(",")))


def objects(server: Server, database: str) -> list[str]:
    """Only in this mode does pg_dump spell out an extension's members. It adds their OIDs."""
    dump = server.run("pg_dump", "--binary-upgrade", "--schema-only", server.address(database))
    incidental = re.compile(r"--|\\(un)?restrict |SELECT pg_catalog\.binary_upgrade_set_next")
    lines = [line for line in dump.splitlines() if line and not incidental.match(line)]

    # Some versions list the extensions that one requires in the order of their catalog rows.
    text = re.sub(r"(?<=ARRAY\[).*(?=\]::pg_catalog\.text)", in_order, "\n".join(lines))
    return sorted(text.split(";\n"))


def assert_update_gives_fresh_objects(server: Server, release: str, extensions: list[str]) -> None:
    def create(version: str | None) -> str:
        script = "CREATE EXTENSION vector;" if "abs_pgvector" in extensions else ""
        for e in extensions:
            script += f"CREATE SCHEMA of_{e}; {install(e, version, f'of_{e}')}"
        return new_database(server, script)

    old, fresh = create(release), objects(server, create(None))
    with server.connect(old) as db:
        for extension in extensions:
            assert any(f"ALTER EXTENSION {extension} ADD FUNCTION" in line for line in fresh)
            assert objects(server, old) != fresh
            update(db, extension)
    assert objects(server, old) == fresh


@pytest.mark.parametrize("release", RELEASES)
def test_same_objects(own_server, release):
    assert_update_gives_fresh_objects(own_server, release, ["abs"])


@pytest.mark.parametrize("release", RELEASES)
def test_same_objects_with_pgvector(needs_pgvector, own_server, release):
    assert_update_gives_fresh_objects(own_server, release, ["abs", "abs_pgvector"])
