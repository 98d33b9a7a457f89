"""The released versions of the extensions, and the commands in docs/upgrading.md."""

import itertools
import os
import re
import subprocess
from pathlib import Path

from server import Server, pg_config

ROOT = Path(__file__).parents[2]
RELEASES = ["1.0", "1.1"]

_numbers = itertools.count()


def install(extension: str, release: str | None, schema: str = "public") -> str:
    """By the scripts that the release came with. None stands for today's version."""
    create = f"CREATE EXTENSION {extension} SCHEMA {schema}"
    if release is None:
        return f"{create};"
    update = f"ALTER EXTENSION {extension} UPDATE TO '{release}';" if release != "1.0" else ""
    return f"{create} VERSION '1.0'; {update}"


def new_database(server: Server, script: str = "") -> str:
    name = f"upgrade{next(_numbers)}"
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE {name} TEMPLATE template0")
    with server.connect(name) as db:
        db.execute(script)
    return name


def documented(heading: str, language: str = "sql", file: str = "upgrading.md") -> str:
    """The one block of commands in that language under a heading."""
    page = (ROOT / "docs" / file).read_text()
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    (block,) = re.findall(f"```{language}\n(.*?)```", section, re.DOTALL)
    return block


def shell(command: str, input: str = "", **variables: object) -> str:
    """Runs a command that may use the server's programs."""
    path = f"{pg_config('bindir')}:{os.environ['PATH']}"
    environment = {"PATH": path, **{name: str(value) for name, value in variables.items()}}
    arguments = ["bash", "-o", "pipefail", "-c", command]
    return subprocess.check_output(arguments, input=input, text=True, env=environment)


def psql(server: Server, database: str, script: str) -> str:
    return shell('psql -XAtq -v ON_ERROR_STOP=1 "$to"', script, to=server.address(database))
