"""Workbooks keep all that people put in them."""

import io
import re
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment
from openpyxl.styles import PatternFill
from openpyxl.worksheet.table import Table

from tests.study.sheets import lab
from tests.study.sheets.lab import assert_refused, assert_settled, results
from tests.study.sheets.workbooks import calculate, edit_xml, parts, save_parts, type_in

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def suffix():
    return ".xlsx"


def test_everything_else_in_the_workbook_survives(path):
    book = openpyxl.Workbook()
    book.active.title, book.active["A1"] = "read me", "yield"
    sheet = book.create_sheet("plate 7")
    for row in (
        ["Plate 7"],
        [None, *lab.NAMES, "notes"],
        [None, 0, 30, 1, "water", 5, 6, "clear"],
        [None, None, 40, 2, "water", 7, 8],
    ):
        sheet.append(row)
    sheet.merge_cells("A1:D1")
    sheet["C3"].number_format = sheet["C4"].number_format = "0.0"
    sheet["D4"].fill = PatternFill("solid", fgColor="FF0000")
    sheet["F3"].comment = Comment("twice", "me")
    sheet.row_dimensions[4].height = 40
    sheet.add_table(Table(displayName="runs", ref="B2:H4"))
    (chart := BarChart()).add_data(Reference(sheet, 6, 3, 6, 4))
    sheet.add_chart(chart, "K2")
    book.save(path)
    save_parts(path, before := parts(path) | {"customXml/item1.xml": b"<unknown/>"})

    opt = lab.study().sync(path)
    asked = opt.ask(1)
    assert results(opt.sync(path)) == {0: (5, 6), 1: (7, 8)}
    after = parts(path)
    changed = {name for name in before if after[name] != before[name]}
    assert changed == {"xl/worksheets/sheet2.xml", "xl/tables/table1.xml"}
    sheet = openpyxl.load_workbook(path)["plate 7"]
    assert [cell.value for cell in sheet["B"]] == [None, "eval_id", 0, 1, 2]
    assert sheet["C5"].value == asked["temp"][0] and sheet["C5"].number_format == "0.0"
    assert sheet["D4"].fill.fill_type == "solid" and sheet["D5"].fill.fill_type is None
    assert sheet.tables["runs"].ref == sheet.tables["runs"].autoFilter.ref == "B2:H5"
    assert sheet.row_dimensions[4].height == 40 and sheet["H3"].value == "clear"
    assert b"<drawing" in after["xl/worksheets/sheet2.xml"]
    assert len(pd.read_excel(path, "plate 7", header=1)) == 3
    assert_settled(opt, path)


def test_formulas_are_read_by_their_results_which_outlast_a_write(opt, path):
    type_in(path, E2="=40+2", F2=1, E3='=IF(G3="","",G3)')
    assert_refused(opt, path, r"Row 2 \(id 0\), column 'yield': the formula has no stored result")
    calculate(path, 42, "")
    opt.ask(1)
    assert results(opt.sync(path)) == {0: (42, 1)}
    assert openpyxl.load_workbook(path).active["E2"].value == "=40+2"
    assert lab.read(path)[0]["yield"] == 42 and len(lab.read(path)) == 5
    assert_settled(opt, path)

    opt.tell(opt.X_, [[43, 1]], ids=[0])
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"left as they are: Row 2.*the study has 43"):
            assert results(opt.sync(path)) == {0: (43, 1)}
    type_in(path, E3=None)  # a script saves it, and the formula's result is gone
    with pytest.warns(UserWarning, match="the study keeps 43"):
        assert results(opt.sync(path)) == {0: (43, 1)}


def test_new_rows_take_waiting_formulas_but_pass_totals_and_false_zeros(opt, path):
    type_in(path, E6='=IF(G6="","",G6)', E7="=G7*2", A8="Total", E8="=SUM(E2:E7)")
    calculate(path, "", 0, 0)
    opt.ask(2)
    opt.sync(path)
    assert [row["eval_id"] for row in lab.read(path)] == [0, 1, 2, 3, 4, None, "Total", 5]
    assert results(opt.sync(path)) == {}


def test_a_setting_merged_over_a_plate_serves_each_row(opt, path):
    book = openpyxl.load_workbook(path)
    book.active["B2"] = 55
    book.active.merge_cells("B2:B5")
    book.save(path)
    assert opt.sync(path).pending_["temp"].tolist() == [55] * 4


def test_a_copy_of_the_worksheet_is_left_alone(opt, path):
    book = openpyxl.load_workbook(path)
    backup = book.copy_worksheet(book["runs"])
    book.move_sheet(backup, -1)
    backup["E2"], book["runs"]["E3"] = 1, 2
    book.save(path)
    assert results(opt.sync(path)) == {1: (2, None)}
    book["runs"].title = "other"
    book.save(path)
    assert_refused(opt, path, "all have the study's columns")


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r'dimension ref="[^"]*"', 'dimension ref="A1"', xml),
        lambda xml: xml.replace("<c ", "\n  <c ").replace(
            "</sheetData>", '<row r="6"/></sheetData>'
        ),
    ],
    ids=["prefixes", "no references", "wrong extent", "indented"],
)
def test_the_xml_of_other_programs(opt, path, change):
    type_in(path, E2=1, F2=2)
    edit_xml(path, change)
    opt.tell(opt.pending_[1:2], [[3, 4]]).ask(1)
    assert results(opt.sync(path)) == {0: (1, 2), 1: (3, 4)}
    assert pd.read_excel(path)["cost"].fillna(0).tolist() == [2, 4, 0, 0, 0]
    assert_settled(opt, path)


def test_a_blank_workbook_gets_the_table(opt, path):
    openpyxl.Workbook().save(blank := path.with_stem("blank"))
    opt.sync(blank)
    assert lab.read(blank) == lab.read(path)


def test_choices_are_typed_into_cells_formatted_as_text(opt, path):
    assert openpyxl.load_workbook(path).active["D2"].number_format == "@"


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda xml: xml[:-20], "not a readable XLSX"),
        (lambda xml: '<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "XML entities"),
        (lambda xml: re.sub(r'r="([A-Z]?)5"', r'r="\g<1>1048576"', xml), "limit of 100,001 rows"),
        (lambda xml: xml + "</row>" * 100_001, "limit of 100,001 rows"),
        (
            lambda xml: re.sub(r'r="([A-Z]?)5"', r'r="\g<1>900"', xml).replace("D900", "XFD900"),
            "cells",
        ),
    ],
)
def test_a_damaged_or_sprawling_worksheet_is_refused(opt, path, change, problem):
    edit_xml(path, change)
    assert_refused(opt, path, problem)


def test_a_zip_bomb_is_refused_unopened(opt, path):
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/media/big.bin", "w") as part,
    ):
        for _ in range(201):
            part.write(bytes(10**6))
    assert_refused(opt, path, "past the limit of 200,000,000 bytes unpacked")


def test_other_files_with_the_suffix_are_refused(opt, path):
    zipfile.ZipFile(empty := io.BytesIO(), "w").close()
    for data in (b"eval_id,temp\n", empty.getvalue(), path.read_bytes()[:-100]):
        path.write_bytes(data)
        assert_refused(opt, path, "not a readable XLSX")


def test_without_openpyxl_csv_works_and_xlsx_names_the_extra(opt, path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.delitem(sys.modules, "sk_bsmobo.study.sheets.formats._xlsx")
    assert_refused(opt.sync(path.with_suffix(".csv")), path, r"sk_bsmobo\[xlsx\]", ImportError)
