"""Workbooks. The samples are `drivers()` as LibreOffice (xls, ods) and SheetJS (xlsb) saved it."""

import io
from datetime import date, datetime, time

import pytest
import xlsxwriter

from ridematch import InvalidInputError, Offer
from ridematch.files import workbook_parts
from ridematch_cli.files import read_trips
from tests.support import paths
from tests.support.saving import HEADER

SAMPLES = paths.SAMPLES / "workbooks"
NAMES, ENDS = HEADER.split(","), [41.15, -8.61, 41.18, -8.68]


def workbook(change=lambda book, sheet: None, **sheets):
    """Each table starts at B2. `change` gets the last sheet."""
    options = {"default_date_format": "dd/mm/yyyy hh:mm", "in_memory": True}
    with xlsxwriter.Workbook(saved := io.BytesIO(), options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, 1, row)
        change(book, sheet)
    return saved.getvalue()


def drivers():
    def change(book, sheet):
        sheet.merge_range("G5:G9", "")
        sheet.write("G5", date(2027, 3, 15))
        sheet.write("I5", 15 / 1440, book.add_format({"num_format": "[h]:mm:ss"}))
        sheet.write_row("J5", [2, False])
        sheet.merge_range("J6:J7", "")
        sheet.write_formula("J6", "=J5+2", None, 4)
        sheet.write("K6", True)
        sheet.write_formula("I8", "=1/0", None, "#DIV/0!")
        sheet.write_formula("J9", "=NA()", None, "#N/A")

    header = [*NAMES, "date", "time", "max_detour_s", "seats", "closed"]
    rows = [[name, *ENDS, None, time(8, 10 * n)] for n, name in enumerate(["José", 7, *"cde"])]
    return workbook(change, Notes=[["Read me"]], Drivers=[["March"], [], header, *rows])


@pytest.mark.parametrize("kind", ["xlsx", "xls", "xlsb", "ods"])
def test_typed_merged_and_faulty_cells_read_as_they_look_in_each_format(read, kind):
    saved = drivers() if kind == "xlsx" else (SAMPLES / f"drivers.{kind}").read_bytes()
    *good, divided, missing = read.trips(saved, timezone="UTC")
    assert [(o.id, o.departure.isoformat(), o.max_detour_s, o.seats, o.closed) for o in good] == [
        ("José", "2027-03-15T08:00:00+00:00", 900, 2, False),
        ("7", "2027-03-15T08:10:00+00:00", None, 4, True),
        ("c", "2027-03-15T08:20:00+00:00", None, 4, False),
    ]
    assert divided == "row 8: max_detour_s: '#DIV/0!' is not a number"
    assert missing == "row 9: seats: '#N/A' is not a number"


def test_each_side_has_its_sheet_and_another_can_be_named(read):
    times = datetime(2027, 3, 15), datetime(2027, 3, 15, 8, 10)
    riders = [[*NAMES, "departure"], *([f"r{t.hour}", *ENDS, t] for t in times)]
    [offer] = read.trips(workbook(Riders=riders, Drivers=[NAMES, ["d", *ENDS]]))
    assert offer.id == "d"
    assert "reading the sheet Drivers, not Riders" in read.notices[0]
    rows = read_trips(read.path.with_name("trips.txt#Riders"), Offer, notice=print, timezone="UTC")
    assert tuple(row.trip.departure.replace(tzinfo=None) for row in rows) == times


def test_a_formula_with_no_value_is_not_taken_for_an_empty_cell(read):
    def change(_, sheet):
        sheet.write_formula("G4", "=G3+1", None, "")

    rows = [[*NAMES, "seats"], ["a", *ENDS, 1], ["b", *ENDS]]
    _, bad = read.trips(workbook(change, Notes=[["x"]], Trips=rows))
    assert bad == "row 4: seats: '=G3+1 (never calculated)' is not a number"


def test_names_may_be_merged_over_a_row_of_units(read):
    def change(_, sheet):
        for column, name in enumerate(NAMES, 1):
            sheet.merge_range(1, column, 2, column, name)

    rows = [[*NAMES, "max_detour"], [*[None] * 5, "min"], ["a", *ENDS, 15]]
    assert [offer.max_detour_s for offer in read.trips(workbook(change, Trips=rows))] == [900]


def test_a_workbook_that_is_cut_short_is_refused(read):
    with pytest.raises(InvalidInputError, match="has a password, is damaged, or is no workbook"):
        read.rows((SAMPLES / "drivers.xls").read_bytes()[:600])


def test_a_small_workbook_that_would_fill_the_memory_is_refused(read):
    with pytest.raises(InvalidInputError, match="1,048,576 rows by 16,384 columns, which is over"):
        read.rows(workbook(lambda _, sheet: sheet.write("XFD1048576", 1), Trips=[NAMES]))


@pytest.mark.parametrize("kind", ["xls", "xlsb", "ods"])
def test_the_limit_on_cells_holds_in_each_format(read, kind, monkeypatch):
    monkeypatch.setattr(workbook_parts, "MOST_CELLS", 98)
    with pytest.raises(InvalidInputError, match="9 rows by 11 columns"):
        read.rows((SAMPLES / f"drivers.{kind}").read_bytes())


def test_a_far_cell_that_is_only_formatted_does_not_count(read):
    def change(book, sheet):
        sheet.write_blank("XFD1048576", None, book.add_format({"bold": True}))

    [offer] = read.trips(workbook(change, Trips=[NAMES, ["a", *ENDS]]))
    assert offer.id == "a"
