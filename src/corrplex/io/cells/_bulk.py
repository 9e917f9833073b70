"""The middle of a long table, which Arrow splits and parses.

A table is found by its two ends, cell by cell. Arrow is imported only for what lies between, or for Parquet.
"""

import json
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._numbers import Cell
from .._text import FilePath, Form, require_few

HEAD, TAIL = 500, 100
"""Rows at each end of a long table that are read cell by cell."""

LONG = 20_000
"""Cells from which loading Arrow pays."""


@dataclass(frozen=True, eq=False)
class Bulk:
    columns: list[Any]  # Arrow's, with null for a blank cell
    numbers: Array  # of the rows, as a spreadsheet counts
    last: int  # the number of the last row, blank or not

    def line(self, i: int) -> list[Cell]:
        return [_cell(column[i].as_py()) for column in self.columns]

    def first_filled(self, j: int) -> int | None:
        column = self.columns[j]
        if column.null_count in (0, len(column)):
            return None if column.null_count else 0
        return int(_array(column.is_valid(), "?").argmax())

    def distinct(self, j: int, where: Array | None = None) -> tuple[list[Cell], Array]:
        """The different cells of a column, and the position among them of each row's."""
        column = self.columns[j] if where is None else self.columns[j].take(where)
        coded = column.combine_chunks().dictionary_encode(null_encoding="encode")
        return [_cell(value) for value in coded.dictionary.to_pylist()], np.from_dlpack(coded.indices)

    def marked(self, j: int) -> list[Cell]:
        """Some cells of text with a point or a comma, which may show the decimal mark."""
        for chunk in self.columns[j].chunks if self.columns[j].type == "string" else ():
            if b"." in (data := bytes(chunk.buffers()[2] or b"")) or b"," in data:
                return [cell for cell in chunk.unique().to_pylist() if re.search("[.,]", cell or "")][:HEAD]
        return []

    def parse(self, j: int, mark: str | None, unit: str) -> tuple[Array, Array]:
        """The plain numbers of a column, and the rows of all other cells that are not missing."""
        import pyarrow as pa
        import pyarrow.compute as pc

        column = self.columns[j]
        if not pa.types.is_string(column.type):
            values = _array(column.cast(pa.float64(), safe=False), "d")
        elif (quick := None if unit else _quickly(column, mark)) is not None:
            values = quick
        else:
            text = pc.utf8_trim(column, " \u00a0" + unit)
            by = {".": ",", ",": ".", None: " "}[mark]
            decimals = rf"({re.escape(mark)}\d+)?" if mark else ""
            plain = pc.match_substring_regex(text, rf"^-?(\d+|[1-9]\d?\d?([{by}]\d\d\d)+){decimals}$")
            digits = pc.replace_substring(
                pc.replace_substring(pc.if_else(plain, text, None), by, ""), ",", "."
            )
            values = _array(digits.cast(pa.float64()), "d")
        # Arrow has its own spellings of NaN and infinity, which are for the one parser of cells to judge.
        odd = np.flatnonzero(~np.isfinite(values))
        return values, odd[_array(column.take(odd).is_valid(), "?")] if len(odd) else odd


def _quickly(column: Any, mark: str | None) -> Array | None:
    """A column that holds nothing but numbers as a program writes them."""
    import pyarrow as pa
    import pyarrow.compute as pc

    data = [bytes(chunk.buffers()[2] or b"") for chunk in column.chunks] if mark != "." else []
    if any(b"." in part or (mark is None and b"," in part) for part in data):
        return None
    if any(b"," in part for part in data):  # one byte for another, so the cells keep their places
        swapped = (pa.py_buffer(part.replace(b",", b".")) for part in data)
        column = pa.chunked_array(
            pa.Array.from_buffers(c.type, len(c), [*c.buffers()[:2], part], offset=c.offset)
            for c, part in zip(column.chunks, swapped)
        )
    for gaps in False, True:
        if gaps:
            column = pc.ascii_trim_whitespace(column)
            column = pc.if_else(pc.is_in(column, pa.array(["NA", "#N/A", "NULL", "."])), None, column)
        with suppress(pa.ArrowInvalid):
            column[:HEAD].cast(pa.float64())  # a failing cast is slow, so let it fail on a few cells
            return _array(column.cast(pa.float64()), "d")
    return None


def _array(column: Any, kind: str) -> Array:
    """Arrow's own conversion would import pandas."""
    import pyarrow as pa

    whole = (column.cast(pa.uint8()) if kind == "?" else column).combine_chunks()
    values = np.frombuffer(whole.buffers()[1], kind, len(whole) + whole.offset)[whole.offset :]
    return np.where(_array(column.is_valid(), "?"), values, np.nan) if whole.null_count else values


def _cell(value: Any) -> Cell:
    if value is None or value != value:
        return ""
    if isinstance(value, int) and abs(value) > 2**53:  # an identifier, whose last digits a float would lose
        return str(value)
    return float(value) if hasattr(value, "__float__") else str(value)


