"""Indexes written by earlier releases open whole, answer rightly, and take writes."""

import numpy as np
import pages
import pytest
import stored
from server import Server

FILES = sorted(stored.DIRECTORY.glob("*.npz"))


@pytest.fixture(scope="module")
def own_server():
    with Server() as server:
        with server.connect() as db:
            db.execute("CREATE EXTENSION abs")
        yield server


def test_every_code_width_of_version_1_is_kept():
    metas = [pages.Meta(bytearray(stored.load(path).image)) for path in FILES]
    assert {meta.code_bits for meta in metas if meta.version == 1} == {8, 12, 16, 32}


def distances(db, index: stored.Stored, query: np.ndarray, limit: int, indexed: bool) -> list:
    db.execute(f"SET enable_seqscan = {not indexed}; SET enable_indexscan = {indexed}")
    select = f"SELECT e {index.operator} '{stored.literal(query)}' FROM t ORDER BY 1 LIMIT {limit}"
    assert ("AbsTopK" in str(db.execute(f"EXPLAIN {select}").fetchall())) == indexed
    return [str(row[0]) for row in db.execute(select)]


def assert_sound(db, index: stored.Stored) -> None:
    assert db.execute("SELECT * FROM abs_check('i', true)").fetchall() == []
    db.execute("SET abs.gamma = 2")
    for query in index.vectors[-3:] + np.float32(0.25):
        for limit in (3, 1000):
            expected = distances(db, index, query, limit, indexed=False)
            assert distances(db, index, query, limit, indexed=True) == expected


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_stored_index(own_server, path):
    index = stored.load(path)
    with own_server.connect() as db:
        stored.create_table(db, index.vectors.shape[1])
        db.execute(f"CREATE INDEX i ON t USING absgraph {index.definition}")
        stored.insert(db, index.vectors)
        assert np.array_equal(stored.ctids(db), index.ctids)
        file = pages.path_of(db, "i")
    own_server.stop()
    file.write_bytes(index.image.tobytes())
    own_server.start()

    with own_server.connect() as db:
        nodes = "SELECT nodes FROM abs_index_info('i')"
        assert_sound(db, index)

        # Equal vectors find their nodes only if they are still encoded in the same way.
        before = db.execute(nodes).fetchone()
        stored.insert(db, index.vectors[-2:], 1000)
        assert db.execute(nodes).fetchone() == before

        stored.insert(db, index.vectors[-4:] + 1, 2000)
        db.execute("DELETE FROM t WHERE id % 3 = 0")
        db.execute("VACUUM t")
        assert_sound(db, index)
