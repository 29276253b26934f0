"""Only what was measured is learnt, whatever other programs and people have made of a sheet."""

import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.worksheet.table import Table, TableFormula

from sk_bsmobo import GPRegressor
from tests.study.sheets import lab
from tests.study.sheets.lab import assert_refused, assert_settled, both_formats, results
from tests.study.sheets.workbooks import calculate, parts, save_parts, type_in

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TEMP = {"temp": (20, 90)}
RUNS = [["eval_id", "temp", "yield", "cost"], [0, 30, 41, 3], [1, 60, 78, 6]]
MEASURED = {0: (41, 3), 1: (78, 6)}


@pytest.fixture
def book(tmp_path):
    return tmp_path / "runs.xlsx"


def study(**params):
    return lab.study(**{"bounds": TEMP} | params)


def save(path, rows=RUNS, change=lambda sheet: None, **formats):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for reference, number_format in formats.items():
        workbook.active[reference].number_format = number_format
    change(workbook.active)
    workbook.save(path)
    return path


def table(ref, name="runs", **options):
    return lambda sheet: sheet.add_table(Table(displayName=name, ref=ref, **options))


def first_sheet(path):
    return openpyxl.load_workbook(path).active


@pytest.mark.parametrize("name", ["cost", "temp"])
def test_a_formulas_placeholder_is_not_learnt(book, name):
    cells = {"temp": [30, 60], "yield": [41, 78], "cost": [3, 6], name: ["=B2/2", "=B3/2"]}
    pd.DataFrame(cells).to_excel(book, index=False, engine="xlsxwriter")
    assert_refused(study(), book, f"Row 2, column '{name}': the formula has no stored result")


def test_a_zero_that_was_calculated_is_a_result_even_after_a_write(book):
    calculate(save(book, [RUNS[0], [0, 30, 41, "=B2-30"]]), 0)
    opt = study().sync(book)
    opt.ask(1)
    assert_settled(opt.sync(book), book)
    assert b'fullCalcOnLoad="1"' in parts(book)["xl/workbook.xml"]
    assert results(opt) == results(study().sync(book)) == {0: (41, 0)}


def test_changing_a_cell_beside_a_formula_says_to_recalculate(book):
    calculate(save(book, [RUNS[0], [0, 30, 41, "=B2/10"]]), 3)
    opt = study().sync(book).tell({"temp": 50}, [41, 3], ids=[0])
    with pytest.warns(UserWarning, match=r"out of date: Row 2 \(id 0\), column 'cost'.*recalc"):
        opt.sync(book)
    type_in(book)
    calculate(book, 5)
    assert results(opt.sync(book)) == {0: (41, 5)}


def test_a_table_takes_the_columns_that_are_added(book, tmp_path):
    save(book, [row[1:] for row in RUNS], table("A1:C3"))
    study(storage=tmp_path / "study.db").sync(book)
    bounds = TEMP | {"pH <7>": (1, 14)}
    opt = study(storage=tmp_path / "study.db", bounds=bounds, backfill={"pH <7>": 7})
    opt.forget([0]).ask(1)
    opt.sync(book)
    grown = first_sheet(book).tables["runs"]
    assert grown.ref == grown.autoFilter.ref == "A1:F4"
    assert grown.column_names == [cell.value for cell in first_sheet(book)[1]]
    assert grown.column_names[3:] == ["eval_id", "pH <7>", "eval_status"]
    assert [column.id for column in grown.tableColumns] == [1, 2, 3, 4, 5, 6]
    assert b'tableColumns count="6"' in parts(book)["xl/tables/table1.xml"]


def test_a_filter_takes_the_columns_that_are_added(book):
    save(book, [row[1:] for row in RUNS], lambda sheet: setattr(sheet.auto_filter, "ref", "A1:C3"))
    opt = study().sync(book)
    opt.ask(1)
    opt.sync(book)
    assert first_sheet(book).auto_filter.ref == "A1:D4"
    assert b"!$A$1:$D$4<" in parts(book)["xl/workbook.xml"]


def test_a_column_that_cannot_join_the_table_is_refused(book):
    save(book, [[*row[1:], None, "note"] for row in RUNS], table("A1:C3"))
    assert_refused(study(), book, "table 'runs' lacks the column 'eval_id'")


