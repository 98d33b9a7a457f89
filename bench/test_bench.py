"""Tests of the arithmetic that the figures rest on. They need no server: `pytest bench`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from bench.data import external, manuals
from bench.data.arrays import Vectors, normalized, read_fvecs, write_vecs
from bench.data.chunks import Chunks
from bench.data.dataset import Dataset
from bench.data.metric import Metric, distances
from bench.db.systems import ABS
from bench.errors import BenchError
from bench.measure import sweep
from bench.measure.curve import Curve, Point, at_recall, best_at_recall, geometric_mean
from bench.measure.searcher import Searcher, Timing
from bench.paper import pruning, tables
from bench.paper.run import fill
from bench.report import comparison, page
from bench.report.machine import CHANGED
from bench.report.store import Result, Store
from bench.sections import filters
from bench.sections.filters import kept, verdict
from bench.sections.filters.case import PLAIN, K, Kind, Reply
from bench.sections.filters.cases import cases_of
from bench.sections.filters.columns import columns_of
from bench.sections.filters.contender import Answer, Ask, Contender
from bench.sections.filters.table import FilterTable
from bench.sections.filters.tuning import least_width
from bench.sections.filters.workload import Workload, workload_of


def random_vectors(rows: int, seed: int = 0) -> Vectors:
    return np.random.default_rng(seed).standard_normal((rows, 8), np.float32)


def test_distances_are_the_operators() -> None:
    query, rows = np.array([3, 4], np.float32), np.array([[0, 8]], np.float32)
    known = {Metric.L2: 5, Metric.L1: 7, Metric.COSINE: 0.2, Metric("ip"): -32}
    assert {m: distances(m, query, rows)[0] for m in Metric} == pytest.approx(known)


@pytest.mark.parametrize("metric", Metric)
def test_truth_is_a_full_sort(metric: Metric) -> None:
    data = Dataset("t", metric, random_vectors(500) + 3, random_vectors(5, seed=1))
    for query, truth in zip(data.queries, data.truth, strict=True):
        assert truth.tolist() == np.argsort(distances(metric, query, data.base))[:100].tolist()


def test_recall_counts_ties_but_not_repeats_or_missing_rows() -> None:
    base = np.array([[1], [2], [-2], [3]], np.float32)
    data = Dataset("t", Metric.L2, base, np.zeros((1, 1), np.float32))
    for answer, recall in (([0, 1], 1), ([0, 2], 1), ([0, 3], 0.5), ([0, 0], 0.5), ([], 0)):
        assert data.recall([np.array(answer, np.int32)], 2) == recall


def test_interpolation_stays_within_the_sweep() -> None:
    curve: Curve = [{"recall": 0.96, "qps": 400}, {"recall": 0.99, "qps": 100}]
    assert at_recall(curve, 0.95, "qps") == 400
    assert at_recall(curve, 0.98, "qps") == pytest.approx(200, rel=0.02)
    assert at_recall(curve, 0.99, "qps") == pytest.approx(100)
    assert at_recall(curve, 0.995, "qps") is None
    assert best_at_recall([curve, [{"recall": 1, "qps": 150}]], 0.99, "qps") == 150
    assert geometric_mean([2, 8]) == pytest.approx(4)
    assert geometric_mean([2, None]) is None
    assert geometric_mean([2, 0]) == 0


def test_fvecs_queries_come_from_a_sibling_or_are_held_out(tmp_path: Path) -> None:
    path = tmp_path / "database_base.fvecs"
    write_vecs(path, random_vectors(200))
    assert np.array_equal(read_fvecs(path), random_vectors(200))
    assert external.load(str(path)).rows == 180
    write_vecs(tmp_path / "database_query.fvecs", random_vectors(7))
    data = external.load(f"{path}:cosine")
    assert (data.rows, len(data.queries), data.metric) == (200, 7, Metric.COSINE)


def test_an_hdf5_file_gives_its_own_queries_and_metric(tmp_path: Path) -> None:
    with h5py.File(tmp_path / "set.hdf5", "w") as file:
        file["train"], file["test"] = random_vectors(200), random_vectors(7, seed=1)
        file.attrs["distance"] = "angular"
    data = external.load(str(tmp_path / "set.hdf5"))
    assert np.array_equal(data.queries, random_vectors(7, seed=1))
    assert (data.rows, data.metric) == (200, Metric.COSINE)


@pytest.mark.parametrize("content", [b"", b"not vectors", bytes([2, 0, 0, 0, 0, 0, 0, 0])])
def test_a_broken_file_is_refused(tmp_path: Path, content: bytes) -> None:
    path = tmp_path / "broken.fvecs"
    path.write_bytes(content)
    with pytest.raises(BenchError, match="not an fvecs"):
        external.load(str(path))


def documents() -> Dataset:
    """Each row's text is its id. A document has 7 rows, and a collection 70."""
    ids = np.arange(700)
    chunks = Chunks.numbered([str(i) for i in ids], ids // 7, ids // 70)
    return Dataset(
        "t", Metric.COSINE, normalized(random_vectors(700)), random_vectors(5), chunks=chunks
    )


def test_a_part_of_the_documents_has_whole_ones_from_all_over_and_in_order(tmp_path: Path) -> None:
    documents().head(350).as_chunks.write(tmp_path)
    chunks = Chunks.read(tmp_path)
    ids = [int(text) for text in chunks.texts]
    assert ids == sorted(set(ids))
    assert np.array_equal(documents().head(350).base, documents().base[ids])
    assert chunks.documents.tolist() == [i // 7 for i in range(350)]
    assert chunks.collections[-1] == 9


def test_mixtures_keep_the_rows_and_follow_their_documents() -> None:
    data = documents()
    base, _, chunks = manuals.mixed(data.base, data.queries, data.as_chunks, 3)
    sources = np.array([int(text) for text in chunks.texts])
    assert chunks.documents.tolist() == [i // 7 for i in range(2100)]
    assert np.array_equal(sources // 7, chunks.documents // 3)
    assert np.array_equal(sources // 70, chunks.collections)
    assert base[chunks.documents % 3 == 0] == pytest.approx(data.base, abs=1e-6)
    assert len(np.unique(base, axis=0)) == 2100
    assert 0.7 < (base * data.base[sources]).sum(axis=1)[chunks.documents % 3 > 0].mean() < 0.9


def test_a_joined_row_has_the_next_paragraphs_of_its_own_document(
    monkeypatch: pytest.MonkeyPatch,
) -> None:
    monkeypatch.setattr(manuals, "QUERIES", 20)
    data = documents()
    base, queries, chunks = manuals.joined(data.base, data.as_chunks, 4, rows=330)
    for row, own in zip(base, map(int, chunks.texts), strict=True):
        ids = [own // 7 * 7 + (own + part) % 7 for part in range(4)]
        assert row == pytest.approx(data.base[ids].ravel() / 2, abs=1e-6)
    assert len(np.unique([*base, *queries], axis=0)) == 350


def test_pruning_a_line_leaves_a_path() -> None:
    degrees = pruning.construct(np.arange(400, dtype=np.float32)[:, None])
    assert degrees["unreachable"] == 0
    assert degrees["nearest_first"] == pytest.approx(2 * 399 / 400)


def test_rules_are_compared_at_equal_recall() -> None:
    def curve(*points: tuple[float, float]) -> Curve:
        return [{"recall": recall, "distances": distances} for recall, distances in points]

    beam = curve((0.9, 100), (0.95, 200), (0.98, 400))
    assert tables.saving({"beam": beam, "adaptive": curve((0.9, 100), (0.95, 150))}, 0.95) == "25%"
    assert (
        tables.saving({"beam": beam, "adaptive": curve((0.98, 400))}, 0.95) == "**starts at 0.980**"
    )
    curves = {"beam": beam, "adaptive": curve((0.9, 100), (1, 900))}
    assert tables.saving(curves, 0.99) == "`beam` fails"


def test_only_the_marked_parts_of_a_page_are_replaced() -> None:
    begin, end = "<!-- begin x -->", "<!-- end x -->"
    assert fill(f"a{begin}old{end}b", {"x": "new"}) == f"a{begin}\n\nnew\n\n{end}b"
    with pytest.raises(BenchError, match="with no"):
        fill(begin, {"x": "new"})


class Dial(Searcher):
    """Has the recall that it is set to, and takes longer the higher that is."""

    ladder = (0.9, 0.93, 0.96, 0.995, 1)

    def __init__(self) -> None:
        self.data = Dataset("t", Metric.L2, random_vectors(10), random_vectors(4))
        self.step = 0.0

    def tune(self, step: float) -> None:
        self.step = step

    def probe(self, queries: int) -> Point:
        return {"recall": self.step}

    def send(self, query: int) -> None:
        raise AssertionError("it is only timed")

    def run(self, first: int, seconds: float, at_least: int) -> Timing:
        return Timing([self.step] * at_least, self.step * at_least)


def test_the_points_around_each_target_are_timed_at_their_own_settings() -> None:
    dial = Dial()
    curve = sweep.climb(dial)
    sweep.race(sweep.lanes_for({"dial": dial}, {"dial": curve}, sweep.Effort(1, 6)))
    assert [p.get("qps") for p in curve] == pytest.approx([None, 1 / 0.93, 1 / 0.96, 1 / 0.995])


@pytest.fixture
def workloads(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> dict[str, Workload]:
    monkeypatch.setattr(kept, "CACHE", tmp_path)
    data = Dataset("t", Metric.COSINE, random_vectors(3000), random_vectors(300, seed=1))
    table = FilterTable(data, ABS, columns=columns_of(data))
    return {case.name: workload_of(case, data, table.columns) for case in cases_of(table)}


def test_filtered_truth_is_a_sort_of_the_rows_that_pass(workloads: dict[str, Workload]) -> None:
    for workload in workloads.values():
        data, radius = workload.data, workload.case.radius
        away = distances(data.metric, workload.queries[0], data.base)
        passing = workload.passing & (away < (np.inf if radius is None else radius))
        case, document = workload.case, workload.columns["document"]
        rows = [i for i in away.argsort() if passing[i]]
        if case.kind.grouped:
            rows = sorted({document[i]: i for i in reversed(rows)}.values(), key=lambda i: away[i])
        if case.reply is Reply.NEWEST:
            rows.sort(reverse=True)
        assert workload.truth[0].tolist() == rows[: case.k]
        replies = {
            Reply.DOCUMENTS: [document[truth] for truth in workload.truth],
            Reply.COUNT: [np.array([len(truth)], np.int32) for truth in workload.truth],
        }
        assert workload.recall(replies.get(case.reply, workload.truth)) == 1


def test_an_exact_answer_must_be_whole(workloads: dict[str, Workload]) -> None:
    rows = workloads["range-all"].truth[0]
    assert workloads["range-all"].misses(0, rows[1:]) == 1
    assert workloads["range-all"].misses(0, workloads[PLAIN].data.truth[0, : len(rows) + 1]) == 1
    assert workloads["range-count"].misses(0, np.array([len(rows) + 2], np.int32)) == 2
    groups = workloads["group-distinct"]
    assert groups.recall(workloads[PLAIN].truth) < 1
    case = timed(Kind.RANGE, abs=2, unindexed=16)
    case["systems"]["abs"]["recall"] = 0.999
    assert verdict.lead(case) == 0


def test_cases_are_what_their_names_say(workloads: dict[str, Workload]) -> None:
    assert workloads["tenant-50"].rows == 1500
    assert workloads["tenant-dozen-policy"].rows == 12
    assert workloads["section-10-far"].rows == pytest.approx(300, rel=0.2)
    assert workloads["ordinary-json-field-5"].rows == pytest.approx(150, rel=0.2)
    assert sum(name.startswith("ordinary") for name in workloads) == 12
    assert workloads["threshold-none"].rows == 0
    deepest = [
        workloads[PLAIN].data.truth[query].tolist().index(truth[-1]) + 1
        for query, truth in enumerate(workloads["group-min-approximate"].truth)
    ]
    assert workloads["reach"].case.k == round(float(np.mean(deepest)))
    assert 1 <= workloads["threshold-few"].rows < K

    def reach(workload: Workload) -> float:
        data, pairs = workload.data, zip(workload.queries, workload.truth, strict=True)
        return float(np.mean([distances(data.metric, q, data.base[ids]) for q, ids in pairs]))

    assert reach(workloads["section-10-far"]) > 2 * reach(workloads["section-10-near"])


def test_a_row_that_fails_the_filter_is_an_error(workloads: dict[str, Workload]) -> None:
    workload = workloads["tenant-50"]
    assert workload.recall([workload.truth[0][:5]]) == 0.5
    with pytest.raises(BenchError, match="fails its filter"):
        workload.recall([np.flatnonzero(~workload.passing)[:1].astype(np.int32)])


class Peer(Contender):
    """Misses one row of each answer unless its beam is wide enough."""

    name = "peer"

    def __init__(self, needs: int) -> None:
        self.needs, self.identity = needs, str(needs)

    @contextmanager
    def turn(self, workload: Workload, width: int | None) -> Iterator[Ask]:
        yield lambda query: Answer(workload.truth[query][(width or 0) < self.needs :], 0)


def test_a_peer_gets_the_least_width_that_will_do(workloads: dict[str, Workload]) -> None:
    widths = [least_width(Peer(needs), workloads[PLAIN]) for needs in (1, 11, 100, 1000, 1001)]
    assert widths == [10, 15, 120, 1000, None]


def timed(kind: Kind, **times: float | None) -> Result:
    figures = {"queries": 1, "recall": 1, "width": None, "stop_reasons": {"rule": 1}}
    systems = {name: ms and {"ms": ms, **figures} for name, ms in times.items()}
    return {"kind": kind.value, "shown": "", "rows": 1, "queries": 1, "systems": systems}


def test_a_peer_short_of_the_recall_is_not_the_better_plan() -> None:
    beaten = timed(Kind.FILTER, abs=4, unindexed=8, pgvector=1)
    assert (verdict.lead(beaten), verdict.over_bound(beaten)) == (0.25, True)
    ahead = timed(Kind.FILTER, abs=4, unindexed=8, pgvector=None)
    assert (verdict.lead(ahead), verdict.over_bound(ahead)) == (2, False)
    assert verdict.lead(timed(Kind.PLAIN, abs=1)) is None


def test_a_loss_is_by_more_than_a_tenth_and_more_than_50_microseconds() -> None:
    times = ((1.09, 1), (1.11, 1), (0.14, 0.1), (0.16, 0.1))
    cases = (timed(Kind.FILTER, abs=own, unindexed=other) for own, other in times)
    assert list(map(verdict.over_bound, cases)) == [False, True, False, True]


def test_a_filter_is_judged_against_the_fastest_plan_and_needs_the_recall() -> None:
    case = timed(Kind.FILTER, abs=2, unindexed=16, pgvector_dense=8, pgvector_forced=4)
    assert verdict.lead(case) == 2
    case["systems"]["abs"]["recall"] = 0.94
    assert verdict.lead(case) == 0


def test_a_lead_is_over_the_better_build_and_a_recall_out_of_reach_is_a_loss() -> None:
    def flat(recall: float, qps: float) -> Curve:
        return [{"recall": recall, "qps": qps}]

    curves = {"abs": flat(0.96, 800), "pgvector": flat(1, 100), "pgvector_dense": flat(1, 200)}
    figures = comparison.leads({"t": curves}, "top")
    assert figures == {"top, recall 0.95": {"t": 4}, "top, recall 0.99": {"t": 0}}
    assert "a loss" in comparison.summary(figures).splitlines()[-1]


def test_the_manual_takes_only_a_whole_run_of_one_commit(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(Store, "directory", tmp_path / "results")
    monkeypatch.setattr(Store, "drafts", tmp_path / "drafts")
    monkeypatch.setattr(Store, "docs", tmp_path / "docs")
    monkeypatch.setattr(page, "SECTIONS", {"filters": replace(filters.SECTION, sets=("t", "u"))})
    store = Store("full")

    def written_after(name: str, commit: str) -> Path:
        cases = {PLAIN: timed(Kind.PLAIN, abs=1), "slow": timed(Kind.JOIN, abs=4, unindexed=2)}
        machine = dict.fromkeys(
            ["hardware", "shared_buffers", "software", "date", "commit"], commit
        )
        shape = {"rows": 1, "dimensions": 1, "metric": "l2"}
        result = {"fits": True, "cases": cases, "machine": machine, "set": shape}
        store.save("filters", name, result)
        return page.write(store)

    assert written_after("t", "old").parent == store.drafts
    assert written_after("u", "new").parent == store.drafts
    written_after("u", "new" + CHANGED)
    assert written_after("t", "new" + CHANGED).parent == store.drafts
    written_after("u", "new")
    manual = written_after("t", "new")
    assert manual.parent == store.docs
    assert re.search(r"thresholds and joins +\| +\*\*0.50×, a loss", manual.read_text())
    assert "## Filters" in manual.read_text()
