"""Damaged pages: abs_check() names the fault, and nothing crashes or hangs.

ABS_DAMAGE_ROUNDS lengthens the random campaign.
"""

import os
import random
import struct
from contextlib import contextmanager

import pages
import psycopg
import pytest
from live import SHAPES, Shape, Table, further_shapes
from pause import backend

ROUNDS = int(os.environ.get("ABS_DAMAGE_ROUNDS", "8"))
COPIES = 3

# The first has a pending list. The second has a backlog of several pages, and has used others.
KINDS = SHAPES | {"old": SHAPES["navigable"], "long": Shape(2048, "m = 2, precision = int8")}
FURTHER = further_shapes()
KINDS |= FURTHER


def table_of(db, kind, copy=0):
    return Table(db, KINDS[kind], f"{kind}{copy}")


@pytest.fixture(scope="module")
def template(server):
    """Indexes with every kind of slot, and dead rows for vacuum to remove."""
    with server.connect() as admin:
        admin.execute("CREATE DATABASE undamaged")
    with server.connect("undamaged") as db:
        for kind in KINDS:
            db.execute(f"SET abs.debug_format_version TO {2 if kind == 'old' else 'DEFAULT'}")
            for copy in range(COPIES):
                table = table_of(db, kind, copy)
                rows = min(2 * table.rows // 3, 80)
                table.create(rows)
                table.insert(1000, rows, f"CASE WHEN id % 2 = 0 THEN {table.vector(1)} END")
                table.delete("id % 10 = 5")
                table.vacuum()
                if kind == "long":
                    table.insert(5000, 100)
                    db.execute(f"ANALYZE {table.name}")
                table.insert(2000, 60 if kind == "long" else rows // 10)
                table.delete("id % 10 = 3")
    return "undamaged"


@pytest.fixture
def copy(server, template):
    """Copied by file, so that no page of an index is cached until a test first reads it."""
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE damaged TEMPLATE {template} STRATEGY FILE_COPY")
    with server.connect("damaged") as db:
        db.execute(
            "SET enable_seqscan = off; SET enable_sort = off; SET statement_timeout = '100s'"
        )
        yield db
    with server.connect() as admin:
        admin.execute("DROP DATABASE damaged WITH (FORCE)")


@contextmanager
def patched(table):
    path = pages.path_of(table.db, table.index)
    file = pages.IndexFile(path)
    yield file
    path.write_bytes(file.data)


def bypass(file, node):
    (before,) = [each for each in file.nodes() if each.ids[0] == node.id]
    before.ids[0] = node.ids[0]


def strip_edges(file, node):
    for each in file.nodes():
        each.degree = 1
        for link in each.chain(each.more_edges):
            link.count = 0


def loop_chain(file, node):
    link = next(file[0].chain(file[0].more_rows))
    link.next = link.id


def swap_rows(file, node):
    other = file[node.ids[1]].pointers
    node.pointers[0], other[0] = other[0].copy(), node.pointers[0].copy()


def miscount_shared(file, node):
    next(slot for slot in file.slots() if slot.kind == pages.SHARED).count += 1


def put(array, place, value):
    array[place] = value


def free_slot(file):
    return next(slot.id for slot in file.slots() if slot.kind in (pages.FREE, pages.UNUSED))


def list_free_slot_as_long(file, node):
    file.meta.longest_id, file.meta.longest_norm = free_slot(file), 1


def waiting(file):
    return file[file.backlog()[0].nodes[0]]


def forget_backlog(file, node):
    file.meta.first_turn = file.meta.next_turn


def on_page(place, field, value):
    return lambda file, node: setattr(file.backlog()[place], field, value)


def skip_page(file, node):
    first, _, third = file.backlog()[:3]
    first.next = third.block


# Each of these keeps a drain from its end.
BACKLOG_DAMAGE = [
    ("bad page", "long", on_page(0, "count", 9999)),
    ("bad page", "long", on_page(0, "next", 0)),
    ("bad page", "long", on_page(0, "next", 10**9)),
    ("bad page", "long", on_page(1, "turn", 77)),
    ("bad page", "long", on_page(0, "open", 1)),
    ("bad page", "long", skip_page),
    ("bad page", "long", lambda f, node: setattr(f.meta, "backlog_first", node.block)),
    ("bad page", "long", lambda f, node: setattr(f.meta, "backlog_last", f.meta.backlog_first)),
    ("bad page", "long", lambda file, node: setattr(file.meta, "next_turn", 10**9)),
    ("broken chain", "long", lambda file, node: put(file.backlog()[0].nodes, 0, 1)),
    ("broken chain", "long", lambda file, node: put(file.backlog()[0].nodes, 0, 10**9)),
    ("broken chain", "long", lambda file, node: setattr(waiting(file), "flags", pages.DEAD)),
]

DAMAGE = [
    ("dangling edge", "default", lambda file, node: put(node.ids, 1, free_slot(file))),
    ("dangling edge", "wide", lambda file, node: put(node.ids, 1, 10**9)),
    ("dangling edge", "hnsw", lambda file, node: put(node.ids, 1, file.nodes(1)[0].id)),
    ("dangling edge", "hnsw", lambda file, node: setattr(file.nodes(1)[0], "link", 0)),
    ("dangling edge", "default", lambda file, node: setattr(file.meta, "entry", 1)),
    ("dangling edge", "default", list_free_slot_as_long),
    ("broken chain", "default", lambda file, node: setattr(file.meta, "open_shared", 10**9)),
    ("repeated edge", "default", lambda file, node: put(node.ids, 2, node.ids[1])),
    ("self edge", "default", lambda file, node: put(node.ids, 1, node.id)),
    ("unreachable node", "default", bypass),
    ("unreachable node", "old", lambda f, node: setattr(f.meta, "pending", pages.NO_NODE)),
    ("bad slot", "default", lambda file, node: setattr(node, "kind", 7)),
    ("bad slot", "default", lambda file, node: setattr(node, "degree", 255)),
    ("bad slot", "default", lambda file, node: setattr(node, "flags", pages.DEAD)),
    ("bad slot", "navigable", lambda file, node: put(node.vector, 0, float("nan"))),
    ("bad page", "default", lambda f, n: put(f.data, n.block * pages.BLCKSZ + pages.PAGE_TAG, 0)),
    ("broken chain", "unsketched", loop_chain),
    ("missing row", "default", lambda file, node: put(node.pointers, (0, 2), 0)),
    ("repeated row", "default", lambda file, node: put(node.pointers, 1, node.pointers[0])),
    ("misplaced row", "unsketched", swap_rows),
    ("not navigable", "navigable", strip_edges),
    ("bad short code", "default", lambda file, node: put(file.leaves()[0].nodes, 0, 1)),
    ("bad short code", "default", lambda file, node: put(file.leaves()[0].signs, slice(64), 0)),
    ("bad short code", "default", lambda f, node: put(f.leaves()[0].pointers, (3, 1), 999)),
    ("bad short code", "unsketched", lambda f, n: put(f.leaves()[0].nodes, 0, n.id)),
    ("missing row", "default", lambda f, n: put(f.leaves()[0].nodes, 1, pages.NO_NODE)),
    ("bad page", "default", lambda file, node: setattr(file.leaves()[0], "count", 9999)),
    ("bad page", "default", lambda file, node: setattr(file.leaves()[0], "high", 5)),
    ("bad slot", "default", miscount_shared),
    ("bad page", "default", lambda file, node: setattr(file.twin_tree()[0], "count", 9999)),
    ("bad page", "default", lambda file, node: put(file.twin_tree()[0].nodes, 0, 10**9)),
    ("bad page", "default", lambda f, node: put(f.twin_tree()[0].pointers, (3, 2), 0)),
    ("bad short code", "default", lambda file, node: put(file.backlog()[0].signs, slice(64), 0)),
    ("dangling edge", "default", lambda file, node: put(node.ids, 1, waiting(file).id)),
    ("dangling edge", "default", lambda file, node: setattr(file.meta, "entry", waiting(file).id)),
    ("dangling edge", "default", lambda file, node: setattr(node, "flags", pages.UNLINKED)),
    ("unreachable node", "default", lambda file, node: setattr(waiting(file), "flags", 0)),
    ("unreachable node", "default", lambda file, node: setattr(file.backlog()[0], "count", 1)),
    ("unreachable node", "navigable", forget_backlog),
    *BACKLOG_DAMAGE,
]


def take_other_code(file, node):
    own, other = (each.offset + file.code_offset for each in (node, file[node.ids[1]]))
    file.data[own : own + file.code_size] = file.data[other : other + file.code_size]


for name in FURTHER:
    DAMAGE += [
        ("misplaced row", name, take_other_code),
        ("misplaced row", name, swap_rows),
        ("unreachable node", name, bypass),
        ("not navigable", name, strip_edges)
        if name.endswith("navigable")
        else ("bad short code", name, lambda file, node: put(file.leaves()[0].nodes, 0, node.id)),
    ]


@pytest.mark.parametrize("fault, shape, damage", DAMAGE, ids=[f"{d[0]}-{d[1]}" for d in DAMAGE])
def test_check_finds(copy, fault, shape, damage):
    table = table_of(copy, shape)
    row = table.value(f"SELECT ctid::text FROM {table.name} WHERE id = 2")
    with patched(table) as file:
        damage(file, next(node for node in file.nodes() if row in node.rows))
    assert fault in {found[0] for found in table.faults()}
    assert table_of(copy, shape, 1).faults() == []


@pytest.mark.parametrize("damage", [damage for *_, damage in BACKLOG_DAMAGE])
def test_a_drain_reports(copy, damage):
    table = table_of(copy, "long")
    with patched(table) as file:
        damage(file, file.nodes()[0])
    with pytest.raises(psycopg.errors.IndexCorrupted):
        copy.execute(f"ANALYZE {table.name}")


def test_a_wrong_twin_is_only_a_hint(copy):
    table = table_of(copy, "default")
    with patched(table) as file:
        hints = file.twin_tree()[0].nodes
        hints[:] = [slot.id for slot in file.slots() if slot.kind != pages.UNUSED][: len(hints)]
        hints[:] = hints[::-1].copy()
    table.insert(6000, 40, table.vector("id - 6000"))
    table.assert_sound()


def uses(table):
    name, index = table.name, table.index
    return [
        table.search(5),
        table.search("ALL"),
        f"SET LOCAL abs.search = exact; {table.search(5)}",
        table.search(5, where="tag = (SELECT 0) AND id % 9 = 0"),
        table.search(5, where=f"{table.distance(0)} < 0.5"),
        f"SELECT abs_check('{index}', true)",
        f"SELECT abs_index_info('{index}')",
        f"SELECT abs_recall('{index}', 3, 2)",
        table.insertion(3000, min(table.rows // 6, 10)),
        table.insertion(4000, 4, f"CASE WHEN id % 2 = 0 THEN {table.vector(1)} END"),
        f"VACUUM (INDEX_CLEANUP ON) {name}",
        table.search(5),
        f"SELECT abs_check('{index}', true)",
    ]


def test_unknown_format_version(copy):
    table = Table(copy, "default", "default0")
    with patched(table) as file:
        file.meta.version = 4
    for statement in uses(table):
        with pytest.raises(psycopg.errors.FeatureNotSupported, match="has format version 4"):
            copy.execute(statement)
    copy.execute(f"REINDEX INDEX {table.index}")
    table.assert_sound()


def test_wrong_dimensions_are_the_fault_of_the_index(copy):
    table = Table(copy, "default", "default0")
    with patched(table) as file:
        file.meta.dims, file.meta.flags = 71, 0
    for statement in uses(table):
        with pytest.raises(psycopg.errors.IndexCorrupted):
            copy.execute(statement)


@pytest.mark.pgvector
@pytest.mark.parametrize("shape", ["bit_hamming", "sparsevec_ip"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_too_few_short_bits(needs_pgvector, copy, shape, kept):
    table = table_of(copy, shape)
    with patched(table) as file:
        file.meta.short_bits = int(kept * file.meta.short_bits)
    with pytest.raises(psycopg.errors.IndexCorrupted, match="metapage has invalid fields"):
        copy.execute(table.search(5))


def test_an_insert_gives_no_new_centre_to_an_index_that_seems_to_lack_one(copy):
    table = Table(copy, "default", "default0")
    with patched(table) as file:
        file.meta.flags &= ~1
    with pytest.raises(psycopg.errors.IndexCorrupted):
        table.insert(9000)


def scramble(file, rng):
    """Bytes at random mostly land in codes, so most damage is aimed at the structure."""
    slots = [slot for slot in file.slots() if slot.kind != pages.UNUSED]
    slot = rng.choice(slots)
    page = rng.randrange(len(file.data) // pages.BLCKSZ) * pages.BLCKSZ
    id = rng.choice([slot.id, rng.choice(slots).id, pages.NO_NODE, rng.getrandbits(32)])
    number = rng.choice([float("nan"), float("inf"), -1, 0, 3e38, 1e-44])
    code = slot.offset + file.code_offset
    if file.span > 1:
        code = (slot.block + 1) * pages.BLCKSZ + pages.BYTES_OFFSET
    tree = rng.choice(file.tree() + file.twin_tree() + file.circle()).offset
    listed = rng.choice(file.backlog() or file.tree())
    offset, junk = rng.choice(
        [
            (tree + rng.randrange(32, 56), rng.randbytes(1)),
            (tree + pages.TREE_OFFSET + rng.randrange(48), rng.randbytes(rng.randint(1, 4))),
            (tree + rng.randrange(pages.TREE_OFFSET, pages.BLCKSZ), rng.randbytes(200)),
            (slot.offset, bytes([rng.randint(pages.FREE, pages.SHARED)])),
            (listed.offset + rng.choice([32, 36, 40]), struct.pack("<H", rng.randrange(300))),
            (listed.nodes_offset + 4 * rng.randrange(4), struct.pack("<I", id)),
            (pages.BYTES_OFFSET + rng.randrange(164, 190), bytes([rng.randrange(40)])),
            (slot.offset + 1, bytes([rng.randrange(16)])),
            (slot.offset + rng.choice([2, 3]), bytes([rng.randrange(rng.choice([4, 256]))])),
            (slot.offset + rng.choice([4, 8, 28]), struct.pack("<I", id)),
            (slot.offset + rng.randrange(12, 28), rng.randbytes(1)),
            (slot.offset + file.ids_offset, struct.pack("<I", id)),
            (slot.offset + file.ids_offset + 4 * rng.randrange(4), struct.pack("<I", id)),
            (code + 4 * rng.randrange(6), struct.pack("<f", number)),
            (slot.offset + rng.randrange(file.slot_size), rng.randbytes(rng.randint(1, 64))),
            (pages.BYTES_OFFSET + rng.randrange(252, 256), bytes([rng.randrange(40)])),
            (pages.BYTES_OFFSET + rng.choice([32, 48]), struct.pack("<I", id)),
            (pages.BYTES_OFFSET + rng.randrange(8, 136), bytes([rng.randrange(40)])),
            (page + pages.PD_LOWER, struct.pack("<H", rng.randrange(24, pages.BLCKSZ))),
            (page + pages.PAGE_TAG, rng.randbytes(rng.randrange(pages.BLCKSZ - pages.PAGE_TAG))),
            (page, bytes(pages.BLCKSZ)),
        ]
    )
    return offset, junk[: pages.BLCKSZ - offset % pages.BLCKSZ]


def overwrite(file, offset, junk):
    """The server itself refuses a page that has no header and is not all zeros."""
    header = offset - offset % pages.BLCKSZ
    if any(file.data[header : header + pages.PAGE_TAG]):
        file.data[offset : offset + len(junk)] = junk


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_random_damage(copy, seed):
    rng = random.Random(seed)
    noticed = 0
    for table in [table_of(copy, kind, i) for kind in KINDS for i in range(COPIES)]:
        with patched(table) as file:
            for offset, junk in [scramble(file, rng) for _ in range(rng.choice([1, 2, 6]))]:
                overwrite(file, offset, junk)
            if rng.random() < 0.05:
                blocks = rng.randrange(1, len(file.data) // pages.BLCKSZ)
                file.data = file.data[: blocks * pages.BLCKSZ]
        for statement in uses(table):
            try:
                copy.execute(statement)
            except psycopg.errors.IndexCorrupted:
                noticed += 1
            except psycopg.Error as error:
                # That is abs_recall()'s true answer on an index that has lost all its nodes.
                assert "too few rows to measure" in str(error), f"{statement}: {error}"
    assert noticed > 0


def test_replay_is_not_mistaken_for_damage(server, db):
    table = Table(db, "default").create()
    with server.standby() as standby:
        standby.catch_up(server)
        check = backend(lambda: standby.connect(db.info.dbname))
        check.run_to("check-learned", f"SELECT abs_check('{table.index}', true)")
        table.insert(1000, 50)
        standby.catch_up(server)
        with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="during replay"):
            check.finish()
        assert Table(check.connection, "default").faults() == []
