"""The cells of a workbook: xlsx, xls or ods."""

import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeAlias
from xml.etree import ElementTree

from ..._display import listing
from ..._errors import InputError
from .._numbers import Cell, Percent, entries_in, is_quantity
from .._text import FilePath, Form, column_letters, note, read_bytes, require_few, unpacked

Lines: TypeAlias = list[list[Cell]]

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{space}:1.0}}" for space in ("table", "office", "text")
)


class _NoSuchSheet(InputError):
    pass


def file_and_sheet(source: FilePath) -> tuple[FilePath, str | None]:
    """Split book.xlsx#Sheet, unless a file has that whole name."""
    if isinstance(source, str | os.PathLike) and not os.path.isfile(source):
        match = re.fullmatch(r"(.*?\.(?:xls[xm]?|ods))#(.*)", str(os.fspath(source)), re.IGNORECASE)
        if match:
            return match[1], match[2]
    return source, None


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _XLS))


def workbook_rows(raw: bytes, path: FilePath, sheet: str | None, form: Form = "records") -> Lines:
    """The chosen sheet, or the only one that holds numbers."""
    reader: Callable[..., dict[str, Lines]] = _xls
    try:
        if raw.startswith(_ZIP):
            reader = _xlsx
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                size = sum(member.file_size for member in archive.infolist())
                reader = _ods if "content.xml" in archive.namelist() else _xlsx
            require_few("Bytes", size, f"{path}, unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheets = _xlsx(raw, path, sheet, form) if reader is _xlsx else reader(raw, path, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        kind = {_xls: "old xls", _xlsx: "xlsx", _ods: "ods"}[reader]
        raise InputError(
            f"{path} is not a readable {kind} workbook ({error}). If it is a zip archive, unpack it; "
            "otherwise save it as xlsx or CSV, without a password."
        ) from None
    tables = [title for title, rows in sheets.items() if any(any(map(is_quantity, row)) for row in rows)]
    if len(tables) > 1:
        raise InputError(f"{path} has tables on the sheets {listing(tables)}. Choose one with `sheet`.")
    if tables and sum(any(cell != "" for row in rows for cell in row) for rows in sheets.values()) > 1:
        note(f"{path}: read the sheet {tables[0]!r}, the only one with numbers.")
    return sheets[tables[0]] if tables else max(sheets.values(), key=len, default=[])


def sheets_among(path: FilePath, titles: list[str]) -> list[str]:
    """Those of the titles that a workbook has, in any letter case."""
    if not is_workbook(raw := unpacked(read_bytes(path), path)):
        raise InputError(f"{path} is not a workbook. Give one with sheets among {listing(titles)}.")
    found = []
    for title in titles:
        with suppress(_NoSuchSheet):
            workbook_rows(raw, path, title)
            found.append(title)
    return found


def _chosen(titles: list[str], wanted: str | None, path: FilePath) -> list[str]:
    chosen = [title for title in titles if wanted is None or title.casefold() == str(wanted).casefold()]
    if not chosen:
        raise _NoSuchSheet(f"{path} has no sheet {wanted!r}. Its sheets are {listing(titles)}.")
    return chosen


def _number(value: float, style: str) -> float:
    return Percent(value) if "%" in style else float(value)


def _xlsx(raw: bytes, path: FilePath, wanted: str | None, form: Form) -> dict[str, Lines]:
    from openpyxl import load_workbook

    # One view tells which cells are formulas, and the other what they came to.
    book, results = (load_workbook(io.BytesIO(raw), read_only=True, data_only=only) for only in (False, True))
    # A program that cannot work out formulas stores 0 for them, and leaves the work to the spreadsheet.
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        settings = b"".join(
            archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")
        )
    pending = re.search(rb'fullCalcOnLoad="(1|true)"|calc(OnSave|Completed)="(0|false)"', settings)
    sheets = {}
    for title in _chosen([sheet.title for sheet in book.worksheets], wanted, path):
        rows, formulas, count = [], [], 0
        for i, row in enumerate(_all_of(book[title]).iter_rows()):
            require_few("Cells", count := count + len(row), path)
            rows.append([_xlsx_cell(cell) for cell in row])
            if form == "matrix":
                require_few("Variables", entries_in(rows[-1]), path)
            formulas += [(i, j) for j, cell in enumerate(row) if cell.data_type == "f"]
        values = list(_all_of(results[title]).iter_rows()) if formulas else []
        for i, j in formulas:
            if values[i][j].data_type == "n" and values[i][j].value in (None, 0 if pending else None):
                raise InputError(
                    f"{path}, cell {column_letters(j)}{i + 1}: the formula has no saved result. "
                    "Open the workbook in a spreadsheet program, recalculate it and save it."
                )
            rows[i][j] = _xlsx_cell(values[i][j])
        sheets[title] = rows
    return sheets


def _all_of(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    return sheet


def _xlsx_cell(cell: Any) -> Cell:
    if isinstance(cell.value, int | float):
        return _number(cell.value, cell.number_format or "")
    return "" if cell.value is None else str(cell.value)


def _xls(raw: bytes, path: FilePath, wanted: str | None) -> dict[str, Lines]:
    """A sheet of this format has at most 65,536 rows of 256 cells, which is within the limit."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )

    def content(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if isinstance(cell.value, str):
            return cell.value
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _number(cell.value, style.format_str or "" if style else "")

    return {
        title: [list(map(content, row)) for row in book.sheet_by_name(title).get_rows()]
        for title in _chosen(book.sheet_names(), wanted, path)
    }


def _ods(raw: bytes, path: FilePath, wanted: str | None) -> dict[str, Lines]:
    """Read as a stream: a few bytes can repeat a cell a billion times, which must be counted first."""
    sheets: dict[str, Lines] = {}
    runs: list[tuple[list[tuple[Cell, int]], int]] = []
    titles = []
    with zipfile.ZipFile(io.BytesIO(raw)) as archive, archive.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag == f"{_TABLE}table-row":
                cells = list(_ods_cells(element))
                while cells and cells[-1][0] == "":
                    cells.pop()
                runs.append((cells, max(int(element.get(f"{_TABLE}number-rows-repeated", 1)), 0)))
                element.clear()
            elif element.tag == f"{_TABLE}table":
                titles.append(title := element.get(f"{_TABLE}name", ""))
                while runs and not runs[-1][0]:
                    runs.pop()
                if wanted is None or title.casefold() == str(wanted).casefold():
                    require_few("Cells", sum(n * max(sum(k for _, k in cells), 1) for cells, n in runs), path)
                    sheets[title] = []
                    for cells, times in runs:
                        sheets[title] += [[cell for cell, k in cells for _ in range(k)]] * times
                runs = []
    return {title: sheets[title] for title in _chosen(titles, wanted, path)}


def _ods_cells(row: ElementTree.Element) -> Iterator[tuple[Cell, int]]:
    """Each cell, and how often it is repeated."""
    for cell in row:
        kind = cell.get(f"{_OFFICE}value-type")
        content: Cell = " ".join("".join(part.itertext()) for part in cell.findall(f"{_TEXT}p"))
        if kind in ("float", "currency", "percentage") and not str(content).startswith(("#", "Err:")):
            content = _number(float(cell.attrib[f"{_OFFICE}value"]), "%" * (kind == "percentage"))
        elif kind in ("date", "boolean", "string"):
            content = cell.get(f"{_OFFICE}{kind}-value") or content
        yield content, max(int(cell.get(f"{_TABLE}number-columns-repeated", 1)), 0)