def two_tables(sheet):
    sheet["A5"], sheet["B5"], sheet["A6"], sheet["B6"] = "reagent", "lot", "acid", "x"
    table("A1:D3")(sheet)
    table("A5:B6", "lots")(sheet)


def totals(sheet):
    sheet["A4"] = "Total"
    table("A1:D4", totalsRowCount=1)(sheet)


@pytest.mark.parametrize(
    ("change", "cause"),
    [(two_tables, "cannot grow over the table in A5:B6"), (totals, "Switch its totals row off")],
)
def test_a_table_that_cannot_grow_is_refused(book, change, cause):
    opt = study().sync(save(book, change=change))
    assert results(opt) == MEASURED
    opt.ask(3)
    assert_refused(opt, book, cause)


def test_a_calculated_column_must_be_filled_down(book):
    workbook = openpyxl.load_workbook(save(book, change=table("A1:D3")))
    cost = workbook.active.tables["runs"].tableColumns[3]
    cost.calculatedColumnFormula = TableFormula(attr_text="runs[[#This Row],[temp]]/10")
    workbook.save(book)
    opt = study().sync(book)
    opt.ask(3)
    with pytest.warns(UserWarning, match="Fill the formula of its column 'cost' down"):
        opt.sync(book)


def test_a_result_that_is_merged_downwards_is_refused(book):
    save(book, change=lambda sheet: sheet.merge_cells("C2:C3"))
    assert_refused(study(), book, r"Row 3 \(id 1\), column 'yield': 41 is merged")


def test_nothing_is_written_where_nobody_sees_it(book):
    save(book, [*RUNS[:2], [1, 60]], lambda sheet: sheet.merge_cells("C3:D3"))
    opt = study().sync(book).tell(None, {"yield": 78, "cost": 6}, ids=[1])
    assert_refused(opt, book, "D3 must be written, but C3:D3 are merged")

    rows = [row[1:] for row in RUNS]
    save(book, rows, lambda sheet: sheet.column_dimensions.group("D", "F", hidden=True))
    assert_refused(study(), book, "added at D1, which is hidden")

    save(book, change=lambda sheet: sheet.row_dimensions.group(3, 5, hidden=True))
    (opt := study().sync(book)).ask(3)
    opt.sync(book)
    assert [row["eval_id"] for row in lab.read(book)] == [0, 1, 2, 3, 4]
    hidden = [first_sheet(book).row_dimensions[row].hidden for row in (3, 4, 5)]
    assert hidden == [True, False, False]


def test_the_strict_format_is_named(book):
    old = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
    content = parts(save(book))
    save_parts(book, {k: re.sub(old, rb"purl.oclc.org/ooxml/\1", v) for k, v in content.items()})
    assert_refused(study(), book, "Strict Open XML. Save it as an ordinary")


@pytest.mark.parametrize("value", [1.2, 0.5, 85])
@pytest.mark.parametrize("name", ["yield", "temp"])
def test_a_number_that_is_written_shows_as_what_it_is(book, name, value):
    rows = [["eval_id", "temp (%)", "yield (%)", "cost"], [0, 0.3, 0.41, 3], [1, 0.6, 0.78, 6]]
    save(book, rows, **dict.fromkeys(["B2", "B3", "C2", "C3"], "0%"))
    opt = study(bounds={"temp": (0, 90)}).sync(book)
    assert results(opt) == MEASURED
    told = {"temp": 50, "yield": 50, "cost": 1, name: value}
    opt.tell({"temp": told.pop("temp")}, told).sync(book)
    cell = first_sheet(book)["C4" if name == "yield" else "B4"]
    assert (cell.value, cell.number_format) == (value, "General")
    assert_settled(opt, book)


def test_a_number_is_not_written_as_a_date(book):
    opt = study().sync(save(book, [*RUNS[:2], [1, 60]], C3="d-mmm"))
    opt.tell(None, {"yield": 78, "cost": 6}, ids=[1]).sync(book)
    assert first_sheet(book)["C3"].value == 78


def test_two_scales_in_a_percent_column_are_refused(path, book):
    path.write_text("temp,yield (%),cost\n30,0.85,3\n60,85%,6\n")
    save(book, [["temp", "yield (%)", "cost"], [30, 0.85, 3], [60, 0.85, 6]], B3="0%")
    for sheet in (path, book):
        assert_refused(study(), sheet, "Row 2, column 'yield': '?0.85'? may be .* row 3 has 85%")


