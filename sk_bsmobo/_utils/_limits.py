"""Sizes past which a request is refused at once, rather than run out of time or memory."""

LIMITS = {
    "objectives": 20,
    "outputs": 100,
    "variables": 2_000,
    "points in a batch": 2_000,
    "subproblems": 4_000,
    "initial points": 20_000,
    "evaluations": 100_000,
    "sources": 100,
    "related rows": 100_000,
    "extra keys": 1_000,
    "characters in a name": 200,
    "characters in a text": 100_000,
    "values in a row": 2_000,
    "cells of a table": 200_000_000,
    "choices": 1_000_000,
    "descriptors": 20_000,
    "candidates": 1_000_000,
    "cells of candidates": 100_000_000,
}


def check_size(what: str, size: int) -> None:
    if size > LIMITS[what]:
        raise ValueError(f"{size} {what} is past the limit of {LIMITS[what]}.")
