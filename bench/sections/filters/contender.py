"""What the section needs of a system that it times."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from bench.data.arrays import Ids
from bench.sections.filters.workload import Workload

UNINDEXED = "unindexed"

# Follows the name of a peer whose index the planner is made to use.
FORCED = "_forced"

# In place of a reason for stopping, when the plan does not use the system's vector index.
NOT_USED = "not used"


@dataclass(frozen=True)
class Answer:
    ids: Ids
    seconds: float
    stop_reason: str = ""


Ask = Callable[[int], Answer]


class Contender(ABC):
    """`identity` changes whenever its answers may. It is empty for a system that is not tuned."""

    name: str
    identity: str

    def can_answer(self, workload: Workload) -> bool:
        return True

    def uses_index(self, workload: Workload, width: int | None) -> bool:
        return True

    @abstractmethod
    def turn(self, workload: Workload, width: int | None) -> AbstractContextManager[Ask]:
        """Answers the workload's queries by number, with a beam of the given width if any."""
