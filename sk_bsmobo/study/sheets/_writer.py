"""Work out the fewest cells to write for a sheet to show the study."""

from ._columns import FAILED, SET_ASIDE, STATUS, Entries, Entry, SheetColumns, is_same
from ._table import SheetRun, SheetTable
from .formats._document import CellChanges, Value, is_empty


class Writer:
    def __init__(self, table: SheetTable, columns: SheetColumns) -> None:
        self._table, self._columns = table, columns
        self.places = dict(table.places)
        self.changes = CellChanges(
            header_row=table.header_row,
            last_row=table.last_row,
            decimal_mark=table.decimal_mark,
            headings={
                at: str(table.cell(table.header_row, name)) for name, at in self.places.items()
            },
            fraction_columns=table.fraction_columns,
        )
        self.shown: dict[int, Entries] = {}  # by id, once the changes are written
        self.unwritable: list[str] = []
        self.stale: dict[str, None] = {}  # formulas in the rows whose cells have changed
        for name in columns.names:
            self._place(name)

    def update(self, run: SheetRun, eval_id: int, held: Entries, status: str) -> None:
        shown = self.shown[eval_id] = dict(run.entries)
        if run.eval_id is None:
            if self._table.is_derived(run.row, self._columns.id_name):
                place = run.place(self._columns.id_name)
                raise ValueError(f"{place}: a formula or merged cell stands where the id belongs.")
            self.changes.cells[run.row, self.places[self._columns.id_name]] = eval_id
        if status in SET_ASIDE:  # the row stays as people left it, with a mark
            self._write(run, shown, STATUS, status)
            return
        if shown.get(STATUS) in SET_ASIDE:
            self._write(run, shown, STATUS, None)
        for column in self._columns.variables:
            self._write(run, shown, column.name, held.get(column.name))
        outputs = [column.name for column in self._columns.outputs]
        if not self._columns.is_failed(held):
            for name in outputs:
                self._write(run, shown, name, held.get(name))
        elif not self._columns.is_failed(shown):
            # One word fails the row: put it where it hides no number, if there is such a cell.
            name = min(
                outputs, key=lambda one: (self._table.is_derived(run.row, one), one in shown)
            )
            self._write(run, shown, name, FAILED)
            if shown.get(name) == FAILED:
                shown |= dict.fromkeys(outputs, FAILED)

    def append(self, eval_id: int, held: Entries) -> None:
        self.shown[eval_id] = held
        values = {name: self._value(name, held.get(name)) for name in self._columns.by_name}
        if self._columns.is_failed(held):
            values |= dict.fromkeys((column.name for column in self._columns.outputs[1:]), None)
        values[self._columns.id_name] = eval_id
        self.changes.new_rows.append({self.places[name]: value for name, value in values.items()})

    def _write(self, run: SheetRun, shown: Entries, name: str, entry: Entry | None) -> None:
        if is_same(shown.get(name), entry):
            return
        if self._table.is_derived(run.row, name):
            self.unwritable.append(f"{run.place(name)} (the study has {entry!r})")
            return
        self.changes.cells[run.row, self._place(name)] = self._value(name, entry)
        if name != STATUS and name in self._table.places:
            formulas = (
                one for one in self._columns.by_name if self._table.is_formula(run.row, one)
            )
            self.stale |= dict.fromkeys(map(run.place, formulas))
        if entry is None:
            del shown[name]
        else:
            shown[name] = entry

    def _value(self, name: str, entry: Entry | None) -> Value:
        choices = self._columns.by_name[name].choices if name != STATUS else None
        return choices.written(str(entry)) if choices and entry is not None else entry

    def _place(self, name: str) -> int:
        """Return the name's column, adding one to the right of all else if there is none."""
        if name not in self.places:
            rows = self._table.document.rows[self._table.header_row :]
            used = {place for row in rows for place, cell in enumerate(row) if not is_empty(cell)}
            self.places[name] = 1 + max([*used, *self.places.values()], default=-1)
            self.changes.cells[self._table.header_row, self.places[name]] = name
            self.changes.headings[self.places[name]] = name
        return self.places[name]
