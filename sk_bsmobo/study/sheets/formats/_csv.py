"""A CSV file, kept as the text of each field so that what is not changed stays byte for byte.

The ``csv`` module cannot serve here: it forgets the quotes, spaces and line ends that it read.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from ._document import (
    MAX_CELLS,
    MAX_ROWS,
    MAX_TITLE_ROWS,
    Cell,
    CellChanges,
    Value,
    check_limit,
    column_letters,
    number_text,
)
from ._encodings import detect

_SEPARATORS = ",;\t|"
_WIDEST_SHEET = 16_384  # columns, in Excel and LibreOffice: enough to tell the separator
_QUOTED = r' *+"(?:[^"]++|"")*+" *+'
_IS_QUOTED = re.compile(_QUOTED).fullmatch
# A spreadsheet runs text that begins so as a formula, unless an apostrophe comes first.
_LIKE_A_FORMULA = re.compile(r"\s*[=+\-@']|[\t\r]")


@dataclass
class _Line:
    fields: list[str]  # as they stand in the file
    end: str


class CsvDocument:
    title = ""
    has_types = False

    def __init__(
        self,
        data: bytes,
        default_separator: str,
        words: Sequence[str],
        header_fit: Callable[[list[list[Cell]]], int],
    ) -> None:
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise ValueError("This is a workbook, not a CSV file. Save it as .xlsx or as CSV.")
        self._encoding = detect(data, words)
        try:
            text = self._encoding.decode(data)
        except UnicodeError as error:
            raise ValueError(f"The file is damaged: {error}.") from None
        if '"' not in text:  # then no field holds a line break, and rows are quickly counted
            check_limit(max(text.count("\n"), text.count("\r")), MAX_ROWS, "rows")
        if declared := re.match(r'"?sep=(.)', text):
            self._separator = declared[1]
        else:
            self._separator = max(
                dict.fromkeys(default_separator + _SEPARATORS),
                key=lambda separator: header_fit(_first_rows(text, separator)),
            )
        check_limit(text.count(self._separator), MAX_CELLS, "cells")
        self._lines = list(islice(_split(text, self._separator), MAX_ROWS + 1))
        check_limit(len(self._lines), MAX_ROWS, "rows")
        self.rows = [_cells(line) for line in self._lines]
        self.usual_marks = ".," if self._separator == ";" else "."
        self.merged_cells: set[tuple[int, int]] = set()
        self.notices: list[str] = []

    def is_derived(self, row: int, column: int) -> bool:
        return False

    def check_alignment(self, header_row: int, rows: list[int]) -> None:
        for row, line in enumerate(self._lines):
            for column, raw in enumerate(line.fields):
                if raw.startswith('"') and raw.count('"') % 2:
                    raise ValueError(
                        f"Row {row + 1}, column {column_letters(column)}: a quotation mark is "
                        "opened and never closed."
                    )
        if self._separator != "," or not rows:
            return
        width = len(self._lines[header_row].fields)
        usual = Counter(len(self._lines[row].fields) for row in rows).most_common(1)[0][0]
        for row in rows:
            fields = self._lines[row].fields
            if len(fields) <= width or (len(fields) == usual and not fields[width].strip()):
                continue
            for column, (left, right) in enumerate(pairwise(fields)):
                if re.fullmatch(r"\s*-?\d+,\d+(\.\d+)?\s*", f"{left},{right}"):
                    raise ValueError(
                        f"Row {row + 1} has more cells than the header, so a comma in column "
                        f"{column_letters(column)} or later may have split a number. Write a "
                        "decimal point, quote text that has commas, and name every column."
                    )

    def changed(self, changes: CellChanges) -> bytes:
        lines = [_Line(list(line.fields), line.end) for line in self._lines]
        lines += [_Line([""], "") for _ in range(changes.header_row + 1 - len(lines))]
        header = lines[changes.header_row]
        old_width = len(header.fields)
        width = max(old_width, changes.width)
        # A new column runs through the whole table, so that strict readers still take it.
        for line in lines[changes.header_row : changes.last_row + 1]:
            if len(line.fields) >= old_width:
                line.fields += [""] * (width - len(line.fields))

        style = _Style(
            separator=self._separator,
            decimal_mark=changes.decimal_mark or ("," if self._separator == ";" else "."),
            quotes_text=bool(_IS_QUOTED(header.fields[0])),
            quotes_numbers=all(map(_IS_QUOTED, self._fields_of(changes.last_row))),
            spaced=old_width > 1 and all(raw.startswith(" ") for raw in header.fields[1:old_width]),
        )
        for (row, column), value in changes.cells.items():
            fields = lines[row].fields
            fields += [""] * (column + 1 - len(fields))
            fields[column] = style.field(value, column)
        end = header.end or "\n"
        new_lines = [
            _Line([style.field(values.get(column), column) for column in range(width)], end)
            for values in changes.new_rows
        ]
        if new_lines or not self._lines:
            lines[changes.last_row].end = lines[changes.last_row].end or end
        lines[changes.last_row + 1 : changes.last_row + 1] = new_lines
        try:
            return self._encoding.encode(
                "".join(self._separator.join(line.fields) + line.end for line in lines)
            )
        except UnicodeEncodeError as error:
            raise ValueError(
                f"The file's encoding, {self._encoding.name}, cannot hold "
                f"{error.object[error.start : error.end]!r}. Save it as CSV UTF-8."
            ) from None

    def _fields_of(self, row: int) -> list[str]:
        return self._lines[row].fields if self._lines else [""]


@dataclass(frozen=True, kw_only=True)
class _Style:
    """How the file writes its fields."""

    separator: str
    decimal_mark: str
    quotes_text: bool
    quotes_numbers: bool
    spaced: bool

    def field(self, value: Value, column: int) -> str:
        quoted = self.quotes_numbers
        if isinstance(value, str):
            text = f"'{value}" if _LIKE_A_FORMULA.match(value) else value
            # Any separator is quoted, lest a spreadsheet set to another find a formula after it.
            quoted = self.quotes_text or text != text.strip() or bool(set(text) & set(_SEPARATORS))
        elif value is None or isinstance(value, bool):
            text = "" if value is None else str(value)
        else:
            text = number_text(value).replace(".", self.decimal_mark)
        if quoted or set(text) & {self.separator, '"', "\r", "\n"}:
            return '"' + text.replace('"', '""') + '"'
        return f" {text}" if self.spaced and column and text else text


def _split(text: str, separator: str) -> Iterator[_Line]:
    escaped = re.escape(separator)
    pattern = rf"({_QUOTED}|[^{escaped}\r\n]*+)({escaped}|\r\n|\r|\n|\Z)"
    fields: list[str] = []
    for match in re.finditer(pattern, text):
        if match[0] or fields:
            fields.append(match[1])
            if match[2] != separator:
                yield _Line(fields, match[2])
                fields = []


def _first_rows(text: str, separator: str) -> list[list[Cell]]:
    lines = _split(text[:1_000_000], separator)
    return [_cells(line)[:_WIDEST_SHEET] for line in islice(lines, MAX_TITLE_ROWS)]


def _cells(line: _Line) -> list[Cell]:
    return [
        raw.strip(" ")[1:-1].replace('""', '"') if '"' in raw and _IS_QUOTED(raw) else raw
        for raw in line.fields
    ]
