"""The rows that every framework stores, and the true answers to its queries."""

import geometry
import numpy as np

DIMENSIONS = 768
ROWS = 4000
K = 10

# More than it takes for a driver to prepare a statement, and then the server to plan it for good.
QUERIES = 12

# The libraries send vectors as text, which is quicker with few digits.
_POINTS = np.round(16 * geometry.embeddings(np.random.default_rng(5), ROWS + QUERIES, DIMENSIONS))
VECTORS = _POINTS[:ROWS]
IDS = range(ROWS)

# Texts are numbers: a row's is its id, and the questions follow.
QUESTIONS = [str(number) for number in range(ROWS, ROWS + QUERIES)]
DISTANCES = {text: geometry.distances("cosine", VECTORS, _POINTS[int(text)]) for text in QUESTIONS}


def embed(text):
    return _POINTS[int(text)].tolist()


def metadata(id):
    """Half of the rows are drafts. Any other value is that of one row in 25."""
    return {
        "category": id % 25,
        "source": f"s{id // 25 % 25}",
        "year": 2000 + id * 25 // ROWS,
        "draft": id % 2,
    }


def nearest(question, where=None, radius=np.inf):
    """`where` holds the metadata that a row must have."""
    distances = DISTANCES[question]
    passing = (
        id
        for id in np.argsort(distances).tolist()
        if distances[id] < radius and (where or {}).items() <= metadata(id).items()
    )
    return list(passing)[:K]


def fill_items(db, table):
    with db.cursor().copy(f"COPY {table} (id, category, embedding) FROM STDIN BINARY") as copy:
        copy.set_types(["int4", "int4", "bytea"])
        for id in IDS:
            copy.write_row([id, metadata(id)["category"], geometry.binary(VECTORS[id])])
    db.execute(f"ANALYZE {table}")
