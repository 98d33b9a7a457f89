"""One look for every figure."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

# The tests of the tables run without Matplotlib.
if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, ORANGE, GREEN, PINK, GREY = (
    "#0072b2",
    "#d55e00",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#777777",
)

_RECALL_TICKS = (0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.998, 1)
_LEAST_MISS = 2e-3


@contextmanager
def panels(path: Path, count: int, columns: int, height: float = 3.3) -> Iterator[list[Axes]]:
    """Yields the axes of a grid, then saves it under one legend."""
    from matplotlib.figure import Figure

    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(7, 4.2 * columns), height * rows + 0.5), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e6e6e6")
        panel.set_axisbelow(True)
    yield axes
    entries: dict[str, Artist] = {}
    for panel in axes:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    across = 5 if columns > 2 else 3
    figure.legend(
        entries.values(), entries.keys(), loc="outside upper center", ncols=across, frameon=False
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def stretched(recall: float) -> float:
    """Recall's place on an axis that gives each tenfold drop in misses about the same room."""
    return -math.log10(1 - recall + _LEAST_MISS)


def draw(panel: Axes, points: Iterable[tuple[float, float]], **style: Any) -> None:
    """Draws a line through pairs of recall and cost."""
    pairs = list(points)
    positions = [stretched(recall) for recall, _ in pairs]
    panel.plot(positions, [cost for _, cost in pairs], marker="o", markersize=3.5, **style)


def label_axes(panel: Axes, title: str, k: int, unit: str) -> None:
    """To be called after drawing."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    low, high = panel.get_xlim()
    panel.set_xticks([stretched(tick) for tick in _RECALL_TICKS], map(str, _RECALL_TICKS))
    panel.set_xlim(max(low, stretched(_RECALL_TICKS[0])), high)
    panel.set_yscale("log")
    bottom, top = panel.get_ylim()
    steps = (1, 2, 5) if top > 5 * bottom else (1, 1.5, 2, 3, 4, 5, 7)
    panel.yaxis.set_major_locator(LogLocator(subs=steps))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    panel.yaxis.set_minor_formatter(NullFormatter())
    panel.set_title(title, fontsize=11)
    panel.set(xlabel=f"recall@{k}", ylabel=unit)
