"""Grow a worksheet's table and filter with its runs: sorting moves only the cells within them."""

import re
from collections.abc import Mapping
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from openpyxl.utils import absolute_coordinate
from openpyxl.worksheet.cell_range import CellRange

from ._document import column_letters


class SortRanges:
    """``headings`` names the study's columns by number. Rows and columns count from 1 here."""

    def __init__(self, header_row: int, last_row: int, headings: Mapping[int, str]) -> None:
        self._runs = CellRange(None, min(headings), header_row, max(headings), last_row)
        self._headings = headings
        self.notices: list[str] = []

    def grown_tables(self, tables: Mapping[str, bytes]) -> dict[str, bytes]:
        areas = {
            part: CellRange(ElementTree.fromstring(xml).get("ref")) for part, xml in tables.items()
        }
        return {
            part: self._grown_table(
                tables[part], area, [areas[one] for one in areas if one != part]
            )
            for part, area in areas.items()
            if self._holds_header(area)
        }

    def grown_filter(self, sheet: bytes, book: bytes) -> tuple[bytes, bytes]:
        """Return the XML of the worksheet, and of the workbook, which names the range too."""
        found = re.search(rb'<(?:\w+:)?autoFilter\s(?:[^>]*\s)?ref="([A-Z0-9:]+)"', sheet)
        if not found or not self._holds_header(old := CellRange(found[1].decode())):
            return sheet, book
        new = self._grown(old)
        before, after = (absolute_coordinate(one.coord).encode() for one in (old, new))
        book = re.sub(rb"(_FilterDatabase[^<]*!)%b<" % re.escape(before), rb"\1%b<" % after, book)
        return sheet[: found.start(1)] + new.coord.encode() + sheet[found.end(1) :], book

    def _holds_header(self, area: CellRange) -> bool:
        return area.min_row == self._runs.min_row and not area.isdisjoint(self._runs)

    def _grown(self, area: CellRange) -> CellRange:
        return area.union(CellRange(None, area.min_col, area.min_row, *self._runs.bounds[2:]))

    def _grown_table(self, xml: bytes, old: CellRange, others: list[CellRange]) -> bytes:
        table, new = ElementTree.fromstring(xml), self._grown(old)
        name = f"The table {table.get('displayName')!r}"
        added = range(old.max_col + 1, new.max_col + 1)
        n_totals = int(table.get("totalsRowCount", 0))
        if self._runs.min_col < old.min_col or any(one not in self._headings for one in added):
            place = next(one for one in self._headings if not old.min_col <= one <= old.max_col)
            raise ValueError(
                f"{name} lacks the column {self._headings[place]!r}, which would stand outside it "
                f"in {column_letters(place - 1)}, so sorting would mix up the runs. Add that "
                "column to the table, with its values if it is a variable."
            )
        if n_totals and self._runs.max_row > old.max_row - n_totals:
            raise ValueError(f"{name} has no room for new runs. Switch its totals row off.")
        if blocking := [other.coord for other in others if not new.isdisjoint(other)]:
            raise ValueError(f"{name} cannot grow over the table in {blocking[0]}. Move that one.")
        columns = table.findall("{*}tableColumns/{*}tableColumn")
        self.notices += [
            f"{name} has new rows. Fill the formula of its column {column.get('name')!r} down."
            for column in columns
            if new.max_row > old.max_row and column.find("{*}calculatedColumnFormula") is not None
        ]
        # A table's filter ends above its totals.
        text = re.sub(
            r'(<(?:\w+:)?(table|autoFilter)\s(?:[^>]*\s)?ref=")[^"]*',
            lambda tag: (
                f"{tag[1]}{column_letters(new.min_col - 1)}{new.min_row}:"
                f"{column_letters(new.max_col - 1)}{new.max_row - n_totals * (tag[2] != 'table')}"
            ),
            xml.decode(),
        )
        text = re.sub(r'(?<=tableColumns count=")\d+', str(len(columns) + len(added)), text)
        first_id = 1 + max(int(column.attrib["id"]) for column in columns)
        attributes = [
            f'id="{number}" name={quoteattr(self._headings[place])}'
            for number, place in enumerate(added, first_id)
        ]
        return re.sub(
            r"</((?:\w+:)?tableColumn)s>",
            lambda end: "".join(f"<{end[1]} {one}/>" for one in attributes) + end[0],
            text,
        ).encode()
