"""The code blocks of docs/frameworks.md."""

import os
import re
import subprocess
import sys
from pathlib import Path

TEXT = (Path(__file__).parents[2] / "docs/frameworks.md").read_text()


def blocks(heading, language):
    """Those between this heading and the next. Unpack them, so that a new one is noticed."""
    section = re.search(rf"^#+ {heading}\n(.*?)(?=\n\n##+ |\Z)", TEXT, re.M | re.S)[1]
    return re.findall(rf"^```{language}\n(.*?)^```", section, re.M | re.S)


def edited(block, *changes):
    """Each change is a pair: some text that the block must have, and what replaces it."""
    for old, new in changes:
        assert old in block
        block = block.replace(old, new)
    return block


def run_python(block, **names):
    """Returns the names, with those that the block defines."""
    names["__name__"] = __name__
    exec(block, names)
    return names


def run_sql(db, block):
    """One statement at a time, as psql would."""
    for statement in re.sub("--.*", "", block).split(";"):
        if statement.strip():
            db.execute(statement)


def run_shell(block, directory):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    result = subprocess.run(
        ["sh", "-ec", block], cwd=directory, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout
