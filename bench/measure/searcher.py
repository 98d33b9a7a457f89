"""What a sweep needs of anything that answers queries."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from bench.data.dataset import Dataset
from bench.measure.curve import Point


@dataclass
class Timing:
    """Each query's latency, and the time that all of them took together, in seconds."""

    latencies: list[float] = field(default_factory=list)
    elapsed: float = 0


class Searcher(ABC):
    data: Dataset
    ladder: Sequence[float]

    # Each of its backends has to touch the buffers once before it is timed.
    backends = 1

    @abstractmethod
    def tune(self, step: float) -> None:
        """Moves to one step of the ladder."""

    @abstractmethod
    def send(self, query: int) -> object:
        """Answers a query, doing no more than a client must. This is what is timed."""

    @abstractmethod
    def probe(self, queries: int) -> Point:
        """Recall and work over the first queries."""

    def run(self, first: int, seconds: float, at_least: int) -> Timing:
        """Times queries in turn, from `first`, until both the time and the count are reached."""
        total, clock, send = len(self.data.queries), time.perf_counter, self.send
        latencies: list[float] = []
        started = now = clock()
        while now - started < seconds or len(latencies) < at_least:
            before = now
            send((first + len(latencies)) % total)
            now = clock()
            latencies.append(now - before)
        return Timing(latencies, now - started)
