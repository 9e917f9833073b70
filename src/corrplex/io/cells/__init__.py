"""Any file of a table, as rows of cells."""

from ._sheet import FORMULA_STARTS, NameIndex, Row, Sheet, as_names, key_of, name_of, read_sheet, row_of, tidy
from ._workbook import file_and_sheet, sheets_among
