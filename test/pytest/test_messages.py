"""Messages that pg_regress cannot reach: those of make, and those in other encodings."""

import os
import subprocess
from pathlib import Path

import pytest
from psycopg import errors
from server import pg_config

MAKEFILE = Path(__file__).parents[2] / "Makefile"


def make(directory: Path, config: Path, *goals: str) -> subprocess.CompletedProcess:
    command = ["make", "-f", MAKEFILE, f"PG_CONFIG={config}", *goals]
    environment = {**os.environ, "MAKEFLAGS": ""}
    return subprocess.run(command, cwd=directory, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("missing", ["--pgxs", "--pkgincludedir"])
def test_make_names_the_missing_package(db, tmp_path, missing):
    config = tmp_path / "pg_config"
    config.write_text(f"""#!/bin/sh
        case $1 in {missing}) echo {tmp_path}/none ;; *) {pg_config("bindir")}/pg_config $1 ;; esac
        """)
    config.chmod(0o755)
    result = make(tmp_path, config)
    assert result.returncode != 0
    assert f"Install postgresql-server-dev-{db.info.server_version // 10000} " in result.stderr


def test_make_without_postgresql(tmp_path):
    result = make(tmp_path, tmp_path / "none")
    assert result.returncode != 0
    assert "Install postgresql-server-dev-NN " in result.stderr


@pytest.mark.parametrize(
    ("encoding", "character", "code"),
    [
        ("LATIN1", r"\xA0", "0xa0 in encoding LATIN1"),
        ("EUC_JP", r"\xA1\xA1", "0xa1a1 in encoding EUC_JP"),
        ("SQL_ASCII", r"\x7F", "U+007F"),
    ],
)
def test_stray_character(server, db, encoding, character, code):
    name = f"{db.info.dbname}_encoded"
    db.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING {encoding}")
    with server.connect(name, client_encoding="UTF8") as other:
        other.execute("CREATE EXTENSION abs")
        with pytest.raises(errors.InvalidTextRepresentation) as error:
            other.execute(f"SELECT E'[1,2{character}]'::absvector")
    assert error.value.diag.message_detail.endswith(f"The character at position 5 is {code}.")
