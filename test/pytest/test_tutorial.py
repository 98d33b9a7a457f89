"""The SQL of docs/tutorial.md."""

import re

import pytest
from releases import ROOT

SETUP, *SEARCHES = re.findall("```sql\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
ANSWERS = [[1, 2, 3], ["returns", "shipping"], [2, 1, 3]]

MORE = """INSERT INTO chunks (tenant, document, body, embedding)
          SELECT i % 2, i / 8, 'Filler.', ARRAY[sin(i), cos(i), i / 10000.0]
          FROM generate_series(1, 10000) i;
          ANALYZE chunks"""


def prepared(db, search: str) -> str:
    preparation, execution = search.split("\n\n")
    db.execute(preparation)
    return execution


@pytest.mark.parametrize(
    "type_name", ["absvector", pytest.param("vector", marks=pytest.mark.pgvector)]
)
def test_the_searches_give_the_answers_shown_and_use_the_index(request, db, type_name):
    if type_name == "vector":
        request.getfixturevalue("bridge")
    db.execute(SETUP.replace("absvector", type_name))
    searches = [prepared(db, search.replace("absvector", type_name)) for search in SEARCHES]
    assert [[row[0] for row in db.execute(search)] for search in searches] == ANSWERS
    db.execute(MORE)
    for search in searches:
        assert "AbsTopK" in str(db.execute(f"EXPLAIN {search}").fetchall())
