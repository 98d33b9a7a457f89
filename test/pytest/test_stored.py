"""Indexes written by earlier releases open whole, answer rightly, and take writes."""

import pages
import psycopg
import pytest
import stored
from oracle import gamma_in_use
from server import Server, has_pgvector

FILES = sorted(stored.DIRECTORY.glob("*.npz"))


@pytest.fixture(scope="module")
def own_server():
    with Server() as server:
        with server.connect() as db:
            db.execute("CREATE EXTENSION abs")
        yield server


def case(path):
    kind = stored.FURTHER.get(stored.load(path).kind)
    needs = kind is not None and kind.extension != "abs"
    marks = [pytest.mark.pgvector, pytest.mark.skipif(not has_pgvector(), reason="needs pgvector")]
    return pytest.param(path, id=path.stem, marks=marks * needs)


each_file = pytest.mark.parametrize("path", [case(path) for path in FILES])


@pytest.mark.parametrize(
    ("version", "widths"),
    [(1, {8, 12, 16, 32}), (2, {4, 8, 12, 16, 32}), (3, {1, 3, 4, 5, 6, 8, 12, 16, 32})],
)
def test_every_code_width_is_kept(version, widths):
    metas = [pages.Meta(bytearray(stored.load(path).image)) for path in FILES]
    assert {meta.code_bits for meta in metas if meta.version == version} == widths


@each_file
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


def format_of(image, path):
    """All that the version and the options fix, and which kinds of page and slot there are."""
    path.write_bytes(image.tobytes())
    file = pages.IndexFile(path)
    meta = file.data[pages.BYTES_OFFSET :][:256]
    tags = image.reshape(-1, pages.BLCKSZ)[:, pages.PAGE_TAG : pages.SLOTS_OFFSET]
    return {
        "fixed fields": meta[:26] + meta[28:31] + meta[68:72],  # ef_construction has a new default
        "flags and norm": (file.meta.flags & ~pages.TIDY, file.meta.max_norm),
        "later fields": meta[56:] if file.meta.version == 1 else meta[164:],
        "first pages": [bytes(tag) for tag in tags[: file.first_block + 1]],
        "pages": {bytes(tag) for tag in tags},
        "slots": {slot.kind for slot in file.slots()} - {pages.UNUSED},
        "rows": sorted((node.fingerprint, sorted(node.rows)) for node in file.nodes()),
    }


@each_file
def test_a_released_format_can_still_be_made(db, path, tmp_path):
    version, name = path.stem[1:].split("_", 1)
    image = stored.load(path).image
    db.execute(f"SET abs.debug_format_version = {version}")
    made = stored.RECIPES[int(version)][name](db)
    stored.assert_sound(db, made)
    file = tmp_path / "index"
    assert format_of(made.image, file) == format_of(image, file)


@pytest.mark.parametrize("option", ["compact", "precision = int4"])
def test_version_1_refuses_later_options(db, option):
    stored.create_table(db, 300)
    db.execute("SET abs.debug_format_version = 1")
    with pytest.raises(psycopg.errors.FeatureNotSupported, match="format version 1 cannot be"):
        db.execute(f"CREATE INDEX ON t USING absgraph (e) WITH ({option})")


def test_stored_calibration(own_server):
    stored.plant(own_server, "postgres", stored.load(stored.DIRECTORY / "v2_calibrated.npz"))
    with own_server.connect() as db:
        target, ks, gammas = db.execute(
            "SELECT calibrated_recall, calibrated_k, calibrated_gamma FROM abs_index_info('i')"
        ).fetchone()
        assert (target, ks, gammas) == (0.99, [4, 10, 100], [0.65987337] * 3)
        assert [gamma_in_use(db, k) for k in ks] == pytest.approx(gammas, abs=6e-4)
