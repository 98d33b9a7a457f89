"""The one-line summaries of Debian's packages, and what the package lists say of each."""

import re
import shutil
import subprocess
from collections import Counter
from functools import cache

import numpy as np

from bench.data import minilm
from bench.data.arrays import Ids, Vectors
from bench.data.dataset import QUERIES
from bench.errors import BenchError

Package = dict[str, str]

_FIELDS = ("Description", "Section", "Size", "Maintainer")
_FIELD = re.compile(rf"^({'|'.join(_FIELDS)})(?:-en)?: (.*)", re.MULTILINE)
_QUERY_WORDS = 3


@cache
def _packages() -> list[Package]:
    """One for each distinct summary, in a fixed random order. The first are held out."""
    if not shutil.which("apt-cache"):
        raise BenchError("the debian set is made from Debian's package lists, and needs apt-cache")
    listing = subprocess.check_output(["apt-cache", "dumpavail"], text=True, errors="replace")
    stanzas = (dict(_FIELD.findall(stanza)) for stanza in listing.split("\n\n"))
    distinct = {s["Description"].lower(): s for s in stanzas if len(s) == len(_FIELDS)}
    if len(distinct) < 10 * QUERIES:
        raise BenchError(f"the package lists hold {len(distinct)} summaries: run apt-get update")
    summaries = sorted(distinct)
    return [distinct[summaries[i]] for i in np.random.default_rng(0).permutation(len(summaries))]


def embedded() -> tuple[Vectors, Vectors]:
    """The rows, and queries such as people type: the first words of held-out summaries."""
    summaries = [package["Description"] for package in _packages()]
    queries = [" ".join(summary.split()[:_QUERY_WORDS]) for summary in summaries[:QUERIES]]
    vectors = minilm.embeddings([*queries, *summaries[QUERIES:]])
    return vectors[QUERIES:], vectors[:QUERIES]


def facts() -> Ids:
    """Each row's section, size in kB and maintainer. Names become ranks by frequency."""
    packages = _packages()[QUERIES:]

    def ranks(field: str) -> list[int]:
        names = [package[field] for package in packages]
        rank = {name: i for i, (name, _) in enumerate(Counter(names).most_common())}
        return [rank[name] for name in names]

    sizes = [int(package["Size"]) >> 10 for package in packages]
    return np.column_stack([ranks("Section"), sizes, ranks("Maintainer")]).astype(np.int32)
