import io
import random
import zipfile
from datetime import date, datetime, time

import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from cascade_db import CascadeError
from cascade_db.inputs.archives import unzipped
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.cells import as_cell
from cascade_db.inputs.tables.sheets import read_sheets
from cascade_db.inputs.tables.table import read_table


def workbook(folder, rows, edit=lambda sheet: None, **options):
    """A cell may be a pair of a value and its number format."""
    with xlsxwriter.Workbook(path := folder / "book.xlsx", options) as book:
        sheet = book.add_worksheet("Data")
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                value, code = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.write(row, column, value, book.add_format({"num_format": code}))
        edit(sheet)
    return path


def read(path):
    return read_table(path, lambda keys: "branch" in keys, "branch")


@pytest.mark.parametrize("options", [{}, {"date_1904": True}, {"constant_memory": True}])
def test_cells_are_those_that_calamine_reads(tmp_path, options):
    cells = [
        *(7, -2.5e-9, " A & <B> ", "two\nlines", None, True, (3.5, '0.0 "days"'), (4, "[Red]0.0E+00")),
        *((datetime(2021, 3, 4, 5, 6, 7), 22), (date(2020, 2, 29), "dd/mm/yyyy"), (time(13, 30), "hh:mm")),
    ]
    path = workbook(tmp_path, [["branch"], cells], **options)
    expected = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()[1]
    assert list(read_sheets(path)[0].rows)[1] == (2, list(map(as_cell, expected)))


@pytest.mark.parametrize(("title", "plain"), [("p (%)", 0.3), ("p", 0.003)])
def test_a_percent_sign_counts_once(tmp_path, title, plain):
    cells = [(0.003, "0.00%"), (0.003, 10), "0.3%", plain, (plain, '0.0"%"')]
    table = read(workbook(tmp_path, [["branch", title], *([1, cell] for cell in cells)]))
    assert table.fractions(1, Problems()) == pytest.approx([0.003] * 5)


def test_an_ods_workbook_is_read_but_its_percentages_are_ambiguous(tmp_path):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    number = '<table:table-cell office:value-type="{}" office:value="{}"/>'
    rows = [text.format("branch") + text.format("p %"), number.format("float", 3) + number.format("percentage", 0.002)]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path := tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<a><table:table table:name="Data">{body}</table:table></a>')
    assert read(path).texts(0) == ["3"]
    with pytest.raises(CascadeError, match="ambiguous"):
        read(path).fractions(1, Problems())


def test_far_cells_merged_cells_and_failed_formulas(tmp_path):
    def edit(sheet):
        sheet.merge_range("B2:B3", "East")
        sheet.write_formula("B4", "=1/0", None, "#DIV/0!")
        sheet.write("XFD1048576", " ")

    table = read(workbook(tmp_path, [["branch", "owner"], [1], [2], [3]], edit))
    assert table.texts(1) == ["East", "East", "#DIV/0!"]


def test_a_damaged_workbook_is_read_or_refused(tmp_path):
    path = workbook(tmp_path, [["branch", "p"], [1, (0.5, "0%")], ["a", (date(2020, 1, 1), 14)]])
    files = unzipped(path.read_bytes(), "book")
    parts = [name for name in files if name.startswith("xl/") and "theme" not in name]
    draw = random.Random(0)
    accepted = 0
    for _ in range(60):
        part = draw.choice(parts)
        at = draw.randrange(len(files[part]))
        damaged = files[part][:at] + bytes([draw.choice(b'019AZs"<-')]) + files[part][at + 1 :]
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name, data in (files | {part: damaged}).items():
                archive.writestr(name, data)
        path.write_bytes(packed.getvalue())
        try:
            accepted += len(read(path)) == 2
        except CascadeError:
            continue
    assert 5 < accepted < 50
