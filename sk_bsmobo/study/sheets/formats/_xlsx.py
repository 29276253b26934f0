"""An XLSX workbook, read by openpyxl and written by splicing cells into its own XML.

Saving through openpyxl would drop the results of formulas, and charts, shapes and much else.
"""

import io
import posixpath
import re
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

from ._document import (
    LARGEST_FRACTION,
    MAX_CELLS,
    MAX_ROWS,
    MAX_TITLE_ROWS,
    MAX_UNPACKED_BYTES,
    Cell,
    CellChanges,
    Percent,
    Uncalculated,
    Value,
    check_limit,
    column_letters,
    is_empty,
)

try:
    import openpyxl
except ImportError as error:
    raise ImportError("XLSX sheets need openpyxl: pip install 'sk_bsmobo[xlsx]'") from error

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.styles.numbers import is_date_format
from openpyxl.utils.escape import unescape
from openpyxl.worksheet.cell_range import CellRange

from ._sort_ranges import SortRanges
from ._worksheet_xml import Styled, WorksheetXml, XmlCell

_MAX_PARTS = 10_000
_MAX_HEADER_COLUMNS = 2_500
_DEFAULT_TITLE = "runs"
# A library that cannot calculate stores 0 for each formula, and sets this flag, which spreadsheets
# clear. Where the flag is the first attribute, sync has added it to a calculated workbook.
_ASKS_TO_CALCULATE = re.compile(rb'calcPr\s(?!fullCalcOnLoad)[^>]*fullCalcOnLoad="(1|true)"').search


def new_workbook(names: Sequence[str], text_columns: Sequence[int]) -> bytes:
    """Make a workbook with a header alone. Nothing typed in a text column turns into a date."""
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = _DEFAULT_TITLE, "A2"
    for column, name in enumerate(names):
        cell = sheet.cell(1, column + 1, name)
        cell.data_type, cell.font = "s", openpyxl.styles.Font(name="Calibri", size=11, bold=True)
        layout = sheet.column_dimensions[column_letters(column)]
        layout.width = max(13, len(name) + 3)
        if column in text_columns:
            layout.number_format = "@"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


