"""The latest result of each section on each set, as JSON."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.data.catalog import RECIPES
from bench.paths import CACHE, DOCS, RESULTS

Result = dict[str, Any]
Results = dict[str, Result]


@dataclass(frozen=True)
class Store:
    """Only a full run's results go beside the manual. Quick runs and trials each keep apart."""

    mode: str

    @property
    def drafts(self) -> Path:
        """For a page that is not fit for the manual."""
        return CACHE / "results" / self.mode

    @property
    def directory(self) -> Path:
        return RESULTS if self.mode == "full" else self.drafts

    @property
    def docs(self) -> Path:
        return DOCS if self.mode == "full" else self.drafts

    def save(self, section: str, name: str, result: Result) -> None:
        (self.directory / section).mkdir(parents=True, exist_ok=True)
        rounded = json.loads(json.dumps(result), parse_float=lambda x: float(f"{float(x):.6g}"))
        text = json.dumps(rounded, separators=(",", ":"), ensure_ascii=False)
        (self.directory / section / f"{name}.json").write_text(text + "\n", "utf-8")

    def discard(self, section: str, name: str) -> None:
        """Keeps an older result from standing in for one that fails."""
        if name in self.load(section):
            (self.directory / section / f"{name}.json").unlink()

    def load(self, section: str) -> Results:
        """By set, in the catalog's order."""
        saved = {path.stem: path for path in sorted((self.directory / section).glob("*.json"))}
        names = [name for name in {**RECIPES, **saved} if name in saved]
        return {name: json.loads(saved[name].read_text("utf-8")) for name in names}
