"""scripts/structure.py finds each kind of fault in a small tree, and none in a sound one."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts" / "structure.py"


def function(name: str, *callees: str) -> str:
    declarations = "".join(f"void {callee}(void);\n" for callee in callees)
    return f"{declarations}void {name}(void) {{ {''.join(f'{c}();' for c in callees)} }}\n"


SOUND = {
    "compat.h": "",
    "space/dense/codec.h": "",
    "base/heap.h": "#include <stddef.h>\n",
    "base/heap.c": '#include "base/heap.h"\n' + function("push"),
    "scan/scan.h": '#include "postgres.h"\n#include "compat.h"\n#include "base/heap.h"\n',
    "scan/a.c": function("a", "b", "c", "palloc"),
    "scan/b.c": function("b", "c"),
    "scan/c.c": function("c", "push"),
}


def faults(root: Path, changes: dict[str, str]) -> list[str]:
    files = {root / "src" / name: text for name, text in {**SOUND, **changes}.items()}
    for file, text in files.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    sources = [file for file in files if file.suffix == ".c"]
    for file in sources:
        subprocess.run(["cc", "-c", f"-I{root}/src", file], cwd=file.parent, check=True)
    result = subprocess.run([sys.executable, SCRIPT, root, root], capture_output=True, text=True)
    assert result.returncode == (1 if result.stderr else 0)
    return result.stderr.replace("src/", "").splitlines()


def test_sound_tree(tmp_path):
    assert faults(tmp_path, {}) == []


def test_circle_of_two(tmp_path):
    assert faults(tmp_path, {"scan/c.c": function("c", "b")}) == [
        "circle: scan/b.c -> scan/c.c (c) -> scan/b.c (b)"
    ]


def test_circle_of_three(tmp_path):
    changes = {"scan/a.c": function("a", "b"), "scan/c.c": function("c", "a")}
    assert faults(tmp_path, changes) == [
        "circle: scan/a.c -> scan/b.c (b) -> scan/c.c (c) -> scan/a.c (a)"
    ]


def test_call_without_an_include(tmp_path):
    assert faults(tmp_path, {"write/insert.c": function("insert", "c")}) == [
        "write/insert.c uses c of scan/c.c, which is not above it"
    ]


@pytest.mark.parametrize(
    ("file", "include", "fault"),
    [
        ("write/x.h", '"scan/scan.h"', "includes scan/scan.h, which is not above it"),
        ("write/x.h", '"../scan/scan.h"', "includes ../scan/scan.h, which is not above it"),
        ("write/x.h", "<scan/scan.h>", "includes scan/scan.h, which is not above it"),
        ("graph/x.h", '"compat.h"', "includes compat.h, which is not above it"),
        ("graph/x.h", '"utils/rel.h"', "includes utils/rel.h, but must not use PostgreSQL"),
        ("builder/x.h", "<postgres.h>", "includes postgres.h, but must not use PostgreSQL"),
        ("misc/x.h", "<stddef.h>", "has no place in the order of folders"),
    ],
)
def test_includes(tmp_path, file, include, fault):
    assert faults(tmp_path, {file: f"#include {include}\n"}) == [f"{file} {fault}"]


@pytest.mark.parametrize(
    ("code", "name", "owner", "stranger"),
    [
        ("AbsSlot header;", "AbsSlot", "storage/slot", "storage/ring.h"),
        ("size = layout->slots.size;", "slots.size", "storage/slot", "write/x.h"),
        ("abs_nodes(index)->put();", "abs_nodes", "storage/", "scan/x.h"),
        ("if (meta->metric == 2)", "metric == 2", "space/", "scan/x.h"),
        ('#include "space/dense/codec.h"', "space/dense/codec.h", "space/", "write/x.h"),
        ("if (meta->version >= 2)", "version", "storage/layout.c", "storage/x.h"),
    ],
)
def test_private_names(tmp_path, code, name, owner, stranger):
    home = owner if owner.endswith(".c") else f"{owner}x.h"
    sound = {home: f"#if 0\n{code}\n#endif\n", stranger: f"/* {code} */\n"}
    assert faults(tmp_path, sound) == []
    assert faults(tmp_path, {stranger: code}) == [
        f"{stranger} uses {name}, which is private to {owner}"
    ]