def _plain_marks(cells: set[str]) -> set[str]:
    """The decimal marks of a column of measurements. With just one, it is parsed as it is split."""
    if len(cells) < 40 or all(re.fullmatch(r"\d\d?\.\d{4}|\d{4}\.\d\d?", cell) for cell in cells):
        return set()  # perhaps codes or dates, whose text matters
    return {match[1] for cell in cells if (match := re.fullmatch(r"-?\d+([.,])(\d\d?|\d{4,}(e.*)?)", cell))}


def text_bulk(data: Array, head: list[list[str]], delimiter: str, quotes: bool) -> Bulk | None:
    """The rows that follow ``head``; None unless they all have as many cells as most of its rows."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    width = max(Counter(map(len, filter(None, head))).most_common(1), default=(0, 0))[0]
    names, rows = [str(j) for j in range(width)], [row for row in head[-50:] if len(row) == width]
    marks = [_plain_marks({row[j] for row in rows}) for j in range(width)]
    mark = "," if {","} in marks else "."
    for direct in ([name for name, found in zip(names, marks) if found == {mark}], []):
        with suppress(pa.ArrowException, ValueError):
            table = csv.read_csv(
                pa.BufferReader(pa.py_buffer(data)),
                csv.ReadOptions(use_threads=False, column_names=names),
                csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quotes),
                csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()) | dict.fromkeys(direct, pa.float64()),
                    decimal_point=mark,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
            if not any(pc.any(pc.is_nan(table[name])).as_py() for name in direct):  # its spelling matters
                break
    else:
        return None
    numbers = np.arange(len(table)) + len(head) + 1
    last = int(numbers[-1])
    if all(column.null_count for column in table.columns):
        filled = np.any([_array(column.is_valid(), "?") for column in table.columns], axis=0)
        if not filled.all():
            table, numbers = table.filter(filled), numbers[filled]
    return Bulk(table.columns, numbers, last) if len(numbers) else None


def parquet_rows(raw: bytes, path: FilePath, form: Form) -> tuple[list[tuple[int, list[Cell]]], Bulk | None]:
    """The numbered rows of a Parquet file, its names first; of a "long" table, only those at its ends."""
    import pyarrow as pa
    from pyarrow import parquet

    try:
        about = parquet.read_metadata(pa.BufferReader(raw))
        groups = [about.row_group(k) for k in range(about.num_row_groups)]
        require_few("Cells", sum(g.column(j).num_values for g in groups for j in range(g.num_columns)), path)
        require_few("Bytes", sum(group.total_byte_size for group in groups), f"{path}, unpacked")
        if form == "matrix":
            require_few("Variables", min(about.num_rows, about.num_columns), path)
        # As a dictionary, a text that is repeated takes its room only once.
        table = parquet.ParquetFile(pa.BufferReader(raw), read_dictionary=about.schema.names).read()
        index = json.loads((table.schema.metadata or {}).get(b"pandas", "{}")).get("index_columns", [])
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is not a readable Parquet file ({error}). Save it again.") from None
    table = table.select(sorted(range(table.num_columns), key=lambda j: table.field(j).name not in index))
    names: list[Cell] = [re.sub(r"__index_level_\d+__", "", name) for name in table.column_names]

    def rows(start: int, stop: int) -> list[tuple[int, list[Cell]]]:
        columns = (_parquet_cells(column[start:stop]) for column in table.columns)
        return list(enumerate(map(list, zip(*columns)), start + 2))

    size = len(table)
    if form != "long" or size <= 2 * (HEAD + TAIL):
        return [(1, names), *rows(0, size)], None
    middle = [_plain(column[HEAD : size - TAIL], path) for column in table.columns]
    bulk = Bulk(middle, np.arange(HEAD, size - TAIL) + 2, size - TAIL + 1)
    return [(1, names), *rows(0, HEAD), *rows(size - TAIL, size)], bulk


def _parquet_cells(column: Any) -> list[Cell]:
    import pyarrow as pa

    if not pa.types.is_dictionary(column.type):
        return list(map(_cell, column.to_pylist()))
    cells: list[Cell] = []
    for chunk in column.chunks:
        words = list(map(_cell, chunk.dictionary.to_pylist()))
        cells += ["" if k is None else words[k] for k in chunk.indices.to_pylist()]
    return cells


def _plain(column: Any, path: FilePath) -> Any:
    """A column of Parquet as numbers or as text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(column.type):
        size = sum(pc.sum(pc.binary_length(c.dictionary).take(c.indices)).as_py() or 0 for c in column.chunks)
        require_few("Bytes", size, f"{path}, unpacked")
    kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    try:
        return column if any(kind(column.type) for kind in kinds) else column.cast(pa.string())
    except pa.ArrowException:  # lists and the like, which are no variables
        return pa.chunked_array([pa.nulls(len(column), pa.string())])
