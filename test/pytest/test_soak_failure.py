"""What `make soak` leaves behind when it fails."""

import re
import runpy
import shutil
from pathlib import Path

import pytest
from live import Table


def test_a_failed_soak_keeps_both_directories(monkeypatch, capsys):
    monkeypatch.setattr(Table, "faults", lambda table: ["a planted fault"])
    monkeypatch.setattr("sys.argv", ["soak.py", "--kills", "1"])
    with pytest.raises(AssertionError, match="a planted fault"):
        runpy.run_path(str(Path(__file__).parents[1] / "soak.py"), run_name="__main__")

    kept = [Path(name) for name in re.findall(r"kept in (\S+)", capsys.readouterr().err)]
    assert len(kept) == 2
    for directory in kept:
        assert (directory / "log").exists() and (directory / "data" / "PG_VERSION").exists()
        shutil.rmtree(directory)
