"""The narrowest beam with which a peer reaches the target recall in a case."""

from bisect import bisect_left

import numpy as np

from bench.data.arrays import Ids
from bench.progress import say
from bench.sections.filters.contender import Contender
from bench.sections.filters.kept import digest, kept
from bench.sections.filters.workload import Workload

TARGET = 0.95
WIDTHS = (10, 15, 20, 30, 40, 60, 80, 120, 160, 240, 320, 480, 640, 1000)

# A probe that has taken this long is judged on the queries so far, if there are this many.
_SECONDS = 4
_LEAST_QUERIES = 5


def _reaches(peer: Contender, workload: Workload, width: int) -> bool:
    missed, seconds = 0, 0.0
    with peer.turn(workload, width) as ask:
        for asked in range(1, len(workload.queries) + 1):
            answer = ask(asked - 1)
            missed += workload.misses(asked - 1, answer.ids)
            seconds += answer.seconds
            hopeless = missed > (1 - TARGET) * workload.wanted(len(workload.queries))
            if hopeless or (seconds > _SECONDS and asked >= _LEAST_QUERIES):
                break
    return missed <= (1 - TARGET) * workload.wanted(asked)


def least_width(peer: Contender, workload: Workload) -> int | None:
    """None if not even the widest beam does."""
    case = workload.case

    def search() -> Ids:
        say(f"tuning {peer.name} for {case.name}, once")
        first = 0
        # Many cases need no more than the narrowest, and those are the slowest to probe.
        if not _reaches(peer, workload, WIDTHS[0]):
            first = bisect_left(WIDTHS, True, 1, key=lambda width: _reaches(peer, workload, width))
        return np.array(WIDTHS[first : first + 1], np.int32)

    sent = f"{case.statement} {case.parameters} {case.sending} {TARGET} {WIDTHS}"
    found = kept("width", digest(peer.identity, sent, workload.passing, workload.queries), search)
    return int(found[0]) if len(found) else None
