"""Finds the settings that reach each recall, then times them in interleaved rounds."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bench.data.dataset import QUERIES
from bench.measure.curve import TARGETS, Curve, Point, bracket
from bench.measure.searcher import Searcher, Timing
from bench.paths import CACHE
from bench.progress import counted

ROUNDS = 3
_WARM_UP_SECONDS = 0.5
_SETTLE_SECONDS = 0.02


@dataclass(frozen=True)
class Effort:
    """A point is timed for at least this long, and over at least this many queries."""

    seconds: float
    queries: int


@dataclass(frozen=True)
class Lane:
    """A point to be timed. It has no setting if the searcher is to be left as it is."""

    searcher: Searcher
    point: Point
    effort: Effort


def climb(
    searcher: Searcher, goal: float = TARGETS[-1], queries: int = QUERIES, identity: str = ""
) -> Curve:
    """Probes each step of the ladder until recall reaches the goal.

    Recall and work do not vary from run to run. So if `identity` names the index, the query and
    the settings, they are kept in the cache, which spares a peer's slowest passes.
    """
    asked = searcher.data.queries[:queries].tobytes()
    key = hashlib.sha256(identity.encode() + asked).hexdigest()[:24]
    path = CACHE / "probes" / f"{key}.json"
    known: dict[str, Point] = json.loads(path.read_text()) if identity and path.exists() else {}
    curve = []
    for step in searcher.ladder:
        if str(step) not in known:
            searcher.tune(step)
            known[str(step)] = searcher.probe(queries)
        curve.append({"setting": step, **known[str(step)]})
        if curve[-1]["recall"] >= goal:
            break
    if identity:
        path.parent.mkdir(exist_ok=True)
        path.write_text(json.dumps(known))
    return curve


def lanes_for(
    searchers: Mapping[str, Searcher],
    curves: Mapping[str, Curve],
    effort: Effort,
    elsewhere: Effort | None = None,
    targets: Sequence[float] = TARGETS,
) -> list[Lane]:
    """The points that bracket a target, or the best if none does; the rest with `elsewhere`."""
    lanes = []
    for name, curve in curves.items():
        needed = [point for target in targets for point in bracket(curve, target) or curve[-1:]]
        for point in curve:
            if chosen := effort if point in needed else elsewhere:
                lanes.append(Lane(searchers[name], point, chosen))
    return lanes


def race(lanes: Iterable[Lane]) -> None:
    """Adds qps, p50 and p99 to each point. All take turns, so drift touches them alike."""
    timed = [(lane, Timing()) for lane in lanes]
    for lane in {lane.searcher: lane for lane, _ in timed}.values():
        _tune(lane)
        lane.searcher.run(0, lane.searcher.backends * min(_WARM_UP_SECONDS, lane.effort.seconds), 1)
    for lane, total in counted(timed * ROUNDS, "timing"):
        _tune(lane)
        done = len(total.latencies)
        # Settles on queries from the far side of the list, so as not to rehearse the timed ones.
        lane.searcher.run(done + len(lane.searcher.data.queries) // 2, _SETTLE_SECONDS, 1)
        turn = lane.searcher.run(
            done, lane.effort.seconds / ROUNDS, -(-lane.effort.queries // ROUNDS)
        )
        total.latencies += turn.latencies
        total.elapsed += turn.elapsed
    for lane, total in timed:
        p50, p99 = np.percentile(total.latencies, [50, 99]) * 1e6
        lane.point.update(qps=len(total.latencies) / total.elapsed, p50=float(p50), p99=float(p99))


def _tune(lane: Lane) -> None:
    if "setting" in lane.point:
        lane.searcher.tune(lane.point["setting"])
