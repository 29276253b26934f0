"""Each way to save a CSV file gives the same study, and is kept byte for byte."""

import pytest

from tests.study.sheets import lab
from tests.study.sheets.lab import assert_refused, assert_settled, results

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BEFORE = """\
eval_id,temp,washes,solvent,yield,cost,notes
1,45.5,3,éthanol,61.25,4,"a ""b""\nc"
,80,8,water,12.50,,
0,20,1,water,failed,,kept
"""
AFTER = BEFORE.replace("\n,80", "\n2,80") + "3,30.5,2,éthanol,1.125,2,\n"


def by_line(change):
    def changed(text):
        lines = text.replace('"a ""b""\nc"', "a").splitlines()
        return "".join(f"{change(line)}\n" for line in lines)

    return changed


FORMS = {
    "plain": lambda text: text,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "mac": lambda text: text.replace("\n", "\r").encode("mac_roman"),
    "stray byte": lambda text: text.encode().replace(b"kept", b"k\xe9pt"),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "decimal comma": lambda text: text.replace(",", ";").replace(".", ","),
    "declared": lambda text: "sep=|\n" + text.replace(",", "|"),
    "quoted": by_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "reversed": by_line(lambda line: ",".join(line.split(",")[::-1])),
    "offset": by_line(lambda line: f",{line},"),
    "titles": lambda text: 'Plate 7; "yield, cost"\n\n,settings,,,results\n' + text,
    "units": lambda text: text.replace("notes\n", "notes\n,°C,1/s,-,%,$,\n"),
    "totals": lambda text: text + "\nTotal,145.5,12,,73.75,4,\nsee page 4\n,,,,,,\n",
    "fenced": lambda text: f"```csv\n{text}```\n",
    "headings": lambda text: text.replace("eval_id,temp", "Eval ID , TEMP (°C)"),
}


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


@pytest.mark.parametrize("form", FORMS)
def test_the_form_is_read_and_kept(path, form):
    path.write_bytes(as_bytes(FORMS[form](BEFORE)))
    opt = lab.study().sync(path)
    assert results(opt) == {1: (61.25, 4), 0: "failed", 2: (12.5, None)}
    assert opt.X_.values.tolist() == [[45.5, 3, "éthanol"], [20, 1, "water"], [80, 8, "water"]]
    opt.tell({"temp": 30.5, "washes": 2, "solvent": "éthanol"}, [1.125, 2]).sync(path)
    assert path.read_bytes() == as_bytes(FORMS[form](AFTER))
    assert_settled(opt, path)


def test_a_last_line_without_its_end(opt, path):
    path.write_bytes(path.read_bytes().rstrip())
    opt.ask(1)
    opt.sync(path)
    assert [row["eval_id"] for row in lab.read(path)] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("code_page", ["cp1251", "gbk", "cp932"])
def test_a_code_page_is_known_by_the_studys_words(path, code_page):
    water, spirit = "вода", "спирт"
    path.write_bytes(f"pick,yield,cost\n{water},1,2\n".encode(code_page))
    opt = lab.study(bounds={"pick": [water, spirit, "\U0001f9ea"]}).sync(path)
    opt.tell({"pick": spirit}, [3, 4]).sync(path)
    assert path.read_bytes().decode(code_page).endswith(f"\n{water},1,2,0\n{spirit},3,4,1\n")
    assert_refused(opt.tell({"pick": "\U0001f9ea"}, [5, 6]), path, "Save it as CSV UTF-8")


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("12.50,,", "12,50,,", "Row 3 has more cells than the header"),
        ("kept", '"kept', "Row 4, column G: a quotation mark"),
        ("notes", "cost", "'cost' more than once, in F and G"),
        ("eval_id,temp,washes,solvent,yield,cost,notes\n", "", "No row names"),
        ("eval_id", "PK\x03\x04", "a workbook"),
    ],
)
def test_a_broken_file_is_refused(path, old, new, problem):
    path.write_text(BEFORE.replace(old, new), "utf-8")
    assert_refused(lab.study(), path, problem)


@pytest.mark.parametrize(("mark", "reason"), [(b"", "hei\xdf"), (b"\xef\xbb\xbf", "hei?")])
def test_a_reason_for_failure_is_stored_whatever_its_bytes(path, mark, reason):
    path.write_bytes(mark + b"x,yield,cost\n1,failed: hei\xdf,\n")
    opt = lab.study(bounds={"x": (0, 1)}, storage=path.with_suffix(".db")).sync(path)
    assert opt.history_["eval_error"][0].endswith(reason)


def test_max_may_be_a_person(path):
    path.write_text("who,temp,washes,solvent,yield,cost\nMax,30,1,water,5,6\nMax,30,1,,5,6\n")
    assert results(lab.study().sync(path)) == {0: (5, 6)}


def test_a_half_typed_row_waits(path):
    path.write_text(BEFORE + ",55,,water,,,\n", "utf-8")
    with pytest.warns(UserWarning, match="Row 5, column 'washes' is blank"):
        assert len(lab.study().sync(path).history_) == 3


@pytest.mark.parametrize(
    ("start", "piece", "times", "what"),
    [(b"", b"1\n", 100_002, "rows"), (b'""', b"\n", 10**7, "rows"), (b"", b",", 10**7, "cells")],
)
def test_limits(path, start, piece, times, what):
    path.write_bytes(start + piece * times)
    assert_refused(lab.study(), path, f"past the limit of .* {what}")


def test_a_huge_file_is_not_read(path):
    with path.open("wb") as file:
        file.truncate(60_000_000)
    with pytest.raises(ValueError, match="past the limit of 50,000,000 bytes"):
        lab.study().sync(path)
