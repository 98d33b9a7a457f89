"""Progress goes to standard error, so that standard output holds only results."""

import sys
import time
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

_started = time.monotonic()


def say(message: str) -> None:
    minutes, seconds = divmod(int(time.monotonic() - _started), 60)
    tqdm.write(f"[{minutes:2}:{seconds:02}] {message}", file=sys.stderr)


def counted(items: Iterable[T], label: str) -> Iterable[T]:
    """Yields the items under a progress bar, which is drawn only on a terminal."""
    bar: Iterable[T] = tqdm(items, desc=label, leave=False, disable=None)
    return bar
