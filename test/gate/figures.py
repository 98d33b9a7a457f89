"""The text of a file of figures, and the differences between two."""

import re

Cases = dict[str, dict[str, str]]

_NAME_WIDTH = 44
_FIGURE = re.compile(r"(\w+)=(.*?)(?= \w+=|$)")


def render(cases: Cases) -> str:
    return "".join(
        f"{name:<{_NAME_WIDTH}} | {' '.join(f'{key}={value}' for key, value in figures.items())}\n"
        for name, figures in cases.items()
    )


def parse(text: str) -> Cases:
    lines = (line.partition(" | ") for line in text.splitlines())
    return {name.rstrip(): dict(_FIGURE.findall(figures)) for name, _, figures in lines}


def _change(key: str, old: str, new: str) -> str:
    counts = key != "answers" and old.isdigit() and new.isdigit() and int(old) > 0
    share = f"  ({int(new) / int(old) - 1:+.1%})" if counts else ""
    return f"{key:<11} {old} -> {new}{share}"


def compare(expected: Cases, found: Cases) -> dict[str, list[str]]:
    """For each case that differs, a line for each figure that does."""
    moved = {name: ["is gone"] for name in expected if name not in found}
    for name, new in found.items():
        old = expected.get(name)
        if old is None:
            moved[name] = ["is new"]
        elif old != new:
            pairs = {key: (old.get(key, "0"), new.get(key, "0")) for key in old | new}
            moved[name] = [_change(key, a, b) for key, (a, b) in pairs.items() if a != b]
    return moved
