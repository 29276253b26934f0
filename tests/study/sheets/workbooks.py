"""Change a workbook as a script does, or in its XML as a spreadsheet does."""

import re
import zipfile

import openpyxl

SHEET = "xl/worksheets/sheet1.xml"


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def save_parts(path, content):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in content.items():
            archive.writestr(name, data)


def edit_xml(path, change):
    content = parts(path)
    save_parts(path, content | {SHEET: change(content[SHEET].decode())})


def type_in(path, **cells):
    book = openpyxl.load_workbook(path)
    for reference, value in cells.items():
        book.active[reference] = value
    book.save(path)


def calculate(path, *values):
    """Store the results of the formulas, as a spreadsheet does and openpyxl does not."""
    left = list(values)

    def with_result(cell):
        value = left.pop(0)
        kind = ' t="str"' if isinstance(value, str) else ""
        return f"{kind}>{cell[1]}<v>{value}</v>"

    edit_xml(path, lambda xml: re.sub(r">(<f>[^<]*</f>)<v ?/?>(</v>)?", with_result, xml))
    assert not left
    content = parts(path)
    book = content["xl/workbook.xml"].replace(b' fullCalcOnLoad="1"', b"")
    save_parts(path, content | {"xl/workbook.xml": book})
