"""The cells of an xlsx workbook."""

import io
import warnings
import zipfile
from typing import Any

from .. import _limits
from .._display import listing
from .._errors import InputError
from ._numbers import Cell, is_number
from ._text import FilePath, note

CELLS = 30_000_000
"""Cells of one table. A full matrix of the most variables has 25 million."""


def require_few_cells(count: int, path: FilePath) -> None:
    _limits.require_within(count, CELLS, f"Cells of {path}", "Keep only the rows and columns that you need.")


def column_letters(column: int) -> str:
    """A, B, ..., Z, AA, ... for 0, 1, ..."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def workbook_rows(raw: bytes, path: FilePath, sheet: str | None) -> list[list[Cell]]:
    """The chosen sheet, or the only one that holds numbers."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        _limits.require_within(size, _limits.FILE_BYTES, f"Bytes of {path}, unpacked", "Save it as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheets = _sheets(raw, path, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{path} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None
    tables = [title for title, rows in sheets.items() if any(any(map(is_number, row)) for row in rows)]
    if len(tables) > 1:
        raise InputError(f"{path} has tables on the sheets {listing(tables)}. Choose one with `sheet`.")
    if tables and sum(any(cell != "" for row in rows for cell in row) for rows in sheets.values()) > 1:
        note(f"{path}: read the sheet {tables[0]!r}, the only one with numbers.")
    return sheets[tables[0]] if tables else []


def _sheets(raw: bytes, path: FilePath, wanted: str | None) -> dict[str, list[list[Cell]]]:
    from openpyxl import load_workbook

    # One view tells which cells are formulas, and the other what they came to.
    book, results = (load_workbook(io.BytesIO(raw), read_only=True, data_only=only) for only in (False, True))
    titles = [sheet.title for sheet in book.worksheets]
    chosen = [title for title in titles if wanted is None or title.casefold() == str(wanted).casefold()]
    if not chosen:
        raise InputError(f"{path} has no sheet {wanted!r}. Its sheets are {listing(titles)}.")
    sheets = {}
    for title in chosen:
        rows, formulas, count = [], [], 0
        for i, row in enumerate(_all_of(book[title]).iter_rows()):
            require_few_cells(count := count + len(row), path)
            rows.append([_cell(cell.value) for cell in row])
            formulas += [(i, j) for j, cell in enumerate(row) if cell.data_type == "f"]
        values = list(_all_of(results[title]).iter_rows()) if formulas else []
        for i, j in formulas:
            if values[i][j].value is None and values[i][j].data_type == "n":
                raise InputError(
                    f"{path}, cell {column_letters(j)}{i + 1}: the formula has no saved result. "
                    "Open the workbook in a spreadsheet program and save it."
                )
            rows[i][j] = _cell(values[i][j].value)
        sheets[title] = rows
    return sheets


def _all_of(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    return sheet


def _cell(value: Any) -> Cell:
    return "" if value is None else float(value) if isinstance(value, int | float) else str(value)
