"""Writing tables, so that a spreadsheet takes no name for a formula."""

import csv
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

from .. import _limits
from .._display import printable
from .._storage import atomic_writer
from ._sheet import FORMULA_STARTS

_SHEET_ROWS = 2**20


class TableWriter:
    """Writes to standard output, or atomically to CSV, TSV or xlsx according to the file's suffix."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._suffix = path, path.suffix.lower() if path else ""

    def name(self, name: str) -> str:
        """A name as a cell. Readers take the apostrophe off again."""
        if self._suffix == ".xlsx":
            return printable(name) if re.search(r"[\x00-\x1f]", name) else name
        shown = name if self._path else printable(name)
        return "'" + shown if shown.lstrip(" ").startswith(FORMULA_STARTS) else shown

    def require_room(self, rows: float) -> None:
        if self._suffix == ".xlsx":
            _limits.require_within(rows, _SHEET_ROWS - 1, "Rows of a workbook", "Write CSV instead.")

    def write(self, header: Sequence[str], blocks: Iterable[Iterable[Sequence[Any]]]) -> None:
        """Text in the blocks of rows must have come from ``name``."""
        top = [self.name(name) for name in header]
        if self._path is None:
            self._write_text(sys.stdout, top, blocks)
            return
        with atomic_writer(self._path) as file:
            (self._write_workbook if self._suffix == ".xlsx" else self._write_text)(file, top, blocks)

    def _write_text(self, file: TextIO, top: list[str], blocks: Iterable[Iterable[Sequence[Any]]]) -> None:
        writer = csv.writer(file, delimiter="\t" if self._suffix == ".tsv" else ",", lineterminator="\n")
        writer.writerow(top)
        for block in blocks:
            writer.writerows(block)

    def _write_workbook(
        self, file: TextIO, top: list[str], blocks: Iterable[Iterable[Sequence[Any]]]
    ) -> None:
        from openpyxl import Workbook
        from openpyxl.cell import WriteOnlyCell

        book = Workbook(write_only=True)
        sheet = book.create_sheet()

        def text(value: str) -> Any:
            cell = WriteOnlyCell(sheet, value)
            cell.data_type = "s"
            return cell

        sheet.append([text(name) for name in top])
        try:
            for count, row in enumerate((row for block in blocks for row in block), 1):
                self.require_room(count)
                sheet.append([text(value) if isinstance(value, str) else value for value in row])
        except BaseException:
            sheet.close()
            raise
        book.save(file.buffer)
