"""Tables and numbers in Markdown. A figure that was not measured is a dash."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

MISSING = "–"


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Padded, so that it reads on a terminal too. The first column is a label."""
    cells = [list(headers), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    return "\n".join(
        "| " + " | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) + " |"
        for row in cells
    )


def columns(corner: str, rows: Mapping[str, Mapping[str, object]]) -> str:
    """A table from cells by their row's label and their column's."""
    names = list({name: None for row in rows.values() for name in row})
    return table(
        [corner, *names],
        ([label, *(row.get(name, MISSING) for name in names)] for label, row in rows.items()),
    )


def prose(text: str) -> str:
    """One paragraph, wrapped, but never beside an equals sign."""
    glued = " ".join(text.split()).replace(" = ", "\0=\0")
    return textwrap.fill(glued, 100, break_long_words=False, break_on_hyphens=False).replace(
        "\0", " "
    )


def blocks(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


def number(value: float | None, digits: int = 0) -> str:
    return MISSING if value is None else f"{value:,.{digits}f}"


def recall(value: float | None) -> str:
    return number(value, 3)


def megabytes(size: float | None) -> str:
    return MISSING if size is None else number(size / 2**20, 1 if size < 10 * 2**20 else 0)


def times(value: float | None) -> str:
    return MISSING if value is None else f"{value:,.{1 if value >= 3 else 2}f}×"


def lead(value: float | None) -> str:
    """A ratio that is above 1 where `abs` is the better."""
    return f"**{times(value)}, a loss**" if value is not None and value < 1 else times(value)
