"""The cells of an .xlsx sheet, as the text that the spreadsheet shows."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, some
from cliquegossip.inputs.files.archives import open_zip
from cliquegossip.inputs.files.text import Reading, clean_name

ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
UNCOMPUTED = "=\x00"  # the cell of a formula with no stored value. No text can look like it.
NEVER_COMPUTED = "a formula has no stored value. Open the workbook in a spreadsheet and save it again."


class Percent(str):
    """A number that the sheet shows with a percent sign, so a heading's sign must not divide it again."""


def workbook_rows(data: bytes, path: Path, reading: Reading) -> list[tuple[int, list[str]]]:
    import openpyxl

    try:
        archive = open_zip(data, path)
        parts = {name: archive.read(name) for name in archive.namelist() if re.match("xl/work.*xml$", name)}
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: _rows(sheet, path) for sheet in book if sheet.sheet_state == "visible"}
            if any(re.search(rb"<(\w+:)?f[ >/]", part) for part in parts.values()):
                typed = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
                stale = bool(re.search(rb'fullCalcOnLoad="(1|true)', parts.get("xl/workbook.xml", b"")))
                for title, rows in sheets.items():
                    _mark_uncomputed(rows, typed[title], book[title], stale)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{path}: the workbook is damaged ({type(error).__name__}).") from None
    filled = {}
    for title, rows in sheets.items():
        if used := [(n, row) for n, row in enumerate(rows, 1) if any(row) and not row[0].startswith(("# ", "% "))]:
            filled[title] = used
    if reading.sheet in filled:
        return filled[reading.sheet]
    tables = [title for title, rows in filled.items() if any(sum(map(bool, row)) > 1 for _, row in rows)]
    if len(tables) > 1:
        raise InputError(f"{path}: several sheets hold a table ({some(tables)}). Choose one with --sheet.")
    return filled[tables[0]] if tables else next(iter(filled.values()), [])


def _rows(sheet: Any, path: Path) -> list[list[str]]:
    sheet.reset_dimensions()  # writers often state them wrongly
    rows = []
    cells = 0
    for row in sheet.iter_rows():
        cells += len(row) + 1
        limits.CELLS.check(cells, path)
        rows.append([_text(cell) for cell in row])
    return rows


def _mark_uncomputed(rows: list[list[str]], typed: Any, stored: Any, stale: bool) -> None:
    """A library stores no value for a formula, or stores 0 for all and asks the spreadsheet to work them out."""
    typed.reset_dimensions()
    formulas = [
        (texts, column, value.value if value.data_type == "n" else "")
        for texts, cells, values in zip(rows, typed.iter_rows(), stored.iter_rows())
        for column, (cell, value) in enumerate(zip(cells, values))
        if cell.data_type == "f"
    ]
    placeholders = stale and all(value == 0 for *_, value in formulas)
    for texts, column, value in formulas:
        if value is None or placeholders:
            texts[column] = UNCOMPUTED


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # 7 shown as 007
    if isinstance(value, int | float) and "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.number_format or ""):
        return Percent(value)
    return clean_name(str(value))
