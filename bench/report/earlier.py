"""The page as it stands, from which sections that have no saved results keep their text."""

import re
from pathlib import Path


def sections(path: Path) -> dict[str, str]:
    """The text under each second-level heading."""
    page = path.read_text() if path.exists() else ""
    _, *parts = re.split(r"^## (.*)$", page, flags=re.MULTILINE)
    return {title: text.strip() for title, text in zip(parts[::2], parts[1::2], strict=True)}


def rows(text: str, first_header: str) -> list[list[str]]:
    """The cells of the table in the text whose first column has this header."""
    for block in text.split("\n\n"):
        if block.startswith(f"| {first_header} "):
            lines = block.splitlines()[2:]
            return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    return []
