"""The short form of `make soak`."""

import subprocess
import sys
from pathlib import Path


def test_short_soak():
    command = [sys.executable, Path(__file__).parents[1] / "soak.py", "--kills", "4"]
    totals = subprocess.check_output(command, text=True)
    for done in "4 kills", "inserts", "reads", "vacuums", "backlogs recovered":
        assert done in totals
