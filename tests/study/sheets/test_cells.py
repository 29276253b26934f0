"""Numbers and choices, as people type them and spreadsheets change them."""

import datetime

import openpyxl
import pytest

from sk_bsmobo import Categorical
from tests.study.sheets import lab
from tests.study.sheets.lab import assert_refused, assert_settled, both_formats, fill, results

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        *[(" 12.5 ", 12.5), ("12,5", 12.5), ("1.25E+01", 12.5), ("\u221212.5", -12.5)],
        *[("\uff11\uff12", 12), ("1,250.5", 1250.5), ("1.250,5", 1250.5), ("1\xa0250,5", 1250.5)],
        *[
            ("1'250.5", 1250.5),
            ("1.250", 1.25),
            ("0,125", 0.125),
            (".5", 0.5),
            ("'-3", -3),
            ("$1,250.50", 1250.5),
            ("12,5 €", 12.5),
        ],
        *[("n/a", None), ("#N/A", None), ("NaN", None), ("-", None), (" ", None)],
    ],
)
def test_numbers(opt, path, typed, value):
    fill(path, 1, yield_=typed, cost=1)
    assert results(opt.sync(path)) == {1: (value, 1)}


@pytest.mark.parametrize(
    ("name", "typed", "problem"),
    [
        ("yield", "85%", "could mean 85 or 0.85"),
        ("yield", "<0.1", "is a limit"),
        ("yield", "1,250", "could mean 1.25 or 1250"),
        ("yield", "=A1*2", "formula"),
        ("yield", "#DIV/0!", "formula's error"),
        ("yield", "1e999", "not a finite number"),
        *[("yield", text, "not a number") for text in ("12 g", "10²", "1_0", "1,2,3", "n.d.")],
        ("temp", "n/a", "missing"),
        ("washes", 2.5, "whole number"),
        ("solvent", "oil", "not one of the choices"),
        ("eval_id", "1b", "not an id"),
    ],
)
def test_doubtful_cells_are_named(opt, path, name, typed, problem):
    fill(path, 0, yield_=1.5, cost=2)
    fill(path, 1, **{name: typed})
    assert_refused(opt, path, rf"Row 3( \(id 1\))?, column '{name}': .*{problem}")


def test_all_faults_are_reported_together(opt, path):
    fill(path, 0, yield_="a")
    fill(path, 3, cost="b")
    assert_refused(opt, path, r"Row 2.*'yield'.*\nRow 5.*'cost'")


@pytest.mark.parametrize(("beside", "value"), [("12,5", 1.25), ("2,000.5", 1250)])
def test_the_column_settles_three_digits_after_a_comma(opt, path, beside, value):
    fill(path, 0, yield_="1,250")
    fill(path, 1, yield_=beside)
    assert results(opt.sync(path))[0] == (value, None)


def test_a_unit_in_the_heading_may_be_repeated_in_the_cells(path):
    path.write_text("temp [°C],washes,solvent,Yield (%),cost ($)\n30 °C,1,water,85%,$4", "utf-8")
    assert results(lab.study().sync(path)) == {0: (85, 4)}


@pytest.mark.parametrize("suffix", [".xlsx"])
@pytest.mark.parametrize(
    ("heading", "beside", "value"), [("yield", 0.6, 0.85), ("yield %", 60, 85), ("yield", 60, None)]
)
def test_a_cell_formatted_as_a_percentage(opt, path, heading, beside, value):
    sheet = (book := openpyxl.load_workbook(path)).active
    sheet["E1"], sheet["E2"], sheet["E3"] = heading, 0.85, beside
    sheet["E2"].number_format = "0%"
    book.save(path)
    if value is None:
        assert_refused(opt, path, "Row 2.*'yield': 85% could mean 85 or 0.85")
    else:
        assert results(opt.sync(path))[0] == (value, None)
        opt.tell(opt.X_[:1], [[1.1 * value, 1]], ids=[0]).sync(path)
        cell = openpyxl.load_workbook(path).active["E2"]
        assert (cell.value, cell.number_format) == (1.1 * value, "0%" if value < 1 else "General")
        assert_settled(opt, path)


