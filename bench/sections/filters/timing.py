"""Times the systems in turns, so that drift touches them alike. No query is asked twice."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from bench.measure.sweep import ROUNDS, Effort
from bench.progress import counted
from bench.report.store import Result
from bench.sections.filters.contender import Answer, Contender
from bench.sections.filters.workload import Workload

# A lane that has taken this long, or this many times its allowance, asks no more.
_MOST_SECONDS = 1.5
_MOST_OVERRUN = 3

_WARM_UP_QUERIES = 100


@dataclass
class Lane:
    """A system on a case. It asks all the queries, or as many as its effort allows."""

    contender: Contender
    workload: Workload
    effort: Effort
    width: int | None = None
    answers: list[Answer] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return sum(answer.seconds for answer in self.answers)

    def advance(self, share: float) -> None:
        """Goes on until it has done this share of its work."""
        most = min(_MOST_SECONDS, _MOST_OVERRUN * self.effort.seconds)

        def behind() -> bool:
            asked, seconds = len(self.answers), self.seconds
            if asked >= share * len(self.workload.queries) or seconds > most:
                return False
            return seconds < share * self.effort.seconds or asked < share * self.effort.queries

        if behind():
            with self.contender.turn(self.workload, self.width) as ask:
                while behind():
                    self.answers.append(ask(len(self.answers)))

    def warm_up(self) -> None:
        """A backend's first queries are slow. These are the set's last, which few cases ask."""
        others = replace(self.workload, queries=self.workload.data.queries[::-1][:_WARM_UP_QUERIES])
        Lane(self.contender, others, self.effort, self.width).advance(1)

    def figures(self) -> Result:
        reasons = Counter(answer.stop_reason for answer in self.answers if answer.stop_reason)
        return {
            "ms": 1000 * self.seconds / len(self.answers),
            "queries": len(self.answers),
            "recall": self.workload.recall([answer.ids for answer in self.answers]),
            "width": self.width,
            "stop_reasons": dict(reasons.most_common()),
        }


def race(cases: Sequence[Sequence[Lane]]) -> None:
    """Whoever goes first in a case warms its rows for the others, so that rotates."""
    for turn in range(ROUNDS):
        for lanes in counted(cases, f"round {turn + 1} of {ROUNDS}"):
            first = turn % len(lanes)
            for lane in (*lanes[first:], *lanes[:first]):
                lane.advance((turn + 1) / ROUNDS)
