"""What a result was measured on."""

import os
import platform
import re
import subprocess
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

from bench.db.cluster import MEMORY_MB, SETTINGS, Cluster
from bench.db.database import CORES
from bench.paths import REPOSITORY

CHANGED = " with changes"

_EXTENSION = ("src/*.[ch]", "pgvector/*.[ch]", "abs--*.sql", "pgvector/abs*.sql", "Makefile")


def _first(pattern: str, path: Path) -> str:
    found = re.search(pattern, path.read_text(), re.MULTILINE) if path.exists() else None
    return found[1] if found else ""


def _git(*arguments: str) -> str:
    command = ["git", "-C", os.fspath(REPOSITORY), *arguments, "--", *_EXTENSION]
    return subprocess.check_output(command, text=True).strip()


@cache
def commit() -> str:
    """The last that changed the extension, when first asked. Ask before building that."""
    if not (REPOSITORY / ".git").exists():
        return "unknown," + CHANGED
    return _git("log", "-1", "--format=%h") + (CHANGED if _git("status", "--porcelain") else "")


def describe(cluster: Cluster) -> dict[str, str]:
    processor = _first(r"^model name\s*: (.*)", Path("/proc/cpuinfo")) or platform.machine()
    flags = _first(r"^(?:flags|Features)\s*: (.*)", Path("/proc/cpuinfo")).split()
    units = {"avx512f": "AVX-512", "avx2": "AVX2", "asimd": "NEON"}
    simd = next((name for flag, name in units.items() if flag in flags), "no SIMD")
    control = Path(cluster.config("sharedir"), "extension", "vector.control")
    pgvector = _first(r"^default_version = '(.*)'", control)
    return {
        "hardware": f"{processor}, {simd}, {CORES} cores, {MEMORY_MB / 1024:.0f} GB",
        "software": f"PostgreSQL {cluster.version}, pgvector {pgvector}",
        "shared_buffers": SETTINGS["shared_buffers"],
        "date": datetime.now(UTC).date().isoformat(),
        "commit": commit(),
    }
