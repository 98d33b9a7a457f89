"""The memory of server processes, from /proc."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_ANONYMOUS = re.compile(r"^RssAnon:\s+(\d+) kB", re.MULTILINE)
_SEGMENT = re.compile(r"^(\w+)-(\w+) .* (/dev/shm/PostgreSQL\.\d+)", re.MULTILINE)


def in_use(pids: Iterable[int]) -> int:
    """Bytes of private memory and of dynamic shared memory, which is allocated in full."""
    private = 0
    segments = {}
    for pid in pids:
        # A worker may exit at any moment.
        with suppress(FileNotFoundError, ProcessLookupError):
            process = Path(f"/proc/{pid}")
            private += sum(map(int, _ANONYMOUS.findall((process / "status").read_text()))) << 10
            for start, end, name in _SEGMENT.findall((process / "maps").read_text()):
                segments[name] = int(end, 16) - int(start, 16)
    return private + sum(segments.values())
