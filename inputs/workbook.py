"""The cells of an .xlsx sheet, as the text that the spreadsheet shows."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cliquegossip.inputs import limits
from cliquegossip.inputs.errors import InputError, some
from cliquegossip.inputs.text import Reading, clean_name, open_zip


def workbook_rows(data: bytes, path: Path, reading: Reading) -> Iterator[tuple[int, list[str]]]:
    if not any(name.startswith("xl/") for name in open_zip(data, path).namelist()):
        raise InputError(f"{path}: a zip archive that is not an .xlsx workbook. Unpack it, or save as .xlsx.")
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: _rows(sheet, path) for sheet in book if sheet.sheet_state == "visible"}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{path}: the workbook is damaged ({type(error).__name__}).") from None
    filled = {title: rows for title, rows in sheets.items() if rows}
    if reading.sheet in filled:
        return iter(filled[reading.sheet])
    tables = [title for title, rows in filled.items() if any(sum(map(bool, row)) > 1 for _, row in rows)]
    if len(tables) > 1:
        raise InputError(f"{path}: several sheets hold a table ({some(tables)}). Choose one with --sheet.")
    return iter(filled[tables[0]] if tables else next(iter(filled.values()), []))


def _rows(sheet: Any, path: Path) -> list[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # writers often state them wrongly
    rows, cells = [], 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row) + 1
        limits.CELLS.check(cells, path)
        texts = [_text(cell) for cell in row]
        if any(texts) and not texts[0].startswith(("# ", "% ")):
            rows.append((line, texts))
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # 7 shown as 007
    return clean_name(str(value))