class XlsxDocument:
    has_types = True
    usual_marks = "."

    def __init__(
        self, data: bytes, header_fit: Callable[[list[list[Cell]]], int], last_title: str
    ) -> None:
        self.notices: list[str] = []
        self.merged_cells: set[tuple[int, int]] = set()
        with _reading():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            _check_size(self._archive)
            if b"purl.oclc.org/ooxml" in self._archive.read("_rels/.rels"):
                raise ValueError("This is Strict Open XML. Save it as an ordinary Excel workbook.")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            fits = {sheet.title: header_fit(_first_rows(sheet)) for sheet in book.worksheets}
            self.title = _choose(fits, last_title)
            self._book_part = self._related("", "officeDocument").popitem()[1]
            self._sheet_part = self._find_part(self.title)
            self._xml = WorksheetXml(self._archive.read(self._sheet_part))
            self._sheet = book[self.title]
            self.rows = self._read()
        self._spread_merged_cells()

    def _related(self, part: str, kind: str) -> dict[str, str]:
        """Return the parts of one kind that ``part`` refers to, by the id of the reference."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        if listing not in self._archive.namelist():
            return {}
        return {
            link.attrib["Id"]: posixpath.normpath(
                posixpath.join(folder, link.attrib["Target"])
            ).lstrip("/")
            for link in ElementTree.fromstring(self._archive.read(listing))
            if link.attrib["Type"].endswith(f"/{kind}")
        }

    def _find_part(self, title: str) -> str:
        book = ElementTree.fromstring(self._archive.read(self._book_part))
        sheet = {one.get("name"): one for one in book.iterfind(".//{*}sheet")}[title]
        links = {key.rpartition("}")[2]: value for key, value in sheet.items()}
        return self._related(self._book_part, "worksheet")[links["id"]]

    def _read(self) -> list[list[Cell]]:
        filled = {
            (row, column): cell
            for row, xml_row in self._xml.rows.items()
            for column, cell in xml_row.cells.items()
            if cell.has_value or cell.is_formula
        }
        if not filled:
            return []
        height, width = (1 + max(places) for places in zip(*filled, strict=True))
        check_limit(height, MAX_ROWS, "rows")
        check_limit(height * width, MAX_CELLS, "cells")
        rows = [list(map(_cell, row)) for row in self._sheet.iter_rows(1, height, 1, width)]
        has_placeholders = _ASKS_TO_CALCULATE(self._archive.read(self._book_part))
        for (row, column), cell in filled.items():
            may_be_placeholder = has_placeholders and rows[row][column] in (0, Percent(0))
            if not cell.has_value or (may_be_placeholder and self.is_derived(row, column)):
                rows[row][column] = Uncalculated()
        return rows

    def _spread_merged_cells(self) -> None:
        """Let a cell that is merged downwards, as for one plate's temperature, serve each row."""
        for area in self._xml.merged:
            top, column = area.min_row - 1, area.min_col - 1
            for row in range(top, min(area.max_row, len(self.rows))):
                if area.max_row > area.min_row and column < len(self.rows[row]):
                    self.rows[row][column] = self.rows[top][column]
                    self.merged_cells.add((row, column))

    def is_derived(self, row: int, column: int) -> bool:
        cell = self._xml.cell(row, column)
        return (
            (cell is not None and cell.is_formula)
            or (row, column) in self.merged_cells
            or any(_covers(area, row, column) for area in self._xml.array_formulas)
        )

    def check_alignment(self, header_row: int, rows: list[int]) -> None:
        """Do nothing: each cell of a workbook states its own column."""

    def changed(self, changes: CellChanges) -> bytes:
        cells: dict[int, dict[int, Styled]] = defaultdict(dict)
        for (row, column), value in changes.cells.items():
            self._check_visible(row, column, is_new_column=row == changes.header_row)
            style = self._xml.column_style(column)
            cells[row][column] = self._styled(changes, row, column, value, style)
        columns = {column for values in changes.new_rows for column in values}
        styles = {column: self._usual_style(changes, column) for column in columns}
        last_row = changes.last_row
        for values, last_row in zip(changes.new_rows, self._free_rows(changes), strict=False):
            for column, value in values.items():
                style = styles[column]
                if value is not None or (style and not self._xml.cell(last_row, column)):
                    cells[last_row][column] = self._styled(changes, last_row, column, value, style)

        headings = {column + 1: text for column, text in changes.headings.items()}
        ranges = SortRanges(changes.header_row + 1, last_row + 1, headings)
        tables = self._related(self._sheet_part, "table").values()
        parts = ranges.grown_tables({part: self._archive.read(part) for part in tables})
        self.notices = ranges.notices
        parts[self._sheet_part], book = ranges.grown_filter(
            self._xml.with_cells(cells, changes.last_row + 1), self._archive.read(self._book_part)
        )
        # The results of formulas that depend on the new cells are out of date.
        parts[self._book_part] = re.sub(
            rb"(<(?:\w+:)?calcPr)\b(?![^>]*fullCalcOnLoad)", rb'\1 fullCalcOnLoad="1"', book
        )
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name in self._archive.namelist():
                archive.writestr(name, parts.get(name) or self._archive.read(name))
        return buffer.getvalue()

    def _check_visible(self, row: int, column: int, is_new_column: bool) -> None:
        place = f"{column_letters(column)}{row + 1}"
        if is_new_column and any(column in span for span in self._xml.hidden_columns):
            raise ValueError(f"A column must be added at {place}, which is hidden. Unhide it.")
        for area in self._xml.merged:
            if _covers(area, row, column) and (row + 1, column + 1) != area.top[0]:
                raise ValueError(f"{place} must be written, but {area} are merged. Unmerge them.")

    def _styled(
        self, changes: CellChanges, row: int, column: int, value: Value, usual: str | None
    ) -> Styled:
        """Keep the style, unless it would show a yield of 1.2 as 120% or as a date."""
        style = old.style if (old := self._xml.cell(row, column)) else usual
        if style and isinstance(value, int | float):
            shown = ReadOnlyCell(self._sheet, 1, 1, value, style_id=int(style))
            is_fraction = column in changes.fraction_columns and abs(value) <= LARGEST_FRACTION
            if is_date_format(shown.number_format) or (_is_percent(shown) and not is_fraction):
                style = None
        return Styled(value, style)

    def _usual_style(self, changes: CellChanges, column: int) -> str | None:
        """Continue the style of the last two rows; that of one alone may be a highlight."""
        rows = range(max(changes.header_row + 1, changes.last_row - 1), changes.last_row + 1)
        styles = {cell and cell.style for cell in (self._xml.cell(row, column) for row in rows)}
        shared = styles.pop() if len(styles) == 1 else None
        return shared or self._xml.column_style(column)

    def _free_rows(self, changes: CellChanges) -> Iterator[int]:
        """Yield the rows below the table that hold nothing but formulas waiting for a run."""
        columns = set(changes.new_rows[0])
        needed = {column for row in changes.new_rows for column in row if row[column] is not None}
        merged = {
            row - 1 for area in self._xml.merged for row in range(area.min_row, area.max_row + 1)
        }

        def is_in_the_way(row: int, column: int, cell: XmlCell) -> bool:
            if not cell.is_formula:
                return cell.has_value and not is_empty(self.rows[row][column])
            # What a formula shows without a run, often 0, would be read as the new run's result.
            return column in needed or (column in columns and not is_empty(self.rows[row][column]))

        for row in count(changes.last_row + 1):
            cells = self._xml.rows[row].cells if row in self._xml.rows else {}
            if row not in merged and not any(is_in_the_way(row, *one) for one in cells.items()):
                yield row


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of all that it would lose on saving, which it is never asked to do.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        ExpatError,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,
        TypeError,
    ) as error:
        raise ValueError(
            f"This is not a readable XLSX workbook ({error!r}). It may be damaged, protected by a "
            "password, or in another format."
        ) from error


