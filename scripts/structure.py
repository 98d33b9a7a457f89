"""Checks that each folder uses only those above it, and that no files call each other in a circle.

Also that what is private to a folder stays there.

    structure.py <source tree> <directory where it was built>

Calls are read from the objects' symbols, so those made by a macro or an inline function count, and
so does taking a function's address. Prints one line for each fault, and fails if there is any.
"""

import re
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from pathlib import Path

# From the top of the table in CONTRIBUTING.md.
FREESTANDING = ["src/base", "src/kernel", "src/space", "src/graph", "src/builder", "src/choose"]
LAYERS = [
    *FREESTANDING,
    "src/compat.h",
    "src/vector",
    "src/opclass",
    "src/storage",
    "src/options",
    "src/migrate",
    "src/calibrate",
    "src/write",
    "src/build",
    "src/source",
    "src/scan",
    "src/executor",
    "src/planner",
    "src/abs.c",
    "src/inspect",
    "pgvector",
]

# The files that alone may use some names, by the starts of their paths.
PRIVATE = {
    ("src/storage/slot",): r"AbsSlot(Kind)?|AbsCell|ABS_SLOT_[A-Z]+|(?<=[.>])slots\.\w+",
    ("src/storage/",): r"storage/slot\w*\.h|abs_slot_\w+|abs_nodes|AbsNodeFormat",
    ("src/storage/layout.c",): r"(?<=[.>])version",
    (
        "src/space/",
        "src/opclass/dense",
        "src/opclass/bit",
        "src/opclass/multi.c",
        "src/opclass/sparse",
    ): r"space/\w+/\w+\.h|metric [=!]= \w+",
}

COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
INCLUDE = re.compile(r'^\s*#\s*include\s*([<"])(.+?)[>"]', re.MULTILINE)

# For each source file, the files that it calls, each with one of the symbols by which it does.
Calls = dict[Path, dict[Path, str]]


def layer(file: Path) -> str:
    return "/".join(file.parts[:2]) if file.parts[0] == "src" else file.parts[0]


def may_use(user: Path, used: Path) -> bool:
    return layer(used) in LAYERS[: LAYERS.index(layer(user)) + 1]


def include_faults(root: Path, file: Path) -> Iterator[str]:
    for quote, name in INCLUDE.findall((root / file).read_text()):
        places = [(root / folder / name).resolve() for folder in (file.parent, "src")]
        ours = next((place for place in places if place.is_file()), None)
        if ours is not None:
            if not may_use(file, ours.relative_to(root)):
                yield f"{file} includes {name}, which is not above it"
        # None of PostgreSQL's headers can be used without one of these two.
        elif layer(file) in FREESTANDING and (quote == '"' or name in ("postgres.h", "c.h")):
            yield f"{file} includes {name}, but must not use PostgreSQL"


def privacy_faults(root: Path, file: Path) -> Iterator[str]:
    code = COMMENT.sub("", (root / file).read_text())
    for owners, names in PRIVATE.items():
        if not str(file).startswith(owners):
            for name in sorted({found[0] for found in re.finditer(rf"\b(?:{names})\b", code)}):
                yield f"{file} uses {name}, which is private to {owners[0]}"


def symbols(target: Path, which: str) -> list[str]:
    command = ["nm", "--extern-only", "--portability", which, str(target)]
    return [line.split()[0] for line in subprocess.check_output(command, text=True).splitlines()]


def read_calls(build: Path, sources: list[Path]) -> Calls:
    objects = {source: build / source.with_suffix(".o") for source in sources}
    homes = {
        name: source for source in sources for name in symbols(objects[source], "--defined-only")
    }
    return {
        source: {
            homes[name]: name
            for name in symbols(objects[source], "--undefined-only")
            if name in homes
        }
        for source in sources
    }


def shortest_circle(calls: Calls, start: Path) -> list[Path]:
    """The files on the way from `start` back to itself, or none."""
    paths = deque([[start]])
    seen = {start}
    while paths:
        path = paths.popleft()
        if start in calls[path[-1]]:
            return path
        for callee in sorted(calls[path[-1]].keys() - seen):
            seen.add(callee)
            paths.append([*path, callee])
    return []


def call_faults(calls: Calls) -> Iterator[str]:
    reported: set[Path] = set()
    for file, callees in calls.items():
        for callee, name in callees.items():
            if not may_use(file, callee):
                yield f"{file} uses {name} of {callee}, which is not above it"
        if file not in reported and (circle := shortest_circle(calls, file)):
            reported.update(circle)
            steps = zip(circle, [*circle[1:], file], strict=True)
            yield f"circle: {file}" + "".join(f" -> {b} ({calls[a][b]})" for a, b in steps)


def faults(root: Path, build: Path) -> Iterator[str]:
    files = sorted(
        file.relative_to(root)
        for folder in ("src", "pgvector")
        for file in (root / folder).rglob("*.[ch]")
    )
    for file in files:
        if layer(file) in LAYERS:
            yield from include_faults(root, file)
            yield from privacy_faults(root, file)
        else:
            yield f"{file} has no place in the order of folders"
    sources = [file for file in files if file.suffix == ".c" and layer(file) in LAYERS]
    yield from call_faults(read_calls(build, sources))


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    found = list(faults(Path(sys.argv[1]).resolve(), Path(sys.argv[2])))
    sys.exit("\n".join(found) or None)


if __name__ == "__main__":
    main()
