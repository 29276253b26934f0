"""Find the row that names the columns, however people have spelt and arranged it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from .formats._document import MAX_TITLE_ROWS, Cell, column_letters

_NAMES_A_SPREAD = re.compile(
    r"\b(r?s\.?d|r?se|s\.e|sem|std|dev|err|(?-i:CI)|cv|var|iqr|sigma)\b|std?\W*(dev|err|abw)"
    r"|deviation|error|varian|uncertain|[\u03c3\u00b1]|\+/?-",
    re.IGNORECASE,
).search


@dataclass(frozen=True)
class HeaderRow:
    row: int
    places: dict[str, list[int]]  # by name; more than one is a fault

    def unique_places(self) -> dict[str, int]:
        for name, places in self.places.items():
            if len(places) > 1:
                letters = " and ".join(map(column_letters, places))
                raise ValueError(
                    f"Row {self.row + 1} has the column {name!r} more than once, in {letters}. "
                    "Rename all but one."
                )
        return {name: places[0] for name, places in self.places.items()}


class HeaderFinder:
    def __init__(self, names: Sequence[str], optional: str) -> None:
        self._required, self._names = set(names), [*names, optional]
        self._loose_names = set(map(_loose, self._names))

    def find(self, rows: list[list[Cell]]) -> HeaderRow:
        """Return the first of the rows that name the most columns."""
        best = HeaderRow(0, {})
        for number, row in enumerate(rows[:MAX_TITLE_ROWS]):
            if len(places := self._places(row)) > len(best.places):
                best = HeaderRow(number, places)
            if self._required <= best.places.keys():
                break
        return best

    def fit(self, rows: list[list[Cell]]) -> int:
        """Score a worksheet, or a way to split a text, by the columns that it has."""
        return len(self._required & self.find(rows).places.keys())

    def _places(self, row: list[Cell]) -> dict[str, list[int]]:
        headings = {
            place: cell
            for place, cell in enumerate(row)
            if isinstance(cell, str) and {_loose(cell), _less_unit(cell)} & self._loose_names
        }
        places: dict[str, list[int]] = {}
        # Exact names go first, so that T and t can be two columns.
        for of_heading, of_name in ((_exact, _exact), (_loose, _loose), (_less_unit, _loose)):
            by_key = defaultdict(list)
            for place, heading in headings.items():
                by_key[of_heading(heading)].append(place)
            for name in self._names if headings else ():
                if name not in places and of_name(name) in by_key:
                    places[name] = by_key.pop(of_name(name))
                    for place in places[name]:
                        del headings[place]
        return places


def _exact(text: str) -> str:
    return text.strip("\ufeff \t\r\n").removeprefix("'")


def _loose(text: str) -> str:
    return re.sub(
        r"(?<=\w)-(?=\w)|[\s_]", "", unicodedata.normalize("NFKC", _exact(text)).casefold()
    )


def _less_unit(text: str) -> str:
    """A column of standard deviations, as "yield (SD)", is not the yield in some unit."""
    bracket = re.search(r"[(\[][^(\[]*$", text)
    if bracket and _NAMES_A_SPREAD(re.sub(r"[\d_]", " ", bracket[0])):
        return _loose(text)
    return re.sub(r"(\([^(]*\)|\[[^\[]*\]|/?%)$", "", _loose(text))
