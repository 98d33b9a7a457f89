"""Types of command-line arguments. Lists are separated by commas."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Collection

from bench.data.catalog import RECIPES
from bench.data.dataset import TRUTH_DEPTH

SETS_HELP = f"of {', '.join(RECIPES)}, or FILE[:METRIC] for an HDF5 or fvecs file"


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def among(known: Collection[str]) -> Callable[[str], list[str]]:
    def names(text: str) -> list[str]:
        for word in words(text):
            if word not in known:
                raise ArgumentTypeError(f"{word} is not one of {', '.join(known)}")
        return words(text)

    return names


def count(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"{text} is not a whole number")
    return int(text)


def neighbours(text: str) -> tuple[int, ...]:
    ks = tuple(map(count, words(text)))
    if not all(1 <= k <= TRUTH_DEPTH for k in ks):
        raise ArgumentTypeError(f"k must be from 1 to {TRUTH_DEPTH}")
    return ks


def assignments(text: str) -> dict[str, str]:
    pairs = {}
    for word in words(text):
        if not (pair := re.fullmatch(r"([\w.]+) *= *([\w.+-]+)", word)):
            raise ArgumentTypeError(f"{word} is not NAME=VALUE")
        pairs[pair[1]] = pair[2]
    return pairs
