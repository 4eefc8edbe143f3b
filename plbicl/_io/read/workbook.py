"""The cells of one sheet of an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, TypeAlias

from plbicl._io.read.grid import CellGrid, Row, as_text
from plbicl._io.read.limits import check_shape
from plbicl._io.read.log import ReadLog, listed, quoted
from plbicl._io.read.sources import Source

_WHAT = "an Excel workbook"
_Rows: TypeAlias = list[tuple[Any, ...]]


class SheetGrid(CellGrid):
    """The rows of a sheet. Numbers stay numbers, and all other cells become text."""

    def __init__(self, cells: _Rows, log: ReadLog) -> None:
        self.cells, self.skip = cells, log.options.skip or 0
        if any(isinstance(cell, float) and cell % 1 for row in cells for cell in row):
            self.decimal = "."

    def rows(self) -> Iterator[Row]:
        width = max(map(len, self.cells), default=0)
        for number, row in enumerate(self.cells[self.skip :], self.skip + 1):
            cells = [cell if type(cell) in (int, float) else as_text(cell) for cell in row]
            yield number, cells + [""] * (width - len(row)) if row else []


def read_xlsx(source: Source, log: ReadLog) -> CellGrid:
    """Read an .xlsx sheet. Cells are streamed, so one far from the table costs no memory."""
    load = log.library("openpyxl", _WHAT).load_workbook
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of styles that it does not keep
        with closing(load(source.file, read_only=True)) as book:
            visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
            name, rows = _sheet(visible, lambda name: _rows(book[name], log), log)
        if any(map(_is_formula, (cell for row in rows for cell in row))):
            with closing(load(source.file, read_only=True, data_only=True)) as book:
                formulas, rows = rows, _rows(book[name], log)
            _check_formulas(formulas, rows, source, log)
    return SheetGrid(rows, log)


def read_xls(source: Source, log: ReadLog) -> CellGrid:
    xlrd = log.library("xlrd", "an .xls workbook")

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    def rows_of(name: str) -> _Rows:
        return [tuple(map(value, row)) for row in book.sheet_by_name(name).get_rows()]

    book = xlrd.open_workbook(file_contents=source.file.read(), logfile=io.StringIO())
    visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
    return SheetGrid(_sheet(visible, rows_of, log)[1], log)


def _sheet(
    visible: dict[str, bool], rows_of: Callable[[str], _Rows], log: ReadLog
) -> tuple[str, _Rows]:
    """The sheet that was asked for, or else the first that shows a table."""
    asked = log.options.sheet
    if asked is not None and asked not in visible:
        raise log.refusal(f"there is no sheet {quoted(asked)}, only {listed(list(visible), 12)}")
    for name in [asked] if asked is not None else filter(visible.get, visible):
        rows = rows_of(name)
        if asked or sum(sum(cell not in (None, "") for cell in row) > 1 for row in rows) > 1:
            others = f" of {len(visible)} (else say {log.flag('sheet')})"
            log.note(f"sheet {quoted(name)}{others * (len(visible) > 1 and not asked)}")
            return name, rows
    raise log.refusal(f"no sheet shows a table; name one with {log.flag('sheet')}")


def _rows(sheet: Any, log: ReadLog) -> _Rows:
    sheet.reset_dimensions()  # some programs write them wrongly
    rows, width = [], 1
    for row in sheet.iter_rows(values_only=True):
        length = max((j + 1 for j, cell in enumerate(row) if cell is not None), default=0)
        rows.append(tuple(row[:length]))
        if length > width or len(rows) % 1024 == 0:
            width = max(width, length)
            check_shape(log, (len(rows), width))
    return rows


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _check_formulas(formulas: _Rows, rows: _Rows, source: Source, log: ReadLog) -> None:
    """A program that cannot calculate saves no value, or saves 0 and asks for a calculation."""
    saved = [
        (i + 1, rows[i][j] if j < len(rows[i]) else None)
        for i, row in enumerate(formulas)
        for j, cell in enumerate(row)
        if _is_formula(cell)
    ]
    way_out = "open the workbook in a spreadsheet, recalculate it and save it"
    settings = zipfile.ZipFile(source.file).read("xl/workbook.xml")
    if b'fullCalcOnLoad="1"' in settings and all(value == 0 for _, value in saved):
        raise log.refusal(
            f"the formulas were never calculated, so their zeros are not values; {way_out}",
            f"row {saved[0][0]}",
        )
    if empty := [number for number, value in saved if value is None]:
        log.warn(
            f"a formula in row {empty[0]} has no saved value, and was read as missing; if it "
            f"should have one, {way_out}"
        )
