"""Sync in an order that may break off anywhere without losing or doubling a row.

The study commits first, with a note of the sheet as it was read. Then the sheet is replaced, and
only then is it noted as written.
"""

import os
import warnings
from pathlib import Path

from ...exceptions import StorageError
from .._changes import Changes
from .._lifecycle import Study
from ._columns import STATUS, SheetColumns
from ._header import HeaderFinder
from ._memory import Memory, SheetMemory
from ._reconciliation import Reconciliation
from .formats import _disk as disk
from .formats._csv import CsvDocument
from .formats._document import Document

_NOTE = "sync"
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}  # of a new file
_WORKBOOKS = (".xlsx", ".xlsm")


def sync_sheet(study: Study, path: str | os.PathLike[str]) -> None:
    given = Path(path).expanduser()
    if given.suffix.lower() not in (*_SEPARATORS, *_WORKBOOKS):
        raise ValueError(f"A sheet must be a .csv or .xlsx file; got {str(given)!r}.")
    target = given.resolve()  # a link stays a link
    try:
        old = disk.read(target)
        with study.changing() as changes:
            memory = Memory(changes.note(_NOTE))
            step = _compare(study, changes, memory, target, given.suffix.lower(), old)
            new = step.new_file() if step.writer.changes or not old else None
            if new is not None:
                disk.check_writable(target)
            as_written = step.remember()
            changes.set_note(_NOTE, memory.to_json())
    except StorageError:
        raise
    except ValueError as error:
        raise ValueError(f"{given} was not synced, and nothing has changed.\n{error}") from None

    if new is not None:
        try:
            disk.replace(target, old, new)
        except OSError as error:
            raise type(error)(
                f"{given} could not be written ({error}). It is unchanged, and the study has taken "
                "its results. If it is open and locked, close it; then sync again."
            ) from error
        _note_as_written(study, str(target), as_written)
    study.warn_of_broken_rules(list(step.told.values()), [f"id {key}" for key in step.told])
    for notice in step.notices():
        warnings.warn(f"{given}: {notice}", stacklevel=3)


def _compare(
    study: Study, changes: Changes, memory: Memory, path: Path, suffix: str, data: bytes
) -> Reconciliation:
    view = study.current_view()
    if not view.outputs.n_objectives:
        raise ValueError("A sheet needs the outputs' names: give objectives={'yield': 'max', ...}.")
    columns = SheetColumns(view)
    finder = HeaderFinder(columns.names, optional=STATUS)
    title = memory.sheets.get(str(path), SheetMemory()).title
    document = _open(data, suffix, columns, finder, title)
    step = Reconciliation(
        changes=changes,
        view=view,
        columns=columns,
        memory=memory,
        path=str(path),
        document=document,
        header=finder.find(document.rows),
    )
    step.update_study()
    if any(record.status == "ok" for record in step.told.values()):
        changes.settle(view.outputs)
    step.update_sheet()
    return step


def _open(
    data: bytes, suffix: str, columns: SheetColumns, finder: HeaderFinder, title: str
) -> Document:
    if suffix in _SEPARATORS:
        return CsvDocument(data, _SEPARATORS[suffix], columns.words(), finder.fit)
    from .formats._xlsx import XlsxDocument, new_workbook  # openpyxl is optional

    if not data and suffix != ".xlsx":
        raise ValueError(f"A new workbook must be an .xlsx file, not {suffix}.")
    text_columns = [
        place
        for place, column in enumerate(columns.variables, 1)
        if column.choices and all(isinstance(one, str) for one in column.choices.labels.values())
    ]
    return XlsxDocument(data or new_workbook(columns.names, text_columns), finder.fit, title)


def _note_as_written(study: Study, path: str, sheet: SheetMemory) -> None:
    with study.changing() as changes:
        memory = Memory(changes.note(_NOTE))
        memory.sheets[path] = sheet
        changes.set_note(_NOTE, memory.to_json())