def test_digits_that_a_spreadsheet_drops_are_no_correction(opt, path):
    asked = opt.pending_["temp"][0]
    fill(path, 0, temp=f"{asked:.10g}", yield_=1)
    assert opt.sync(path).X_["temp"][0] == asked


AWKWARD = [
    *[
        "=1+1",
        "+",
        "-OH",
        "@home",
        "-5",
        -6,
        2,
        "2",
        "'",
        "'=1+1",
        "\t=1",
        " =1",
        "a;=1",
        'say "a,b"',
    ],
    *["two\nlines", "007", "1.10", 1.5, True, "None", None, "", "n/a", "failed", "Total", (1, 2)],
    *["<b>&amp;", "_x0041_", "bell\a", " padded ", "1-2", "#REF!", "\u03b1"],
]


@both_formats
def test_any_choice_stays_text_and_reads_back_as_itself(path):
    bounds = {"=pick": Categorical(AWKWARD)}
    opt = lab.study(bounds=bounds)
    opt.tell([{"=pick": choice} for choice in AWKWARD], [[1, 2]] * len(AWKWARD)).sync(path)
    assert_settled(opt, path)
    found = lab.study(bounds=bounds).sync(path).X_["=pick"].tolist()
    assert list(map(repr, found)) == list(map(repr, AWKWARD))
    if path.suffix == ".xlsx":
        cells = [row[1] for row in openpyxl.load_workbook(path).active]
        assert [cell.value for cell in cells[:6]] == ["=pick", *AWKWARD[:5]]
        assert {cell.data_type for cell in cells[:6]} == {"s"}
    else:
        assert [row["'=pick"] for row in lab.read(path)][:5] == [f"'{one}" for one in AWKWARD[:5]]


MANGLED = [
    *[("007", 7), ("1E3", 1000), ("1E3", "1.00E+03"), ("2.50", "2,5"), ("10%", 0.1)],
    *[
        ("3-4", "4-Mar"),
        ("3-4", "03. Apr"),
        ("3-4", "3/4/2026"),
        ("3-4", datetime.date(2026, 3, 4)),
    ],
    *[("SEPT2", "2-Sep"), ("SEPT2", datetime.datetime(2026, 9, 2)), ("1/50", "Jan-50")],
    *[("1:2", "01:02"), ("1:2", "1:02:00 AM"), ("1:2", datetime.time(1, 2))],
    *[("7:30", datetime.timedelta(hours=7.5)), ("70:30", "70:30:00"), ("2025-06-07", "6/7/2025")],
    *[(True, "TRUE"), (True, "yes"), (False, 0), ("é", " E\u0301."), ("DMF", "\uff24MF")],
]


@both_formats
def test_choices_that_a_spreadsheet_has_changed(path):
    choices = list(dict.fromkeys(choice for choice, _ in MANGLED))
    lab.write(path, [{"pick": cell, "yield": 1, "cost": 2} for _, cell in MANGLED])
    opt = lab.study(bounds={"pick": Categorical(choices)}).sync(path)
    assert opt.X_["pick"].tolist() == [choice for choice, _ in MANGLED]
    assert_settled(opt, path)


@pytest.mark.parametrize(
    ("choices", "cell"),
    [(["1-2", "2-1"], "2-Jan"), (["1.10", "1.1"], "1.1"), (["CO", "Co"], "co"), (["1-2"], "2-1")],
)
def test_a_changed_choice_that_is_not_certain_is_refused(path, choices, cell):
    opt = lab.study(bounds={"pick": Categorical(choices)})
    opt.tell({"pick": choices[0]}, [1, 2]).sync(path)
    fill(path, 0, pick=cell)
    assert_refused(opt, path, r"Row 2 \(id 0\), column 'pick'")
