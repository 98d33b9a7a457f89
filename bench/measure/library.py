"""hnswlib inside this process: what a graph search costs with no database around it."""

import numpy as np

from bench.data.arrays import Ids
from bench.data.dataset import Dataset
from bench.data.metric import Metric
from bench.db.systems import beam_widths
from bench.measure.curve import Point
from bench.measure.searcher import Searcher
from bench.paths import CACHE
from bench.progress import say

METRICS = (Metric.L2, Metric.COSINE, Metric.IP)


class Hnswlib(Searcher):
    """Built with pgvector's default parameters, and kept in the cache."""

    def __init__(self, data: Dataset, k: int) -> None:
        import hnswlib

        self.data, self.k = data, k
        self.ladder = beam_widths(k)
        self._queries = np.ascontiguousarray(data.queries)
        self._index = hnswlib.Index(data.metric.value, data.dimensions)
        path = CACHE / "hnswlib" / f"{data.name}-{data.metric.value}-{data.fingerprint}.bin"
        if path.exists():
            self._index.load_index(str(path))
            return
        say(f"building hnswlib's index of {data.name}")
        self._index.init_index(data.rows, M=16, ef_construction=64)
        self._index.add_items(np.ascontiguousarray(data.base))
        path.parent.mkdir(exist_ok=True)
        partial = path.with_suffix(".partial")
        self._index.save_index(str(partial))
        partial.replace(path)

    def tune(self, step: float) -> None:
        self._index.set_ef(int(step))

    def send(self, query: int) -> Ids:
        labels: Ids = self._index.knn_query(self._queries[query], self.k, num_threads=1)[0][0]
        return labels

    def probe(self, queries: int) -> Point:
        answers = [self.send(query) for query in range(len(self._queries))[:queries]]
        return {"recall": self.data.recall(answers, self.k)}
