"""Name the columns of a table that has several rows of headings, as ``groupby`` makes them."""

from collections.abc import Collection
from typing import Any

import pandas as pd


def tidy(name: Any) -> str:
    return str(name).strip("\ufeff \t")


def has_stacked_headings(table: pd.DataFrame) -> bool:
    return all(isinstance(heading, tuple) for heading in table.columns) and any(
        isinstance(part, str) for heading in table.columns for part in heading
    )


def with_one_heading(
    table: pd.DataFrame, wanted: Collection[str], named: bool, what: str
) -> pd.DataFrame:
    """Name each column by the part of its heading that is ``wanted``, or else by all its parts.

    If no part is wanted and the study is not ``named``, the table stays one of bare values.
    """
    if not has_stacked_headings(table):
        return table
    wanted = set(map(tidy, wanted))
    headings: list[Any] = list(table.columns)
    matches = [wanted.intersection(map(tidy, heading)) for heading in headings]
    if not named and not any(matches):
        return table
    seen: dict[str, Any] = {}
    for heading, names in zip(headings, matches, strict=True):
        if len(names) > 1:
            raise _ambiguous(what, f"the column {heading} could be any of {sorted(names)}")
        for name in names:
            if name in seen:
                raise _ambiguous(what, f"both {seen[name]} and {heading} could be {name!r}")
            seen[name] = heading
    columns = [
        names.pop() if names else " ".join(filter(None, map(tidy, heading)))
        for heading, names in zip(headings, matches, strict=True)
    ]
    return table.set_axis(columns, axis=1)


def _ambiguous(what: str, problem: str) -> ValueError:
    return ValueError(
        f"{what} has several levels of headings, and {problem}. Keep one level, as with "
        "table.xs('mean', level=1, axis=1) or table.droplevel(1, axis=1)."
    )
