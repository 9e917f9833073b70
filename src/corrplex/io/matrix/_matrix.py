"""Square matrices: targets, and the weights of a repair."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from ..._arrays import Array, first_true, freeze_fields
from ..._display import SHOWN, Grid, Summary, counted, listing, matrix_grid
from ..._errors import InputError, LimitError
from ..._tolerances import INPUT_NOISE
from .._numbers import DASHES, Cell, is_missing, is_number, marks_in
from .._text import FilePath, note, quoted
from ..cells import NameIndex, Row, Sheet, as_names, key_of, read_sheet
from ._pairs import pairs_square
from ._printed import printed_square
from ._square import Square, fitting, is_count, plain_square, positions, unnumbered

_FREE_OR_ZERO = "Write NA to leave the pair free, or 0."
_PLAIN_FORM = (
    "If the cells are right, the layout is not understood: save the matrix in the plain form, with names "
    "above and beside its entries, as in the lines ',a,b', 'a,1,0.3' and 'b,0.3,1'."
)
_STARRED = re.compile(
    r"([^a-z*]*?\d)\s*(?:[*∗⁎†‡ᵃᵇᶜ]+[a-c]?|\(\*+\)|n\.?s\.?)?(?:\s*[(\[][^a-oq-z]*\d[^a-z]*[)\]])?"
)


@dataclass(frozen=True, eq=False, repr=False)
class Matrix(Summary):
    """A symmetric matrix from a file. Pass it wherever a matrix is taken; it is aligned by name.

    Attributes
    ----------
    values : ndarray of shape (J, J)
    names : tuple of str, or None if the matrix has no labels

    Examples
    --------
    >>> np.asarray(Matrix(np.eye(2), ("fire", "flood"))).tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """

    values: Array
    names: tuple[str, ...] | None

    def __post_init__(self) -> None:
        freeze_fields(self, "values")

    @property
    def columns(self) -> Sequence[str] | Sequence[int]:
        """The labels, as a data frame gives them."""
        return self.names or range(len(self.values))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def _summary(self) -> list[str | Grid]:
        return [matrix_grid(self.values, [str(label) for label in self.columns])]


def read_target(
    path: FilePath,
    names: Iterable[str] | None = None,
    *,
    measure: str = "pearson",
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Matrix:
    """Read a correlation matrix as a spreadsheet, a statistical program or a journal has it, or in long form.

    It may have a header, row labels, both or neither, and one triangle is enough. NA leaves a pair free, with
    a warning that names the pair. An estimate a little beyond 1, such as 1.12, is kept for ``nearest``.

    Parameters
    ----------
    path : str or path
        Text, a workbook or Parquet. "book.xlsx#Target" is one sheet of a workbook.
    names : list of str, or dict of marginals, optional
        The variables. Labels are matched to them in either letter case, and put in their order. Other
        variables of a labelled matrix are left out, with a warning.
    measure : str
        With "covariance" the entries may have any size, and the diagonal holds variances or is left out.
    sheet : str, optional
        The sheet of a workbook that has several tables.
    encoding : str, optional
        Of text that is not Unicode, such as "cp1250".
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.

    Returns
    -------
    Matrix
        With NaN for a free pair.

    Raises
    ------
    InputError
        If the file cannot be read, or holds no correlation matrix. The message names the cell at fault.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> path = Path(mkdtemp()) / "target.csv"
    >>> _ = path.write_text(";Flood;Fire\\nFlood;100%\\nFire;-12,5%;100%")
    >>> read_target(path, ["fire", "flood"])
                fire      flood
    fire    1.000000  -0.125000
    flood  -0.125000   1.000000
    """
    square, order, labels = _variables(read_sheet(path, sheet, encoding, decimal, "matrix"), names)
    values = _covariances(square) if measure == "covariance" else _correlations(square)
    matrix = Matrix(values[np.ix_(order, order)], labels)
    _report_free_pairs(square, matrix, order)
    mentions = (re.search("spearman|kendall", row.text.lower()) for row in square.sheet.rows[:9])
    if (ranks := next(filter(None, mentions), None)) and ranks[0] != measure:
        note(f"{path} mentions {ranks[0].title()}. Check that `measure` is the one that it holds.")
    return matrix


def _covariances(square: Square) -> Array:
    values = _numbers(square, share=False)
    if at := first_true(values.diagonal() <= 0):
        (j,) = at
        raise square.error(j, j, f"the diagonal has {square.shown(j, j)}. Give a variance above 0.")
    return _symmetric(square, values, _FREE_OR_ZERO, np.fmax(np.abs(values), np.abs(values.T)))


def _correlations(square: Square) -> Array:
    path, values = square.sheet.path, _numbers(square, share=True)
    if all(re.fullmatch(r"[(\[]0?[.,]\d+[)\]]", square.shown(j, j)) for j in range(square.size)):
        note(f"{path}: left out the bracketed numbers on the diagonal, such as {square.shown(0, 0)}.")
        np.fill_diagonal(values, 1)
    diagonal = np.where([square.place(j, j) is None for j in range(square.size)], 1, values.diagonal())
    if not np.isnan(values.diagonal()).all() and (at := first_true(~(np.abs(diagonal - 1) <= INPUT_NOISE))):
        (j,) = at
        raise square.error(j, j, f"the diagonal has {square.shown(j, j)}, not 1. {_diagonal_remedy(values)}")
    # Beside a unit diagonal, or among entries mostly in range, 1.12 is an estimate and no percentage.
    clear = (values.diagonal() == 1).any() or np.sum(np.abs(values) <= 1) >= np.sum(np.abs(values) > 1)
    np.fill_diagonal(values, 1)
    if at := first_true(np.abs(values) > (2 if clear else 1) + INPUT_NOISE):
        i, j = at
        cause = f"{square.shown(i, j)} is not between -1 and 1. If it is a percentage, add the % sign."
        raise square.error(i, j, cause)
    return _symmetric(square, values, _FREE_OR_ZERO)


def read_weights(
    path: FilePath,
    names: Iterable[str] | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Matrix:
    """Read the weights of ``corrplex.nearest``, in any layout that ``read_target`` takes.

    Parameters
    ----------
    path, names, sheet, encoding, decimal
        As for ``read_target``.

    Returns
    -------
    Matrix

    Raises
    ------
    InputError
        If the file cannot be read, or a weight is missing, negative or unlike its mirror image.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> path = Path(mkdtemp()) / "weights.csv"
    >>> _ = path.write_text("fire,flood\\n1,10\\n10,1")
    >>> read_weights(path).values
    array([[ 1., 10.],
           [10.,  1.]])
    """
    table = read_sheet(path, sheet, encoding, decimal, "matrix")
    square, order, labels = _variables(table, names, weights=True)
    values = _numbers(square, share=False)
    np.fill_diagonal(values, np.nan_to_num(values.diagonal(), nan=1))
    values = _symmetric(square, values, "Give the pair a weight.")
    if at := first_true(~(values >= 0) & ~_blanks(square)):
        i, j = at
        raise square.error(i, j, f"{square.shown(i, j)} is not a weight. Give a number of at least 0.")
    return Matrix(values[np.ix_(order, order)], labels)


def read_lagged(
    path: FilePath, names: Iterable[str], *, encoding: str | None = None, decimal: str | None = None
) -> Array:
    """The correlations between two steps of a series. They have no symmetry, so every entry is needed."""
    sheet = read_sheet(path, None, encoding, decimal, "matrix")
    square = plain_square(sheet)
    sheet.skip(square.titles)
    for message in square.notes:
        note(message)
    order = _aligned(square, list(names))
    square = square.part(order)
    if at := first_true(~(np.abs(values := _numbers(square, share=True)) <= 1)):
        i, j = at
        raise square.error(i, j, "a lag needs a correlation from -1 to 1 in every cell, in both triangles.")
    return values


def _diagonal_remedy(values: Array) -> str:
    diagonal = values.diagonal()
    if (diagonal == 100).all():
        return "If these are percentages, add the % sign or divide by 100."
    if (values == 1).any(axis=1).all() and not (np.abs(values) > 1).any():
        return "If the rows are in another order than the columns, label them."
    if (diagonal > 0).all() and (np.abs(diagonal - 1) > 1e-3).sum() > len(values) / 2 - 0.5:
        return (
            "It looks like a covariance matrix. Divide each entry by its two standard deviations, or use "
            "measure='covariance'."
        )
    return "Put 1 there."


def _variables(
    sheet: Sheet, wanted: Iterable[str] | None, weights: bool = False
) -> tuple[Square, list[int], tuple[str, ...] | None]:
    """The part of the matrix that is wanted, the position in it of each variable, and their names."""
    names = None if wanted is None else as_names(wanted, "names")
    square = _square(sheet, set(map(key_of, names or ())), weights)
    order = _with_entries(square) if names is None else _aligned(square, names)
    if len(order) < square.size:
        square, order = square.part(sorted(order)), np.argsort(np.argsort(order)).tolist()
    return square, order, tuple(square.labels if names is None else names) or None


def _with_entries(square: Square) -> list[int]:
    """For a constant column pandas gives no entry at all, not even on the diagonal."""
    cells, order = square.cells, range(square.size)
    empty = [k for k in order if all(is_missing(cells[k][j]) and is_missing(cells[j][k]) for j in order)]
    if not square.labels or not empty or not any(is_number(cells[k][k]) for k in order):
        return list(order)
    shown = listing([quoted(square.labels[k]) for k in empty])
    note(f"{square.sheet.path}: left out {shown}, without any entry, as for a constant column.")
    return [k for k in order if k not in empty]


def _square(sheet: Sheet, names: set[str], weights: bool) -> Square:
    """The matrix in whichever form it has. If it has none, the error is that of the plain one."""
    sheet = _without_stars(sheet)
    if cut := next((row for row in sheet.rows if row.cells.count("...") and row.has_numbers), None):
        raise sheet.error(cut, None, "'...' stands for entries that were not printed. Save the whole matrix.")
    try:
        square = pairs_square(sheet, weights) or plain_square(sheet)
    except LimitError:
        raise
    except InputError as error:
        if (printed := printed_square(sheet, names)) is None:
            raise InputError(f"{error} {_PLAIN_FORM}") from None
        square = printed
    else:
        # With its labels and means, a printed table can be square by chance.
        first = (cell for row in square.cells[:2] for cell in row)
        if not all(is_number(cell) or is_missing(cell) for cell in first):
            square = printed_square(sheet, names) or square
    sheet.skip(square.titles)
    for message in square.notes:
        note(message)
    return square


def _without_stars(sheet: Sheet) -> Sheet:
    """Take off the marks of significance, and what stands in brackets after an entry."""
    examples = []

    def bare(cell: Cell) -> Cell:
        if not isinstance(cell, str) or cell[-1:].isdigit() or len(cell) > 60:
            return cell
        match = _STARRED.fullmatch(cell)
        if match and is_number(match[1]) and re.search(r"[.,*]", match[0]):
            examples.append(cell)
            return match[1]
        return cell

    apart = ("*", "**", "***") if sheet.delimiter == " " else ()
    rows = [Row(row.number, [bare(cell) for cell in row.cells if cell not in apart]) for row in sheet.rows]
    if examples:
        note(f"{sheet.path}: left out the marks after entries, as in {quoted(examples[0])}.")
    return replace(sheet, rows=[row for row in rows if row.cells] or sheet.rows)


def _numbers(square: Square, share: bool) -> Array:
    sheet, values = square.sheet, np.empty((square.size, square.size))
    cells = [] if share else [cell for row in square.cells for cell in row]
    mark = None if share else sheet.mark(cells, marks_in(cells))
    for i, row in enumerate(square.cells):
        for j, cell in enumerate(row):
            try:
                values[i, j] = sheet.value(cell, mark, share=share, fractions=True)
            except InputError as error:
                raise square.error(i, j, str(error)) from None
    return values


def _blanks(square: Square) -> Array:
    return np.array([[cell == "" for cell in row] for row in square.cells])


def _symmetric(square: Square, values: Array, blank_remedy: str, unit: Array | float = 1.0) -> Array:
    """Fill each blank from its mirror image, and require the rest to agree with theirs."""
    off, blank = ~np.eye(len(values), dtype=bool), _blanks(square)
    if at := first_true(blank & blank.T & off):
        i, j = at
        if not square.place(i, j):
            raise InputError(f"{square.sheet.path} has no entry for {square.pair(i, j)}. {blank_remedy}")
        cause = f"it is blank, and so is its mirror image {square.address(j, i)}. {blank_remedy}"
        raise square.error(i, j, cause)
    unused = np.zeros_like(off)
    for triangle in np.triu(off), np.tril(off):
        if np.isnan(values[triangle]).all() and not np.isnan(values.T[triangle]).all():
            unused = triangle  # filled with NA or dashes, as statistical programs print it
    values = np.where(blank | unused, values.T, values)
    differs = (np.abs(values - values.T) > unit * INPUT_NOISE) | (np.isnan(values) != np.isnan(values.T))
    if at := first_true(differs):
        i, j = at
        both = f"{square.shown(i, j)} here and {square.shown(j, i)} in {square.address(j, i)}"
        remedy = "Make the two equal, or leave one triangle blank."
        raise square.error(i, j, f"the matrix is not symmetric: it has {both}. {remedy}")
    return values / 2 + values.T / 2


def _aligned(square: Square, names: list[str]) -> list[int]:
    """The position in the file of each variable."""
    path, order, index = square.sheet.path, list(range(square.size)), NameIndex(names)
    labels = [fits[0] if len(fits := fitting(label, names)) == 1 else label for label in square.labels]
    if all(index.find(label) is None for label in labels) and all(". " in label for label in labels):
        labels = unnumbered(labels)
    used = [k for k, label in enumerate(labels) if index.find(label) is not None]
    labelled, found = bool(labels) and (bool(used) or not is_count(labels)), order
    if labelled:
        order = used if len(used) >= len(names) else order
        places = [square.label_places[k] for k in order]
        found = positions(square.sheet, [labels[k] for k in order], places, names, "the marginals")
    if len(found) != len(names):
        lacking = listing([repr(names[k]) for k in sorted(set(range(len(names))) - set(found))])
        raise InputError(
            f"{path} is {square.size} x {square.size}, but the marginals have "
            f"{counted(len(names), 'variable')}. "
            + (f"It lacks {lacking}. " if labelled else "")
            + "Give one row and one column for each."
        )
    if extra := [quoted(labels[k]) for k in sorted(set(range(square.size)) - set(order))]:
        note(f"{path}: left out {listing(extra)}, not among the marginals.")
    if labels and not labelled and not labels[0].isdecimal():
        note(f"{path}: took {listing(labels)} to be {listing(names)}, in that order.")
    return [order[k] for k in np.argsort(found)]


def _report_free_pairs(square: Square, matrix: Matrix, order: list[int]) -> None:
    free = np.argwhere(np.triu(np.isnan(matrix.values), 1)).tolist()
    if not free:
        return
    names = matrix.names or [f"variable {k + 1}" for k in order]
    pairs = [f"({names[i]}, {names[j]})" for i, j in free[: 4 * SHOWN]]
    more = f" and {len(free) - len(pairs):,} more" * (len(free) > len(pairs))
    i, j = (order[k] for k in free[0])
    i, j = (j, i) if square.cells[i][j] == "" else (i, j)
    what = "a dash" if square.cells[i][j] in DASHES else quoted(square.shown(i, j))
    note(
        f"{square.sheet.path}: left {counted(len(free), 'pair')} free, to take any correlation: "
        f"{', '.join(pairs)}{more}. Cell {square.address(i, j)} has {what}; if that means 0, write 0."
    )
