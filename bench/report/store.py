"""The latest result of each section on each set, as JSON in the cache."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.data.catalog import RECIPES
from bench.paths import CACHE, DOCS

Result = dict[str, Any]
Results = dict[str, Result]


@dataclass(frozen=True)
class Store:
    """Only a full run writes the manual. Quick runs and trials of options each keep apart."""

    mode: str

    @property
    def directory(self) -> Path:
        return CACHE / "results" / self.mode

    @property
    def docs(self) -> Path:
        return DOCS if self.mode == "full" else self.directory

    def save(self, section: str, name: str, result: Result) -> None:
        (self.directory / section).mkdir(parents=True, exist_ok=True)
        (self.directory / section / f"{name}.json").write_text(json.dumps(result, indent=1))

    def discard(self, section: str, name: str) -> None:
        """Keeps an older result from standing in for one that has just failed."""
        if name in self.load(section):
            (self.directory / section / f"{name}.json").unlink()

    def load(self, section: str) -> Results:
        """By set, in the catalog's order."""
        saved = {path.stem: path for path in sorted((self.directory / section).glob("*.json"))}
        names = [name for name in {**RECIPES, **saved} if name in saved]
        return {name: json.loads(saved[name].read_text()) for name in names}
