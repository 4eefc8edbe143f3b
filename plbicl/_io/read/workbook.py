"""The records of one sheet of an Excel workbook."""

import datetime
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any, TypeAlias

from plbicl._io.read.limits import check_shape
from plbicl._io.read.log import ReadLog, listed, quoted
from plbicl._io.read.records import Records, as_record, in_batches
from plbicl._io.read.sources import Source

_WHAT = "an Excel workbook"
_Rows: TypeAlias = list[tuple[Any, ...]]


def from_xlsx(source: Source, log: ReadLog) -> Records:
    """Read an .xlsx sheet. Cells are streamed, so one far from the table costs no memory."""
    openpyxl = log.library("openpyxl", _WHAT)
    with log.reporting_damage(_WHAT), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of styles that it does not keep
        with closing(openpyxl.load_workbook(source.file, read_only=True)) as book:
            visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
            name, rows = _sheet(visible, lambda name: _rows(book[name], log), log)
        if any(map(_is_formula, (cell for row in rows for cell in row))):
            with closing(
                openpyxl.load_workbook(source.file, read_only=True, data_only=True)
            ) as book:
                formulas, rows = rows, _rows(book[name], log)
            _warn_of_unsaved_formulas(formulas, rows, log)
    return _records(rows, log)


def from_xls(source: Source, log: ReadLog) -> Records:
    xlrd = log.library("xlrd", "an .xls workbook")

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    def rows_of(name: str) -> _Rows:
        return [tuple(map(value, row)) for row in book.sheet_by_name(name).get_rows()]

    with log.reporting_damage("an .xls workbook without a password"):
        book = xlrd.open_workbook(file_contents=source.file.read(), logfile=io.StringIO())
        visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
        _, rows = _sheet(visible, rows_of, log)
    return _records(rows, log)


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


def _warn_of_unsaved_formulas(formulas: _Rows, rows: _Rows, log: ReadLog) -> None:
    for number, (typed, saved) in enumerate(zip(formulas, rows, strict=True), 1):
        if any(_is_formula(x) and saved[j : j + 1] in ((), (None,)) for j, x in enumerate(typed)):
            log.warn(
                f"a formula in row {number} has no saved value, and was read as missing; if it "
                "should have one, open the workbook in a spreadsheet and save it"
            )
            return


def _records(rows: _Rows, log: ReadLog) -> Records:
    decimal, width = log.options.decimal, max(map(len, rows), default=0)
    if any(isinstance(cell, float) and cell % 1 for row in rows for cell in row):
        decimal = decimal or "."

    def numbered() -> Iterator[tuple[int, str]]:
        for number, row in enumerate(rows, 1):
            if number > (log.options.skip or 0):
                padding = "\t" * (width - len(row)) if row else ""
                yield number, as_record(list(_texts(row, decimal, log))) + padding

    return Records(in_batches(numbered()), unit="row", decimal=decimal)


def _texts(row: Iterable[Any], decimal: str | None, log: ReadLog) -> Iterator[str]:
    for cell in row:
        if isinstance(cell, float):
            yield repr(cell).removesuffix(".0").replace(".", decimal or ".")
        elif isinstance(cell, datetime.date):
            log.note("dates are written as year-month-day")
            yield str(cell).removesuffix(" 00:00:00")
        else:
            yield "" if cell is None else str(cell)
