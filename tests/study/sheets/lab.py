"""A small study, and a person who edits its sheet with tools other than ours."""

import csv
import warnings
from contextlib import contextmanager

import openpyxl
import pytest

from sk_bsmobo import Integer
from tests.helpers import quick

BOUNDS = {"temp": (20, 90), "washes": Integer(1, 8), "solvent": ["water", "éthanol"]}
NAMES = ["eval_id", *BOUNDS, "yield", "cost"]
both_formats = pytest.mark.parametrize("suffix", [".csv", ".xlsx"])


def study(**params):
    """Its points come from the initial design, so that asking costs next to nothing."""
    defaults = {"bounds": BOUNDS, "objectives": {"yield": "max", "cost": "min"}, "n_initial": 200}
    return quick(**defaults | params).withdraw()  # opens it, so that it has a history


def results(opt):
    """Return the outputs by id: "failed", or a tuple with None for what was not measured."""
    table = opt.history_.set_index("eval_id")
    outputs = table[["yield", "cost"]].astype(object).where(table.notna(), None)
    return {
        eval_id: "failed" if table.at[eval_id, "eval_status"] == "failed" else tuple(row)
        for eval_id, *row in outputs.itertuples()
    }


def read(path):
    """Return the rows as dicts, with None for a blank and numbers as numbers."""
    if path.suffix == ".xlsx":
        header, *rows = openpyxl.load_workbook(path, data_only=True).active.values
    else:
        with path.open(newline="", encoding="utf-8-sig") as file:
            header, *rows = ([_typed(cell) for cell in row] for row in csv.reader(file))
    return [dict(zip(header, row, strict=True)) for row in rows]


def _typed(text):
    try:
        return float(text) if text else None
    except ValueError:
        return text


def write(path, rows):
    header = list(dict.fromkeys(name for row in rows for name in row)) or NAMES
    cells = [header, *([row.get(name) for name in header] for row in rows)]
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in cells:
            book.active.append(row)
        book.save(path)
    else:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(cells)


@contextmanager
def editing(path):
    rows = read(path)
    yield rows
    write(path, rows)


def fill(path, row, **cells):
    with editing(path) as rows:
        rows[row] |= {name.rstrip("_"): value for name, value in cells.items()}


def assert_settled(opt, path):
    """Check that another call is silent and changes neither side."""
    before = path.read_bytes(), path.stat().st_ino, opt.history_, list(opt.pending_ids_)
    with warnings.catch_warnings(action="error"):
        opt.sync(path)
    assert (path.read_bytes(), path.stat().st_ino) == before[:2]
    assert opt.history_.equals(before[2]) and list(opt.pending_ids_) == before[3]


def assert_refused(opt, path, match, error=ValueError):
    before = path.read_bytes(), opt.history_, opt.pending_
    with pytest.raises(error, match=match):
        opt.sync(path)
    assert path.read_bytes() == before[0]
    assert opt.history_.equals(before[1]) and opt.pending_.equals(before[2])
