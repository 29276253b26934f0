"""The XML of one worksheet, with the place of each row and cell, to splice new ones into.

An XML library would write the whole tree again, and rename or drop the namespace prefixes that
Excel refers to by name.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.parsers import expat
from xml.sax.saxutils import escape

from openpyxl.utils import column_index_from_string
from openpyxl.worksheet.cell_range import CellRange

from ._document import MAX_CELLS, Value, check_limit, column_letters, number_text

_TAG = re.compile(rb"""<(?:[^>"']++|"[^"]*+"|'[^']*+')*+>""")
# XML cannot hold these, so a workbook spells them as _xHHHH_; so too text that looks like that.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


@dataclass(slots=True)
class Element:
    """Where an element lies in the file."""

    start: int
    content_start: int
    end: int = 0


@dataclass(slots=True)
class XmlCell(Element):
    style: str | None = None
    is_formula: bool = False
    has_value: bool = False


@dataclass(slots=True)
class XmlRow(Element):
    cells: dict[int, XmlCell] = field(default_factory=dict)


@dataclass(frozen=True)
class Styled:
    value: Value
    style: str | None


class WorksheetXml:
    def __init__(self, data: bytes) -> None:
        self.rows: dict[int, XmlRow] = {}
        self.merged: list[CellRange] = []
        self.array_formulas: list[CellRange] = []
        self.hidden_columns: list[range] = []
        self._data = data
        self._column_styles: list[tuple[range, str | None]] = []
        self._prefix = ""
        self._body: Element | None = None
        self._open: list[Element | None] = []
        self._row, self._column = -1, -1
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.Parse(data, True)
        covered = sum(area.size["rows"] for area in (*self.merged, *self.array_formulas))
        check_limit(covered, MAX_CELLS, "merged cells")

    def cell(self, row: int, column: int) -> XmlCell | None:
        return self.rows[row].cells.get(column) if row in self.rows else None

    def column_style(self, column: int) -> str | None:
        return next((style for span, style in self._column_styles if column in span), None)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, start = tag.rpartition(":")[2], self._parser.CurrentByteIndex
        parent = self._open[-1] if self._open else None
        element: Element | None = None
        if isinstance(parent, XmlCell):
            if name == "f":
                parent.is_formula = True
                if attributes.get("t") == "array":
                    self.array_formulas.append(CellRange(attributes["ref"]))
            elif name == "is" or (name == "v" and self._has_content(start)):
                parent.has_value = True
        elif name == "c" and isinstance(parent, XmlRow):
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = column_index_from_string(letters) - 1 if letters else self._column + 1
            element = parent.cells[self._column] = XmlCell(
                start,
                self._tag_end(start),
                style=attributes.get("s"),
                has_value=attributes.get("t") == "str",  # a formula's result, though it be ""
            )
        elif name == "row" and parent is not None:
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            element = self.rows[self._row] = XmlRow(start, self._tag_end(start))
        elif name == "sheetData":
            self._prefix = tag.removesuffix(name)
            element = self._body = Element(start, self._tag_end(start))
        elif name == "col":
            span = range(int(attributes["min"]) - 1, int(attributes["max"]))
            self._column_styles.append((span, attributes.get("style")))
            self.hidden_columns += [span] * (attributes.get("hidden") in ("1", "true"))
        elif name == "mergeCell":
            self.merged.append(CellRange(attributes["ref"]))
        self._open.append(element)

    def _end(self, tag: str) -> None:
        if (element := self._open.pop()) is None:
            return
        if self._data.endswith(b"/>", 0, element.content_start):
            element.end = element.content_start
        else:
            element.end = self._tag_end(self._parser.CurrentByteIndex)

    def _tag_end(self, start: int) -> int:
        if (tag := _TAG.match(self._data, start)) is None:
            raise ValueError("a worksheet is not in UTF-8")
        return tag.end()

    def _has_content(self, start: int) -> bool:
        end = self._tag_end(start)
        return not self._data.endswith(b"/>", 0, end) and not self._data.startswith(b"</", end)

    def with_cells(self, cells: Mapping[int, Mapping[int, Styled]], first_new_row: int) -> bytes:
        """Return the XML with these cells, by row and column. New rows are never left hidden."""
        assert self._body is not None  # the header was found in it
        rows = {number: self._data[row.start : row.end] for number, row in self.rows.items()}
        for number, new_cells in cells.items():
            rows[number] = self._row_xml(number, new_cells, unhide=number >= first_new_row)
        content = b"".join(rows[number] for number in sorted(rows))
        used = CellRange(
            min_col=1,
            min_row=1,
            max_row=1 + max(rows),
            max_col=1 + max((column for row in cells.values() for column in row), default=0),
        )
        # Readers that stream a sheet stop at its stated extent.
        head = re.sub(
            rb"""(?<=dimension ref=["'])[A-Z0-9:]+""",
            lambda old: used.union(CellRange(old[0].decode())).coord.encode(),
            self._data[: self._body.start],
        )
        return head + self._element("sheetData", b"", content) + self._data[self._body.end :]

    def _row_xml(self, number: int, new_cells: Mapping[int, Styled], unhide: bool) -> bytes:
        attributes, cells = b"", {}
        if row := self.rows.get(number):
            start_tag = self._data[row.start : row.content_start]
            found = re.findall(rb"""(\s+([\w:]+)\s*=\s*(?:"[^"]*"|'[^']*'))""", start_tag)
            # "spans" is a hint of which columns are used, and may no longer hold.
            dropped = (b"r", b"spans", b"hidden") if unhide else (b"r", b"spans")
            attributes = b"".join(text for text, name in found if name not in dropped)
            cells = {column: self._data[one.start : one.end] for column, one in row.cells.items()}
        for column, cell in new_cells.items():
            cells[column] = self._cell_xml(f"{column_letters(column)}{number + 1}", cell)
        content = b"".join(cells[column] for column in sorted(cells))
        return self._element("row", b' r="%d"' % (number + 1) + attributes, content)

    def _cell_xml(self, reference: str, cell: Styled) -> bytes:
        attributes = f' r="{reference}"' + (f' s="{int(cell.style)}"' if cell.style else "")
        if cell.value is None:
            content = b""
        elif isinstance(cell.value, str):  # as an inline string, which is never a formula
            text = escape(_UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", cell.value))
            attributes += ' t="inlineStr"'
            content = self._element("t", b' xml:space="preserve"', text.encode())
            content = self._element("is", b"", content)
        elif isinstance(cell.value, bool):
            attributes += ' t="b"'
            content = self._element("v", b"", b"%d" % cell.value)
        else:
            content = self._element("v", b"", number_text(cell.value).encode())
        return self._element("c", attributes.encode(), content)

    def _element(self, name: str, attributes: bytes, content: bytes) -> bytes:
        tag = (self._prefix + name).encode()
        return b"<%b%b>%b</%b>" % (tag, attributes, content, tag)
