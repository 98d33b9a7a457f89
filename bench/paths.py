"""Where the benchmark reads and writes."""

import os
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parent.parent
DOCS = REPOSITORY / "docs"
RESULTS = REPOSITORY / "bench" / "results"
CACHE = Path(os.environ.get("ABS_CACHE") or Path.home() / ".cache" / "abs").resolve()
