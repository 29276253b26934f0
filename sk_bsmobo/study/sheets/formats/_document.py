"""What the two formats have in common: cells, changes to them, and limits."""

import datetime
from dataclasses import dataclass, field
from typing import Protocol

from ...._utils._limits import LIMITS

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 2_000_000
MAX_TITLE_ROWS = 1_000
MAX_ROWS = LIMITS["evaluations"] + 1  # and the header
LARGEST_FRACTION = 1.5  # a column with larger values does not count in shares of 1


@dataclass(frozen=True)
class Percent:
    """A number that a workbook shows as a percentage: 0.85 as 85%."""

    fraction: float

    def __repr__(self) -> str:
        return f"{100 * self.fraction:g}%"


@dataclass(frozen=True)
class Uncalculated:
    """A formula whose result the workbook does not hold."""

    def __repr__(self) -> str:
        return "the formula"


Value = str | float | bool | None  # what can be written
Cell = Value | Percent | Uncalculated | datetime.date | datetime.time | datetime.timedelta


@dataclass
class CellChanges:
    """What to write. Rows and columns count from 0."""

    header_row: int
    last_row: int  # of the table: new rows follow it
    decimal_mark: str | None = None  # if the sheet's numbers show one
    headings: dict[int, str] = field(default_factory=dict)  # of the study's columns, old and new
    fraction_columns: set[int] = field(default_factory=set)  # where 0.85 may show as 85%
    cells: dict[tuple[int, int], Value] = field(default_factory=dict)
    new_rows: list[dict[int, Value]] = field(default_factory=list)

    @property
    def width(self) -> int:
        columns = [column for _, column in self.cells] + [max(row) for row in self.new_rows]
        return 1 + max(columns, default=-1)

    def __bool__(self) -> bool:
        return bool(self.cells or self.new_rows)


class Document(Protocol):
    rows: list[list[Cell]]
    title: str  # of the worksheet; empty for CSV
    has_types: bool  # whether text that looks like a number is known to be meant as text
    usual_marks: str  # the decimal marks that 1.250 may have if no other number shows which
    merged_cells: set[tuple[int, int]]  # that are merged downwards
    notices: list[str]  # what people must do about the last changes

    def is_derived(self, row: int, column: int) -> bool:
        """Say whether the cell's value comes from other cells, so that it must not be written."""

    def check_alignment(self, header_row: int, rows: list[int]) -> None:
        """Refuse these rows if their cells may have slipped into other columns."""

    def changed(self, changes: CellChanges) -> bytes:
        """Return the file with these changes and no others."""


def is_empty(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def check_limit(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ValueError(f"The sheet is past the limit of {limit:,} {what}.")


def column_letters(column: int) -> str:
    """Name a column as spreadsheets do: A for 0, AA for 26."""
    rest, last = divmod(column, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def number_text(number: float) -> str:
    """Write a number with every digit that it has, and no ".0"."""
    return repr(number).removesuffix(".0")
