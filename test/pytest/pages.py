"""Reads and patches an index's file, sharing no code with the extension.

The layout is that of docs/format.md, for 8 kB pages on a little-endian machine.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

VERSIONS = [1, 2, 3]

BLCKSZ = 8192
PD_LOWER = 12
PAGE_TAG = 24
SLOTS_OFFSET = 28
BYTES_OFFSET = 32
TREE_OFFSET = 64
TREE_TAG = b"ABST"
BACKLOG_TAG = b"ABSL"
CENTRES_TAG = b"ABSC"
CENTRES_OFFSET = 40
NO_NODE = 0xFFFFFFFF
LANES = 16
PACKED_BLOCK = 64
SKETCH_GROUP = 8

UNUSED, FREE, RESERVED, NODE, LIST, ROWS, EDGES, SHARED = 0, *range(0xA1, 0xA8)
TIDY = 4
DEAD, PENDING, MIXED, UNLINKED = 1, 2, 4, 8
L2, COSINE, IP, L1, HAMMING, JACCARD = range(6)
SPARSE = range(6, 10)
MAXSIM = 10
VAMANA, HNSW, NSG, EFANNA, NAVIGABLE = range(5)


class Field:
    def __init__(self, offset: int, code: str):
        self.offset, self.format = offset, f"<{code}"

    def __get__(self, record, owner):
        return struct.unpack_from(self.format, record.data, record.offset + self.offset)[0]

    def __set__(self, record, value):
        struct.pack_into(self.format, record.data, record.offset + self.offset, value)


@dataclass
class Meta:
    data: bytearray
    offset = BYTES_OFFSET

    magic = Field(0, "I")
    version = Field(4, "I")
    seed = Field(8, "Q")
    alpha = Field(16, "f")
    dims = Field(20, "H")
    sketch_bits = Field(22, "H")
    m = Field(24, "H")
    ef_construction = Field(26, "H")
    metric = Field(28, "B")
    graph = Field(29, "B")
    code_bits = Field(30, "B")
    entry_layer = Field(31, "B")
    entry = Field(32, "I")
    flags = Field(36, "I")
    centre_hash = Field(40, "I")
    max_norm = Field(44, "f")
    pending = Field(48, "I")
    epoch = Field(52, "I")
    open_shared = Field(56, "I")  # the first class's
    short_bits = Field(68, "H")
    nursery_size = Field(70, "B")
    nursery_rows = Field(71, "B")
    longest_id = Field(72, "I")
    longest_norm = Field(76, "f")
    backlog_first = Field(164, "I")
    backlog_last = Field(168, "I")
    first_turn = Field(172, "I")
    next_turn = Field(176, "I")
    centres_block = Field(180, "I")
    more_centres = Field(188, "B")
    usual_centre = Field(189, "B")
    places = Field(254, "H")


class Slot:
    """A view of one slot. Assigning to a field changes the file's image."""

    kind = Field(0, "B")
    flags = Field(1, "B")
    layer = Field(2, "B")
    degree = Field(3, "B")
    link = Field(4, "I")
    more_rows = Field(8, "I")
    fingerprint = Field(12, "I")
    more_edges = Field(28, "I")  # navigable only

    # A cell of a chain has these instead.
    size_class = Field(1, "B")
    count = Field(2, "H")
    owner = Field(4, "I")
    next = Field(8, "I")

    def __init__(self, file: "IndexFile", id: int):
        self.file, self.id, self.data = file, id, file.data
        group, place = divmod(id, file.per_group)
        self.block = file.first_block + group * file.span
        self.offset = self.block * BLCKSZ + SLOTS_OFFSET + place * file.slot_size

    def _array(self, offset: int, dtype: str, count: int) -> np.ndarray:
        return np.frombuffer(self.data, dtype, count, self.offset + offset)

    def chain(self, first: int) -> Iterator["Slot"]:
        while first != NO_NODE:
            (cell,) = [cell for cell in self.file[first].cells() if cell.owner == self.id]
            yield cell
            first = cell.next

    def cells(self) -> list["Slot"]:
        """Those in use. A shared slot has several, each viewed as if it were a slot."""
        if self.kind != SHARED:
            return [self] * (self.kind in (ROWS, EDGES))
        size = 12 + 6 * 4 ** (self.size_class + 1)
        cells = [self.file[self.id] for _ in range((self.file.slot_size - 12) // size)]
        for place, cell in enumerate(cells):
            cell.offset += 12 + place * size
        return [cell for cell in cells if cell.kind == ROWS]

    @property
    def ids(self) -> np.ndarray:
        """A writable view of the edges in this slot alone. A node's first is the ring's."""
        if self.kind == EDGES:
            return self._array(12, "<u4", self.count)
        return self._array(self.file.ids_offset, "<u4", self.degree)

    @property
    def neighbours(self) -> list[int]:
        links = self.chain(self.more_edges) if self.file.meta.graph == NAVIGABLE else []
        return [int(id) for slot in [self, *links] for id in slot.ids if id != NO_NODE]

    @property
    def pointers(self) -> np.ndarray:
        """A writable view of this slot's row pointers: high block, low block, offset."""
        offset, count = (12, self.count) if self.kind == ROWS else (16, 2)
        return self._array(offset, "<u2", 3 * count).reshape(count, 3)

    @property
    def rows(self) -> list[str]:
        """The ctid of each row of a node or a list, as text."""
        return [
            f"({high << 16 | low},{offset})"
            for slot in [self, *self.chain(self.more_rows)]
            for high, low, offset in slot.pointers.tolist()
            if offset != 0
        ]

    @property
    def vector(self) -> np.ndarray:
        """A writable view of a raw code that shares its node's page."""
        assert self.file.raw and self.file.span == 1
        return self._array(self.file.code_offset + 12, "<f4", self.file.meta.dims)


class ShortCodes:
    """A view of a page that has room for a leaf's entries, with short codes of so many bits."""

    def __init__(self, file: "IndexFile", block: int, bits: int):
        self.data, self.block, self.offset = file.data, block, block * BLCKSZ
        self._sign_bytes = bits // 8
        factors = (3 + 2 * (file.meta.metric == IP) + (file.meta.version >= 3)) * (bits > 0)
        self.capacity = max(
            rows
            for rows in range(SKETCH_GROUP, BLCKSZ, SKETCH_GROUP)
            if _round_up(TREE_OFFSET + 6 * rows, 64) + rows * (self._sign_bytes + 4 + factors)
            <= BLCKSZ
        )
        self._signs = self.offset + _round_up(TREE_OFFSET + 6 * self.capacity, 64)
        self.nodes_offset = self._signs + self._sign_bytes * self.capacity

    @property
    def signs(self) -> np.ndarray:
        return np.frombuffer(self.data, "u1", self._sign_bytes * self.capacity, self._signs)

    @property
    def nodes(self) -> np.ndarray:
        return np.frombuffer(self.data, "<u4", self.count, self.nodes_offset)


class TreePage(ShortCodes):
    low = Field(32, "Q")
    high = Field(40, "Q")
    level = Field(48, "H")
    count = Field(50, "H")
    sorted = Field(52, "H")

    @property
    def pointers(self) -> np.ndarray:
        view = np.frombuffer(self.data, "<u2", 3 * self.count, self.offset + TREE_OFFSET)
        return view.reshape(self.count, 3)

    @property
    def children(self) -> list[int]:
        words = 4 * self.count * (self.level > 0)
        return np.frombuffer(self.data, "<u4", words, self.offset + TREE_OFFSET)[2::4].tolist()


class BacklogPage(ShortCodes):
    next = Field(32, "I")
    turn = Field(36, "I")
    count = Field(40, "H")
    open = Field(42, "H")


def _pieces(size: int, piece: int) -> int:
    return -(-size // piece)


def _round_up(size: int, unit: int) -> int:
    return _pieces(size, unit) * unit


class IndexFile:
    def __init__(self, path: Path):
        self.data = bytearray(path.read_bytes())
        self.meta = meta = Meta(self.data)
        has_norms = meta.metric in (IP, MAXSIM)

        self.raw = meta.code_bits == 32 and meta.sketch_bits == 0 and not has_norms
        self.code_size, centre_size = self._sizes()

        capacity = 2 * meta.m
        sketched = capacity if meta.sketch_bits else 0
        self.ids_offset = 28 + 4 * (meta.graph == NAVIGABLE)
        self.ids_offset += _round_up(sketched, SKETCH_GROUP) * meta.sketch_bits // 8
        self.code_offset = _round_up(
            self.ids_offset + 4 * capacity + sketched * (3 + 2 * has_norms), 4
        )

        self.first_block = 1 + _pieces(centre_size, BLCKSZ - BYTES_OFFSET)
        self.first_block += _pieces(4 * meta.dims * meta.nursery_size, BLCKSZ - BYTES_OFFSET)
        self._roots = range(self.first_block, self.first_block + min(meta.version - 1, 2))
        self.first_block += len(self._roots)
        self.slot_size = _round_up(self.code_offset + self.code_size, 8)
        self.per_group, self.span = (BLCKSZ - SLOTS_OFFSET) // self.slot_size, 1
        if self.per_group == 0:
            self.slot_size = _round_up(self.code_offset, 8)
            self.per_group, self.span = 1, 1 + _pieces(self.code_size, BLCKSZ - BYTES_OFFSET)

    def _sizes(self) -> tuple[int, int]:
        """Of a code and of a centre, which depend on the space."""
        meta = self.meta
        if meta.metric in (HAMMING, JACCARD):
            return _round_up(meta.dims, 32) // 8, 0
        if meta.metric in SPARSE:
            return 28 + 5 * meta.places, 0
        if meta.metric == MAXSIM:
            return 20 + max(_round_up(meta.dims, LANES), 128) + 20 * meta.places, 0
        unit = PACKED_BLOCK if meta.code_bits in (3, 5, 6) else LANES
        padded = meta.dims if self.raw else _round_up(max(meta.dims, meta.sketch_bits), unit)
        header = 12 + 4 * (meta.metric == IP) + 12 * (meta.code_bits in (12, 16))
        return header + padded * meta.code_bits // 8, 4 * meta.dims

    def __getitem__(self, id: int) -> Slot:
        return Slot(self, int(id))

    def entry_row(self) -> str:
        """The first row of the node at which searches start."""
        node = self[self.meta.entry]
        while node.layer > 0:
            node = self[node.link]
        return node.rows[0]

    def slots(self) -> list[Slot]:
        groups = (len(self.data) // BLCKSZ - self.first_block) // self.span
        slots = [self[id] for id in range(groups * self.per_group)]
        taken = TREE_TAG, BACKLOG_TAG, CENTRES_TAG
        return [slot for slot in slots if self._tag(slot.block) not in taken]

    def _tag(self, block: int) -> bytes:
        return bytes(self.data[block * BLCKSZ + PAGE_TAG : block * BLCKSZ + SLOTS_OFFSET])

    def centres(self) -> np.ndarray:
        """All of them, by number."""
        size = 4 * self.meta.dims
        blocks = range(1, 1 + _pieces(size, BLCKSZ - BYTES_OFFSET))
        first = b"".join(self._page(block)[BYTES_OFFSET:] for block in blocks)
        more, block = b"", self.meta.centres_block
        while len(more) < size * self.meta.more_centres:
            more += self._page(block)[CENTRES_OFFSET:]
            (block,) = struct.unpack_from("<I", self._page(block), BYTES_OFFSET)
        both = first[:size] + more[: size * self.meta.more_centres]
        return np.frombuffer(both, "<f4").reshape(-1, self.meta.dims)

    def _page(self, block: int) -> bytes:
        return bytes(self.data[block * BLCKSZ : (block + 1) * BLCKSZ])

    def _subtree(self, block: int, bits: int) -> list[TreePage]:
        top = TreePage(self, block, bits)
        return [top, *(page for child in top.children for page in self._subtree(child, bits))]

    def tree(self) -> list[TreePage]:
        """The row tree's pages. The root comes first."""
        return self._subtree(self._roots[0], self.meta.short_bits) if self._roots else []

    def twin_tree(self) -> list[TreePage]:
        return self._subtree(self._roots[1], 0) if self.meta.version >= 3 else []

    def twins(self) -> list[int]:
        """The nodes that the twin tree names."""
        leaves = [page for page in self.twin_tree() if page.level == 0]
        return sorted(int(id) for leaf in leaves for id in leaf.nodes if id != NO_NODE)

    def circle(self) -> list[BacklogPage]:
        """All the backlog's pages, in use or not."""
        blocks = [b for b in range(len(self.data) // BLCKSZ) if self._tag(b) == BACKLOG_TAG]
        return [BacklogPage(self, block, self.meta.short_bits) for block in blocks]

    def backlog(self) -> list[BacklogPage]:
        """Those in use, oldest first."""
        used, block = [], self.meta.backlog_first
        for _ in range((self.meta.next_turn - self.meta.first_turn) % 2**32):
            used.append(BacklogPage(self, block, self.meta.short_bits))
            block = used[-1].next
        return used

    def leaves(self) -> list[TreePage]:
        return sorted((page for page in self.tree() if page.level == 0), key=lambda page: page.low)

    def nodes(self, layer: int = 0) -> list[Slot]:
        return [slot for slot in self.slots() if slot.kind == NODE and slot.layer == layer]


def path_of(db, index: str) -> Path:
    query = "SELECT current_setting('data_directory'), pg_relation_filepath(%s)"
    return Path(*db.execute(query, [index]).fetchone())


def read(db, index: str) -> IndexFile:
    db.execute("CHECKPOINT")
    return IndexFile(path_of(db, index))


@contextmanager
def patched(server, index: str, database: str = "postgres") -> Iterator[IndexFile]:
    """Stops the server, yields the file to be changed, writes it back and starts the server."""
    with server.connect(database) as db:
        path = path_of(db, index)
    server.stop()
    file = IndexFile(path)
    yield file
    path.write_bytes(file.data)
    server.start()
