"""From a path to bytes, and from bytes to text."""

import codecs
import importlib
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, TypeAlias

from .. import _limits
from .._errors import InputError, warn

FilePath: TypeAlias = str | os.PathLike[str]
Form: TypeAlias = Literal["records", "long", "matrix"]

CELLS = 30_000_000
"""Cells of one table. A full matrix of the most variables has 25 million."""

UNALIGNED = "this row has too few cells, and the spaces do not show which is blank. Write NA there."

_MARKS = (  # UTF-32 first, since its mark begins like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PACKERS = ((rb"\x1f\x8b", "gzip"), (rb"BZh\d1AY&SY", "bz2"), (rb"\xfd7zXZ", "lzma"))
_KEPT_BYTES = 2**25
_CODE_PAGES = [*(f"cp{n}" for n in range(1250, 1259)), "cp874", "cp932", "gbk", "cp949", "cp950"]


class InputWarning(UserWarning):
    """A reader left something out, or made a choice, that you should know of.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", InputWarning)  # a reader now raises where it would warn
    """


def require_few(what: Literal["Bytes", "Cells", "Variables"], count: int, path: FilePath) -> None:
    limit = {"Bytes": _limits.FILE_BYTES, "Cells": CELLS, "Variables": _limits.VARIABLES}[what]
    _limits.require_within(count, limit, f"{what} of {path}", "Keep only the rows and columns that you need.")


def column_letters(column: int) -> str:
    """A, B, ..., Z, AA, ... for 0, 1, ..."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def note(message: str) -> None:
    warn(message, InputWarning)


def quoted(text: object) -> str:
    """A cell as a message shows it."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or a cell in front of the errors of code that knows neither."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def read_bytes(path: FilePath) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"`path` is a {type(path).__name__}, but must be the name of a file.")
    try:
        with open(path, "rb") as file:
            require_few("Bytes", size := os.fstat(file.fileno()).st_size, path)
            blocks = [file.read(size)]
            while block := file.read(2**20):  # a pipe does not tell its size
                blocks.append(block)
                require_few("Bytes", size := size + len(block), path)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {path}: {cause}. Check the name.") from None
    return b"".join(blocks)


def unpacked(raw: bytes, path: FilePath) -> bytes:
    """What gzip, bzip2 or xz has compressed; any other bytes as they are."""
    module = next((module for mark, module in _PACKERS if re.match(mark, raw)), None)
    if module is None:
        return raw
    try:
        with importlib.import_module(module).open(io.BytesIO(raw)) as file:
            start = file.read(_KEPT_BYTES)
            size = len(start)
            while block := file.read(2**20):  # count the rest before making room for it
                require_few("Bytes", size := size + len(block), f"{path}, unpacked")
            if size == len(start):
                return start
            file.seek(0)
            return file.read(size)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each packer has its own
        raise InputError(f"{path} cannot be unpacked ({error}). Get a whole copy of it.") from None


def decode(raw: bytes, path: FilePath, encoding: str | None = None) -> str:
    """A mark in the file decides; then ``encoding``; then UTF-8; then a code page, with a warning."""
    known = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding or _unmarked_utf16(raw))
    try:
        text = raw.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"`encoding` is {encoding!r}, which is unknown. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if known:
            raise InputError(f"{path} is not valid {known} text. Save it again as UTF-8.") from None
        text = _from_code_page(raw, path)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise _not_text(path)
    return text


def as_utf8(raw: bytes, path: FilePath, encoding: str | None) -> bytes:
    """As ``decode``, but sparing plain ASCII two copies."""
    plain = encoding is None and raw.isascii() and b"\x00" not in raw and not raw.endswith(b"\x1a")
    return raw if plain else decode(raw, path, encoding).encode(errors="replace")


def _not_text(path: FilePath) -> InputError:
    return InputError(f"{path} is not a text file. Save a table as CSV, xlsx or Parquet.")


def _unmarked_utf16(raw: bytes) -> str | None:
    even, odd = raw[:4000:2].count(0), raw[1:4000:2].count(0)
    if abs(even - odd) <= len(raw[:4000]) / 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _from_code_page(raw: bytes, path: FilePath) -> str:
    if b"\x00" in raw:
        raise _not_text(path)
    lenient = raw.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        raise InputError(
            f"{path}, line {line}: a byte is not UTF-8 like the rest. Retype it, or set `encoding`."
        )
    words = b" ".join(re.findall(rb"[^,;\t\r\n]+", b"\n".join(_foreign_lines(raw))))
    guesses = ["cp1252", "cp1250"]
    # Western words have an accent here and there. On so little text a detector does worse than that rule.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        from charset_normalizer import from_bytes

        guesses = [match.encoding for match in from_bytes(words, cp_isolation=_CODE_PAGES)]
    for guess in guesses:
        try:
            text = raw.decode(guess)
        except UnicodeError:
            continue
        cells = re.split(r"[,;\t]", _foreign_lines(raw)[0].decode(guess, "replace"))
        example = next(cell for cell in cells if not cell.isascii())
        note(f"{path} is not UTF-8. Read as {guess}, it has {quoted(example)}; if wrong, set `encoding`.")
        return text
    raise InputError(
        f"{path} is not UTF-8, and its code page is unclear. Set `encoding`, or save it as UTF-8."
    )


def _foreign_lines(raw: bytes) -> list[bytes]:
    return [line for line in raw.splitlines() if not line.isascii()][:200]