def _check_size(archive: zipfile.ZipFile) -> None:
    """Refuse, before any of it is parsed, what would take too much time or memory."""
    parts = archive.infolist()
    check_limit(len(parts), _MAX_PARTS, "parts")
    # zipfile unpacks no more of a part than its stated size.
    check_limit(sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "bytes unpacked")
    n_tags = 0
    for part in parts:
        with archive.open(part) as file:
            xml = file.read(part.file_size)
        if part.filename.endswith((".xml", ".rels")):
            if b"<!ENTITY" in xml:
                raise ValueError("The workbook defines XML entities, as no spreadsheet does.")
            check_limit(xml.count(b"</row>"), MAX_ROWS, "rows")
            n_tags += xml.count(b"<") - xml.count(b"</")
    check_limit(n_tags, 4 * MAX_CELLS, "XML elements")


def _first_rows(sheet: "openpyxl.worksheet.worksheet.Worksheet") -> list[list[Cell]]:
    rows = sheet.iter_rows(1, MAX_TITLE_ROWS, 1, _MAX_HEADER_COLUMNS, values_only=True)
    return [[cell for cell in filter(None, row) if isinstance(cell, str)] for row in rows]


def _choose(fits: dict[str, int], last_title: str) -> str:
    """Pick the worksheet with the study's columns: the one used last time, if it still has any."""
    best = [title for title, fit in fits.items() if fit == max(fits.values())]
    if 2 * fits.get(last_title, 0) > fits[best[0]]:
        return last_title
    if len(best) == 1 or not fits[best[0]]:
        return best[0]
    if _DEFAULT_TITLE in best:
        return _DEFAULT_TITLE
    raise ValueError(
        f"The worksheets {best} all have the study's columns. Name the one to use "
        f"{_DEFAULT_TITLE!r}."
    )


def _cell(cell: ReadOnlyCell) -> Cell:
    value = cell.value
    if isinstance(value, str):
        return unescape(value)
    return Percent(value) if type(value) in (int, float) and _is_percent(cell) else value


def _is_percent(cell: ReadOnlyCell) -> bool:
    """A % in quotes or after a backslash is only a label: it does not scale the number."""
    return "%" in re.sub(r'"[^"]*"|[\\_].', "", cell.number_format)


def _covers(area: CellRange, row: int, column: int) -> bool:
    return area.min_row <= row + 1 <= area.max_row and area.min_col <= column + 1 <= area.max_col