def test_two_scales_are_taken_if_the_study_holds_the_values(path):
    path.write_text("eval_id,temp,yield (%),cost\n0,30,0.85,3\n1,60,85%,6\n")
    opt = study().tell([{"temp": 30}, {"temp": 60}], [[0.85, 3], [85, 6]])
    assert_settled(opt, path)


@pytest.mark.parametrize(
    "bracket",
    [
        *["(SD)", "[s.d.]", "(std)", "(StDev)", "(std_err)", "(SE)", "(S.E.M.)", "(RSD %)"],
        *["(standard deviation)", "(standard error)", "(±)", "(2\u03c3)", "(95% CI)", "(CV)"],
    ],
)
def test_a_column_of_spreads_is_not_the_output(path, bracket):
    path.write_text(f"temp,mean yield,yield {bracket},cost\n30,41,2.1,3\n", "utf-8")
    assert_refused(study(), path, "has no column 'yield'")
    path.write_text(f"temp,yield (g),yield {bracket},cost (s)\n30,41,2.1,3\n", "utf-8")
    assert results(study().sync(path)) == {0: (41, 3)}


@pytest.mark.parametrize(("beside", "cost"), [("41", None), ("41.5", 1.25), ("41,5", None)])
def test_three_digits_after_a_point_in_a_file_with_semicolons(path, beside, cost):
    path.write_text(f"temp;yield;cost\n30;{beside};980\n60;78;1.250\n")
    if cost:
        assert results(study().sync(path))[1] == (78, cost)
    else:
        assert_refused(study(), path, "Row 3, column 'cost': '1.250' could mean 1.25 or 1250")


@pytest.mark.parametrize(
    ("told", "saved", "kept"),
    [
        (1.23456e-5, "1.23E-05", 1.23456e-5),
        (1.23456e-5, '"1,23E-05"', 1.23456e-5),
        (1.23456789123e-4, "0.000123457", 1.23456789123e-4),
        (123456789012.5, "1.23457E+11", 123456789012.5),
        (1.23456e-5, "1.33E-05", 1.33e-5),
        (1.23456e-5, "1.24E-05", 1.24e-5),
        (0.123456, "0.12", 0.12),
    ],
)
def test_a_spreadsheets_own_rounding_is_no_correction(path, tmp_path, told, saved, kept):
    bounds, storage = {"conc": (told / 10, told * 10)}, tmp_path / "study.db"
    opt = study(estimator=GPRegressor(), bounds=bounds, storage=storage)
    opt.tell([{"conc": told}], [[1, 2]], gradients=np.ones((1, 2, 1))).sync(path)
    path.write_text(path.read_text().replace(repr(told), saved))
    assert opt.sync(path).X_["conc"].tolist() == [kept]
    with closing(sqlite3.connect(storage)) as db:
        (gradient,) = db.execute("SELECT gradient FROM points").fetchone()
    assert (gradient is not None) == (kept == told)
    assert_settled(opt, path)


@pytest.mark.parametrize(("saved", "kept"), [("41.24%", 41.237), ("41.25%", 41.25)])
def test_nor_is_its_rounding_of_a_percentage(path, saved, kept):
    path.write_text("temp,yield (%),cost\n30,41.237%,3\n")
    opt = study().sync(path)
    path.write_text(path.read_text().replace("41.237%", saved))
    assert results(opt.sync(path)) == {0: (kept, 3)}


@both_formats
def test_a_copy_of_the_study_that_has_diverged_is_refused(path, tmp_path):
    one = study(storage=tmp_path / "study.db").tell({"temp": 30}, [41, 3]).sync(path)
    other = study(storage=shutil.copy(one.storage, tmp_path / "copy.db"))
    one.ask(1, fixed={"temp": 40})
    other.ask(1, fixed={"temp": 80})
    one.sync(path)
    assert_refused(other, path, r"Row 3 \(id 1\), column 'temp'.*another copy of the study")


def test_a_study_that_was_moved_still_syncs(tmp_path):
    (old := tmp_path / "old").mkdir()
    (opt := study(storage=old / "study.db")).ask(2)
    opt.sync(old / "runs.csv")
    new = old.rename(tmp_path / "new")
    lab.fill(new / "runs.csv", 1, temp=55, yield_=78, cost=6)
    moved = study(storage=new / "study.db").sync(new / "runs.csv")
    assert results(moved) == {1: (78, 6)} and moved.X_["temp"].tolist() == [55]
