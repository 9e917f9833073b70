"""A table of observations that is written again, with the cells of each variable in another order."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ..._storage import atomic_writer
from .._numbers import Cell, is_missing, is_number, is_quantity
from .._text import FilePath, read_bytes, unpacked
from .._writing import TableWriter
from ..cells import file_and_sheet, read_sheet
from ._body import Body
from ._data import Data, data_in
from ._header import body_of
from ._missing import Codes, as_codes
from ._roles import is_label


@dataclass(frozen=True, eq=False)
class Sample:
    """``columns`` and ``rows`` are where ``data`` lies in ``body``. All other cells stay in place."""

    data: Data
    body: Body
    columns: list[int]
    rows: Array
    has_header: bool

    @property
    def other_columns(self) -> list[str]:
        return [name for j, name in enumerate(self.body.names) if name and j not in self.columns]

    def write(self, values: Array, path: Path | None) -> None:
        """Each column of ``values`` is a permutation of that of the data. The cells themselves are moved."""
        orders = {j: np.arange(len(self.body)) for j in range(len(self.body.names))}
        for j, old, new in zip(self.columns, self.data.values.T, values.T):
            orders[j][self.rows[np.argsort(new, kind="stable")]] = self.rows[np.argsort(old, kind="stable")]
        # A file with decimal commas keeps its semicolons.
        writer = TableWriter(path, semicolons=self.body.sheet.delimiter == ";")
        if path and writer.is_parquet and self._copy_parquet(orders, path):
            return
        writer.require_room(len(self.body))
        cells = [self._cells(j, writer) for j in orders]
        moved = [[column[i] for i in order.tolist()] for column, order in zip(cells, orders.values())]
        writer.write(self.body.names, [zip(*moved)], named=self.has_header)

    def _cells(self, j: int, writer: TableWriter) -> list[Any]:
        cells: list[Any] = [row.at(j) for row in self.body.rows]
        if writer.is_text:
            return [_as_text(cell, writer) for cell in cells]
        numbers = self._numbers.get(j)
        if j not in self.columns and self._holds_amounts(j):
            with suppress(InputError):  # its decimal mark is unclear, so it stays text
                numbers = self.body.numbers([j])[:, 0]
        if numbers is not None:
            cells = [x if x == x else None for x in numbers.tolist()]
        typed = [_as_typed(cell, writer) for cell in cells]
        kinds = {float if isinstance(cell, int) else type(cell) for cell in typed if cell is not None}
        if writer.is_parquet and len(kinds) > 1:  # a column of Parquet has one type
            return [None if cell is None else str(cell) for cell in typed]
        return typed

    @cached_property
    def _numbers(self) -> dict[int, Array]:
        """Of the numeric variables, in all rows."""
        numeric = [j for j in self.columns if self.body.names[j] not in self.data.labels]
        return dict(zip(numeric, self.body.numbers(numeric).T))

    def _holds_amounts(self, j: int) -> bool:
        """As against codes, whose leading zeros or last digits a number would lose."""
        cells = self.body.sample(j)
        plain = all(is_number(cell) and not re.match(r"0\d|\d{16}", str(cell)) for cell in cells)
        return plain and not is_label(self.body.names[j], cells, first=j == 0)

    def _copy_parquet(self, orders: dict[int, Array], path: Path) -> bool:
        """From Parquet to Parquet every column keeps its type. False if the rows are not those of Parquet."""
        import pyarrow as pa
        from pyarrow import parquet

        source = file_and_sheet(self.body.sheet.path)[0]
        if self.body.sheet.delimiter or not (raw := unpacked(read_bytes(source), source)).startswith(b"PAR1"):
            return False
        table = parquet.read_table(pa.BufferReader(raw))
        places = [table.schema.get_field_index(self.body.names[j]) for j in self.columns]
        if len(table) != len(self.body) or -1 in places:
            return False
        for j, k in zip(self.columns, places):
            table = table.set_column(k, table.field(k), table.column(k).take(orders[j]))
        with atomic_writer(path) as file:
            parquet.write_table(table, file.buffer)
        return True


def _plain(number: float) -> float:
    return int(number) if number.is_integer() and abs(number) <= 2**53 else float(number)


def _as_text(cell: Cell, writer: TableWriter) -> str | float:
    if not isinstance(cell, str):
        return _plain(cell)
    # A sign makes no formula of a number. The first test spares nearly every cell the parser.
    harmless = cell.replace(".", "", 1).removeprefix("-").isdecimal() or is_quantity(cell) or is_missing(cell)
    return writer.quoted(cell) if harmless else writer.name(cell)


def _as_typed(cell: Cell | None, writer: TableWriter) -> Any:
    if not isinstance(cell, str):
        return None if cell is None else _plain(cell)
    if re.fullmatch(r"0|-?[1-9]\d{0,14}", cell):  # but 007 is a code
        return int(cell)
    if re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", cell):  # as the readers give a workbook's dates
        with suppress(ValueError):
            return datetime.fromisoformat(cell)
    return writer.name(cell) or None


def read_sample(
    path: FilePath,
    columns: Iterable[str] | None,
    *,
    header: bool | None,
    missing: Codes,
    encoding: str | None,
    decimal: str | None,
    **options: Any,
) -> Sample:
    """As ``read_data``, but cell by cell, so that the text of each is kept."""
    body = body_of(read_sheet(path, None, encoding, decimal), header, as_codes(missing))
    data, chosen, rows = data_in(body, columns, **options)
    if not chosen:
        raise InputError(f"{path} is in long form. To reorder it, pivot it to one column for each variable.")
    return Sample(data, body, chosen, rows, header is not False)
