"""Read the runs in a sheet's cells, and pass over its titles, units, notes and totals."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from ..._utils._frames import is_blank
from ._columns import FAILED, STATUS, Column, Entries, Entry, SheetColumns, is_same
from ._header import HeaderRow
from ._numbers import NumberReader, readings, unrounded
from .formats._document import LARGEST_FRACTION, Cell, Document, Uncalculated, is_empty

_IS_FAILURE = re.compile(r"\s*fail(ed|ure)?\b", re.IGNORECASE).match
_IS_NOT_YET = re.compile(r"\s*'?([-\u2013\u2014]+|n\.a\.?)\s*", re.IGNORECASE).fullmatch
_IS_TOTAL = re.compile(r"\s*((grand |sub)?totals?|summe?|mean|average)\W*", re.IGNORECASE).fullmatch
_IS_STATISTIC = re.compile(r"\s*(avg|median|min|max|st\.?d(ev)?)\W*", re.IGNORECASE).fullmatch
_STARTS_WITH_NUMBER = re.compile(r"\W{0,3}(?!1/[^\d])\d").match  # unlike the unit 1/s
RECALCULATE = "Open the sheet, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it"
_MAX_FAULTS_SHOWN = 10
_MAX_ID = 2**53


@dataclass
class SheetRun:
    """A row of the sheet that stands for a point."""

    row: int
    eval_id: int | None
    entries: Entries = field(default_factory=dict)
    ignored: set[str] = field(default_factory=set)  # columns whose cells mean nothing in this row
    failure: str | None = None  # as it was worded

    def place(self, name: str) -> str:
        known = "" if self.eval_id is None else f" (id {self.eval_id})"
        return f"Row {self.row + 1}{known}, column {name!r}"


class SheetTable:
    """``versions`` gives all that an id has held, ending with what the study holds now.

    They settle what a cell alone cannot.
    """

    def __init__(
        self,
        document: Document,
        header: HeaderRow,
        columns: SheetColumns,
        versions: Callable[[int], list[Entries]],
    ) -> None:
        self.document, self.header_row, self.places = document, header.row, header.unique_places()
        self.runs: list[SheetRun] = []
        self.notices: list[str] = []
        self.last_row = header.row
        self._columns, self._versions = columns, versions
        self._present = [one for one in columns.by_name.values() if one.name in self.places]
        self._faults: list[str] = []

        below = range(header.row + 1, len(document.rows))
        filled = [row for row in below if not all(map(is_empty, document.rows[row]))]
        rows = [row for row in filled if self._is_run(row)]
        self._note_computed_rows(sorted(set(filled) - set(rows)))
        document.check_alignment(header.row, rows)
        self.last_row = max([header.row + (header.row + 1 in filled), *rows])
        self._readers = {
            column.name: NumberReader(
                heading=str(self.cell(header.row, column.name)),
                cells=[self.cell(row, column.name) for row in rows],
                size=max(abs(column.low), abs(column.high)),
            )
            for column in self._present
            if not column.choices
        }
        self._marks = sum((one.notation.marks for one in self._readers.values()), Counter[str]())
        for row in rows:
            self._read_run(row)
            if len(self._faults) > _MAX_FAULTS_SHOWN:
                break
        self._check_ids()
        for name in self._readers:
            self._check_one_scale(name)
        raise_faults(self._faults)

    @property
    def decimal_mark(self) -> str | None:
        """Return the mark that most of the sheet's numbers have."""
        marks = Counter(self._marks)
        if not marks:  # only such as 1.250, which were read as decimals if at all
            cells = (self.cell(run.row, name) for run in self.runs for name in self._readers)
            marks.update(mark for cell in cells for mark in ".," if mark in str(cell))
        return marks.most_common(1)[0][0] if marks else None

    @property
    def fraction_columns(self) -> set[int]:
        return {self.places[name] for name, one in self._readers.items() if one.takes_fractions}

    def cell(self, row: int, name: str) -> Cell:
        cells, place = self.document.rows[row], self.places.get(name)
        return cells[place] if place is not None and place < len(cells) else None

    def is_derived(self, row: int, name: str) -> bool:
        return name in self.places and self.document.is_derived(row, self.places[name])

    def is_formula(self, row: int, name: str) -> bool:
        return self.is_derived(row, name) and not self._is_merged(row, name)

    def _is_merged(self, row: int, name: str) -> bool:
        return (row, self.places[name]) in self.document.merged_cells

    def _is_run(self, row: int) -> bool:
        label = self.cell(row, self._columns.id_name)
        if _whole_number(label) is not None and not self._is_formula_totals(row):
            return True
        if self._is_summary(row):
            return False
        typed = [
            self.cell(row, column.name)
            for column in self._present
            if not self.is_derived(row, column.name) and not _is_blank(self.cell(row, column.name))
        ]
        return any(
            not isinstance(cell, str)
            or _STARTS_WITH_NUMBER(cell)
            or _IS_FAILURE(cell)
            or self._is_choice(cell)
            for cell in typed
        )

    def _is_summary(self, row: int) -> bool:
        place, first = next(
            (place, cell)
            for place, cell in enumerate(self.document.rows[row])
            if not is_empty(cell)
        )
        if not isinstance(first, str) or self._is_choice(first):
            return False
        # In a column of the users' own, beside a full set of settings, Max is who ran it.
        may_be_note = place not in self.places.values() and not any(
            is_empty(self.cell(row, name)) or self.is_derived(row, name)
            for name in self._columns.unconditional
        )
        return bool(_IS_TOTAL(first) or (_IS_STATISTIC(first) and not may_be_note))

    def _note_computed_rows(self, rows: list[int]) -> None:
        """Formulas alone may be totals without a label, or a run that is linked from elsewhere."""
        names = self._columns.unconditional
        self.notices += [
            f"Row {row + 1} has only formulas, as totals do, so it is not added."
            for row in rows
            if all(self.is_derived(row, name) and self.cell(row, name) for name in names)
            and not self._is_summary(row)
        ]

    def _is_formula_totals(self, row: int) -> bool:
        """Sums that run under every column, that of the ids too."""
        names = [name for name in self.places if not is_empty(self.cell(row, name))]
        return len(names) > 1 and all(self.is_derived(row, name) for name in names)

    def _is_choice(self, text: str) -> bool:
        for choices in (column.choices for column in self._present if column.choices):
            try:
                return choices.read(text, None, self.document.has_types) is not None
            except ValueError:
                continue
        return False

    def _held(self, run: SheetRun) -> Entries:
        return {} if run.eval_id is None else self._versions(run.eval_id)[-1]

    def _read_run(self, row: int) -> None:
        label = self.cell(row, self._columns.id_name)
        run = SheetRun(row, _whole_number(label))
        n_faults = len(self._faults)
        if run.eval_id is None and not _is_blank(label):
            problem = "is not an id. Leave it blank for a new point, and sync will number it"
            self._fault(run, self._columns.id_name, problem)
        held = self._held(run)
        for column in self._columns.outputs:
            if isinstance(cell := self.cell(row, column.name), str) and _IS_FAILURE(cell):
                run.failure = cell.strip().encode(errors="replace").decode()  # less stray bytes
        problems = {}
        for column in self._present:
            if column.is_output and self._is_merged(row, column.name):
                self._fault(run, column.name, "is merged with other rows, as only a setting may be")
            try:
                failed = column.is_output and run.failure
                entry = FAILED if failed else self._read_cell(run, column, held.get(column.name))
            except (ValueError, OverflowError) as error:
                problems[column.name] = str(error)
            else:
                run.entries |= {} if entry is None else {column.name: entry}
        unshown = {name: held[name] for name in held.keys() - self.places.keys()}
        run.ignored = self._columns.ignored(unshown | run.entries)
        run.entries = {name: one for name, one in run.entries.items() if name not in run.ignored}
        for name, problem in problems.items():
            if name not in run.ignored:
                self._fault(run, name, problem)
        if len(self._faults) == n_faults and self._is_complete(run, held):
            if isinstance(status := self.cell(row, STATUS), str) and status.strip():
                run.entries[STATUS] = status.strip()
            self.runs.append(run)

    def _read_cell(self, run: SheetRun, column: Column, held: Entry | None) -> Entry | None:
        cell = self.cell(run.row, column.name)
        if isinstance(cell, Uncalculated):
            problem = f"has no stored result. {RECALCULATE}"
            if held is None or held == FAILED:
                raise ValueError(problem)
            self.notices.append(
                f"{run.place(column.name)}: the study keeps {held!r}, since the formula {problem}."
            )
            return held
        if column.choices:
            return column.choices.read(
                cell, held if isinstance(held, str) else None, self.document.has_types
            )
        if _is_blank(cell):
            return None
        reader = self._readers[column.name]
        marks = self._marks or self.document.usual_marks
        number = reader.read(cell, held if isinstance(held, float) else None, marks)
        if isinstance(cell, str) and run.eval_id is not None:
            earlier = (one.get(column.name) for one in reversed(self._versions(run.eval_id)))
            number = unrounded(cell, number, (one for one in earlier if isinstance(one, float)))
        if not math.isfinite(number):
            raise ValueError("is not a finite number")
        if column.whole and not number.is_integer():
            raise ValueError("is not a whole number")
        if column.log and number <= 0:
            raise ValueError("is not positive, as a log scale needs")
        return number

    def _is_complete(self, run: SheetRun, held: Entries) -> bool:
        if run.eval_id is not None and not run.entries:  # rows that were numbered in advance
            return bool(held)
        lacking = [
            column.name
            for column in self._columns.variables
            if column.name not in run.entries
            and column.name not in run.ignored
            and (column.name in self.places or column.name not in held)
        ]
        if lacking and (run.eval_id is not None or self._columns.results(run.entries)):
            self._faults.append(f"{run.place(lacking[0])}: the setting is missing.")
        elif lacking:
            self.notices.append(f"{run.place(lacking[0])} is blank, so the row is not added yet.")
        return not lacking

    def _check_ids(self) -> None:
        in_use = {run.eval_id for run in self.runs if run.entries}
        self.runs = [run for run in self.runs if run.entries or run.eval_id not in in_use]
        first_rows: dict[int, int] = {}
        for run in self.runs:
            if run.eval_id is not None and first_rows.setdefault(run.eval_id, run.row) != run.row:
                self._faults.append(
                    f"{run.place(self._columns.id_name)}: the id {run.eval_id} is repeated from "
                    f"row {first_rows[run.eval_id] + 1}. If this is another run, clear its id; if "
                    "not, delete one of the rows."
                )

    def _check_one_scale(self, name: str) -> None:
        """Beside 85%, a plain 0.85 may be a fraction, unless the study already has both kinds."""
        signed, small, is_scale_known = [], [], False
        for run in self.runs:
            if isinstance(number := run.entries.get(name), float):
                is_held = is_same(number, self._held(run).get(name))
                if self._readers[name].has_percent_sign(self.cell(run.row, name)):
                    signed.append(run)
                elif 0 < abs(number) <= LARGEST_FRACTION:
                    small.append((is_held, run))
                    continue
                is_scale_known |= is_held
        doubtful = [run for is_held, run in small if not (is_held and is_scale_known)]
        if signed and doubtful:
            other = f"row {signed[0].row + 1} has {self.cell(signed[0].row, name)}"
            self._fault(doubtful[0], name, f"may be a fraction, since {other}. Write both with %")

    def _fault(self, run: SheetRun, name: str, problem: str) -> None:
        cell = self.cell(run.row, name)
        shown = repr(cell) if isinstance(cell, str) else str(cell)
        self._faults.append(f"{run.place(name)}: {shown:.80} {problem}.")


def raise_faults(faults: list[str]) -> None:
    """Report several at once, so that one visit to the sheet can mend them."""
    if faults:
        more = ["There are more."] if len(faults) > _MAX_FAULTS_SHOWN else []
        raise ValueError("\n".join([*faults[:_MAX_FAULTS_SHOWN], *more]))


def _is_blank(cell: Cell) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and bool(_IS_NOT_YET(cell)))


def _whole_number(cell: Cell) -> int | None:
    if isinstance(cell, str):
        numbers = [number for number in readings(cell).values() if number.is_integer()]
        cell = numbers[0] if len(set(numbers)) == 1 else None
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return None
    return int(cell) if 0 <= cell < _MAX_ID and cell == int(cell) else None
