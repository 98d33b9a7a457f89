"""Indexes written by earlier releases open whole, answer rightly, and take writes."""

import pages
import pytest
import stored
from oracle import gamma_in_use
from server import Server

FILES = sorted(stored.DIRECTORY.glob("*.npz"))


@pytest.fixture(scope="module")
def own_server():
    with Server() as server:
        with server.connect() as db:
            db.execute("CREATE EXTENSION abs")
        yield server


@pytest.mark.parametrize(("version", "widths"), [(1, {8, 12, 16, 32}), (2, {4, 8, 12, 16, 32})])
def test_every_code_width_is_kept(version, widths):
    metas = [pages.Meta(bytearray(stored.load(path).image)) for path in FILES]
    assert {meta.code_bits for meta in metas if meta.version == version} == widths


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_stored_index(own_server, path):
    index = stored.load(path)
    stored.plant(own_server, "postgres", index)
    with own_server.connect() as db:
        nodes = "SELECT nodes FROM abs_index_info('i')"
        stored.assert_sound(db, index)

        # Equal vectors find their nodes only if they are still encoded in the same way.
        before = db.execute(nodes).fetchone()
        stored.insert(db, index.vectors[-2:], 1000)
        assert db.execute(nodes).fetchone() == before

        stored.insert(db, index.vectors[-4:] + 1, 2000)
        db.execute("DELETE FROM t WHERE id % 3 = 0")
        db.execute("VACUUM t")
        stored.assert_sound(db, index)


def test_stored_calibration(own_server):
    stored.plant(own_server, "postgres", stored.load(stored.DIRECTORY / "v2_calibrated.npz"))
    with own_server.connect() as db:
        target, ks, gammas = db.execute(
            "SELECT calibrated_recall, calibrated_k, calibrated_gamma FROM abs_index_info('i')"
        ).fetchone()
        assert (target, ks, gammas) == (0.99, [4, 10, 100], [0.65987337] * 3)
        assert [gamma_in_use(db, k) for k in ks] == pytest.approx(gammas, abs=6e-4)
