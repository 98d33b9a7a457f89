"""Holds an answer to its promise."""

import math
from collections import Counter
from itertools import groupby, pairwise

from oracle import rank


class Fault(Exception):
    def __init__(self, kind, detail):
        super().__init__(f"{kind}: {detail}")
        self.kind = kind


def sort_key(row, keys):
    result = []
    for key in keys:
        kind, value = rank(row[key.column])
        if kind == 2:
            result.append((-math.inf if key.nulls_first else math.inf, 0))
        else:
            result.append((-kind, -value) if key.descending else (kind, value))
    return result


def tally(rows, columns):
    return Counter(tuple([row[column] for column in columns]) for row in rows)


def sample(rows):
    return f"{rows.total()}, such as {list(rows)[:3]}"


def check_count(promise, rows, expected):
    if promise.sure is not None and len(rows) != len(expected):
        raise Fault("count", f"{len(rows)} rows, not {len(expected)}")
    if len(rows) < min(promise.outline.at_least, len(expected)):
        raise Fault("count", f"{len(rows)} rows, not at least {promise.outline.at_least}")


def check_order(promise, rows):
    last = {}
    for row in rows:
        group, key = tuple(row[name] for name in promise.within), sort_key(row, promise.order)
        if group in last and key < last[group]:
            raise Fault("order", f"{row} comes too late")
        last[group] = key
    if promise.outline.ties_from:
        for row, following in pairwise(rows[promise.outline.ties_from - 1 :]):
            if sort_key(row, promise.order) != sort_key(following, promise.order):
                raise Fault("ties", f"{following} is past the limit, and no tie")


def check_rows(columns, rows, pool):
    found, allowed = tally(rows, columns), tally(pool, columns)
    if extra := found - allowed:
        kind = "repeated row" if extra.keys() <= allowed.keys() else "false row"
        raise Fault(kind, f"of {columns}: {sample(extra)}")


def check_values(promise, rows, expected):
    if promise.sure:
        columns = sorted(promise.sure)
        found, wanted = tally(rows, columns), tally(expected, columns)
        if found != wanted:
            detail = f"of {columns}: {sample(found - wanted)}, for {list(wanted - found)[:3]}"
            raise Fault("inexact", detail)
    if column := promise.outline.kinds:
        found, wanted = (Counter(rank(row[column])[0] for row in side) for side in (rows, expected))
        if found != wanted:
            raise Fault("NaN or NULL", f"numbers (0), NaNs (1), NULLs (2): {found}, not {wanted}")


def check_numbering(numbering, rows):
    """A limit may have cut the last group of ties, and kept any of its row numbers."""

    def key(row):
        return sort_key(row, numbering.keys)

    start = 1
    for dense, (_, group) in enumerate(groupby(sorted(rows, key=key), key), 1):
        numbers = sorted(row[numbering.column] for row in group)
        end = start + len(numbers)
        if numbering.function != "row_number":
            right = set(numbers) == {start if numbering.function == "rank" else dense}
        elif end > len(rows):
            right = numbers[0] >= start and len(set(numbers)) == len(numbers)
        else:
            right = numbers == list(range(start, end))
        if not right:
            raise Fault("rank", f"{numbering.function} is {numbers[:5]} from row {start}")
        start = end


def judge(case, answer, reference, pool):
    """The last three are lists of tuples, in which every NaN is the same object."""

    def named(rows):
        return [dict(zip(case.columns, row, strict=True)) for row in rows]

    promise = case.promise
    if case.ids_only:
        by_id = {row[:1]: row for row in pool}
        if strangers := [row for row in answer if row not in by_id]:
            raise Fault("false row", f"of id: {strangers[:3]}")
        answer, reference = ([by_id[row] for row in side] for side in (answer, reference))
    rows, expected = named(answer), named(reference)

    check_count(promise, rows, expected)
    check_rows([name for name in case.columns if name not in promise.loose], rows, named(pool))
    check_order(promise, rows)
    check_values(promise, rows, expected)
    if promise.outline.numbering:
        check_numbering(promise.outline.numbering, rows)
