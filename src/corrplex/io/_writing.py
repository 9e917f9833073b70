"""Writing tables, so that a spreadsheet takes no name for a formula."""

import importlib
import io
import math
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO, TypeAlias

from .. import _limits
from .._display import printable
from .._errors import InputError
from .._storage import atomic_writer, format_named
from .cells import FORMULA_STARTS, file_and_sheet

Blocks: TypeAlias = Iterable[Iterable[Sequence[Any]]]

_SHEET_ROWS = 2**20
_PACKERS = {"gz": "gzip", "bz2": "bz2", "xz": "lzma"}
_DELIMITERS = {None: ",", "csv": ",", "tsv": "\t", "tab": "\t"}


class TableWriter:
    """Writes CSV to standard output, or atomically the format that a file's name promises."""

    def __init__(self, path: Path | None, *, semicolons: bool = False) -> None:
        self._path = Path(file_and_sheet(path)[0]) if path else None
        self._sheet = file_and_sheet(path)[1] if path else None
        self._format = format_named(self._path) if self._path else None
        self._packer = _PACKERS.get(self._format or "")
        if self._path and self._packer:
            self._format = format_named(self._path.stem)
        binary = () if self._packer else ("xlsx", "parquet", "pq")
        if self._format not in (*_DELIMITERS, *binary) or (
            self._format and re.search(r"\.\w+#[^./]*$", str(self._path))
        ):
            raise InputError(
                f"Cannot write {path}: corrplex does not write that format. End the name in .csv, .tsv, "
                ".csv.gz, .xlsx or .parquet."
            )
        if self._path and self._sheet is not None:
            _require_new_sheet(self._path, self._sheet)
        self.is_text, self.is_parquet = self._format in _DELIMITERS, self._format in ("parquet", "pq")
        self._delimiter = _DELIMITERS.get(self._format, "").replace(",", ";" if semicolons else ",")

    def name(self, name: str) -> str:
        """A name as a cell. Readers take the apostrophe off again."""
        if self._format == "xlsx":
            return printable(name) if re.search(r"[\x00-\x1f]", name) else name
        if not self.is_text:
            return name
        shown = name if self._path else printable(name)
        return self.quoted("'" + shown if shown.lstrip(" ").startswith(FORMULA_STARTS) else shown)

    def quoted(self, text: str) -> str:
        """A cell of CSV. The csv module would leave a carriage return unquoted."""
        breaks = re.search(f'["\r\n{self._delimiter}]', text)
        return '"' + text.replace('"', '""') + '"' if breaks else text

    def require_room(self, rows: float) -> None:
        if self._format == "xlsx":
            _limits.require_within(rows, _SHEET_ROWS - 1, "Rows of a workbook", "Write CSV instead.")

    def write(self, header: Sequence[str], blocks: Blocks, *, named: bool = True) -> None:
        """Text in the blocks of rows must have come from ``name``. Unless ``named``, CSV gets no header."""
        top = [self.name(name) for name in header]
        if self._path is None:
            self._write_text(sys.stdout, top, blocks, named)
            return
        with atomic_writer(self._path) as file:
            if self._packer:
                with io.TextIOWrapper(self._packed(file), encoding="utf-8", newline="") as text:
                    self._write_text(text, top, blocks, named)
            elif self.is_text:
                self._write_text(file, top, blocks, named)
            else:
                (self._write_workbook if self._format == "xlsx" else _write_parquet)(file, top, blocks)

    def _packed(self, file: TextIO) -> Any:
        module = importlib.import_module(str(self._packer))
        if self._packer == "gzip":  # without a name and a time, so that a seed gives the same bytes
            return module.GzipFile("", "wb", 6, file.buffer, mtime=0)
        return module.open(file.buffer, "wb")

    def _write_text(self, file: TextIO, top: list[str], blocks: Blocks, named: bool) -> None:
        line = self._delimiter.join(["%s"] * len(top)) + "\n"
        if named:
            file.write(line % tuple(top))
        for block in blocks:
            file.writelines(line % tuple(row) for row in block)

    def _write_workbook(self, file: TextIO, top: list[str], blocks: Blocks) -> None:
        from openpyxl import Workbook
        from openpyxl.cell import WriteOnlyCell

        book = Workbook(write_only=True)
        sheet = book.create_sheet(self._sheet)

        def cell(value: Any) -> Any:
            # openpyxl would take "=" for a formula, and round a number to 16 digits.
            if not isinstance(value, str) and not (isinstance(value, float) and math.isfinite(value)):
                return value
            written = WriteOnlyCell(sheet, str(value))
            written.data_type = "s" if isinstance(value, str) else "n"
            return written

        sheet.append([cell(name) for name in top])
        try:
            for count, row in enumerate((row for block in blocks for row in block), 1):
                self.require_room(count)
                sheet.append([cell(value) for value in row])
        except BaseException:
            sheet.close()
            raise
        book.save(file.buffer)


def _require_new_sheet(path: Path, sheet: str) -> None:
    if not re.fullmatch(r"[^\\/*?:\[\]\x00-\x1f]{1,31}", sheet):
        raise InputError(
            f"A sheet cannot be called {sheet!r}. Use up to 31 characters, and none of \\/*?:[]."
        )
    if path.exists():
        raise InputError(
            f"Cannot write the sheet {sheet!r} into {path}: rewriting a workbook could lose what else it "
            "holds. Name a new workbook."
        )


def _write_parquet(file: TextIO, top: list[str], blocks: Blocks) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    tables = (pa.table(columns, top) for block in blocks if (columns := [list(c) for c in zip(*block)]))
    first = next(tables, None) or pa.table([pa.array([], pa.float64())] * len(top), top)
    with parquet.ParquetWriter(file.buffer, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
