"""Rows of text from CSV, TSV and xlsx files, however they were saved."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from dataclasses import dataclass
from functools import cached_property

from sparkgeo.model.errors import InputError
from sparkgeo.model.units import format_size
from sparkgeo.model.wording import printable, quote

ZIP_MARK = b"PK\x03\x04"
OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
MAX_CELLS = 4_000_000
MAX_UNPACKED_BYTES = 50_000_000

#: In order of preference: a file with semicolons has commas in its numbers.
_DELIMITERS = "\t;|,"
_SNIFFED_LINES = 100
_GROUP = r"[1-9]\d{0,2}"
_EITHER_WAY = re.compile(rf"(?<![\d.,]){_GROUP}([.,])\d{{3}}(?![\d.,eE])")
_LEADING_NUMBER = re.compile(r"[$€£¥ +-]*(\d[\d.,]*\d)(?:[eE][+-]?\d+)?(?:\s*[^\d\s.:,-]\D*)?")


@dataclass(frozen=True)
class Table:
    #: Each row that is not blank: its number in the file, and its trimmed cells.
    rows: list[tuple[int, list[str]]]
    delimiter: str = ","
    sheet: str | None = None

    def place(self, row: int, column: int | None = None) -> str:
        line = f"line {row}" if self.sheet is None else f"sheet {quote(self.sheet)}, row {row}"
        return line if column is None else f"{line}, column {column + 1}"

    def plain(self, cell: str) -> str:
        """Settle whether "1,234" or "1.234" has decimals by the table's other numbers.

        Raises:
            InputError: they do not tell.
        """
        match = _EITHER_WAY.search(cell)
        if match is None or (match[1] == "." and self.delimiter == "," and self._decimal_mark != ","):
            return cell
        whole, decimals = match[0].split(match[1])
        if self._decimal_mark is None and (match[1] == "," or self.delimiter == ";"):
            raise InputError(
                f"{quote(cell)} is ambiguous: the mark may be for thousands or decimals. "
                f"Write {whole}{decimals} or {whole}{match[1]}{decimals}0."
            )
        is_decimal = (self._decimal_mark or ".") == match[1]
        return cell.replace(match[0], f"{whole}{'.' * is_decimal}{decimals}")

    @cached_property
    def _decimal_mark(self) -> str | None:
        marks = set()
        for cell in {cell for _, cells in self.rows for cell in cells}:
            if (number := _LEADING_NUMBER.fullmatch(cell)) and not _EITHER_WAY.fullmatch(number[1]):
                found = re.findall(r"[.,]", number[1])
                if found and found.count(found[-1]) == 1:
                    marks.add(found[-1])
        return marks.pop() if len(marks) == 1 else None


def parse_delimited(text: str, max_cells: int = MAX_CELLS) -> Table:
    """Raises InputError for text that no delimiter makes a table of."""
    lines = text.replace("\u00a0", " ").replace("\x00", "").rstrip("\x1a").split("\n")
    try:
        if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0], re.IGNORECASE):
            delimiter, lines[0] = declared[1], ""
        else:
            sample = list(itertools.islice(filter(str.strip, lines), _SNIFFED_LINES))
            delimiter = max(_DELIMITERS, key=lambda one: _split_lines(sample, one))
        if text.count(delimiter) + len(lines) > max_cells:
            raise InputError(f"it has more than {max_cells:,} cells. Keep only what is needed.")
        reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"not a table: {printable(str(error))}. Check for an unclosed quote.") from None
    return _table(rows, delimiter, None)


def parse_workbook(data: bytes) -> list[Table]:
    """Return an xlsx file's visible sheets, with formulas as their last results."""
    import openpyxl

    tables, cell_count = [], 0
    try:
        if (
            sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > MAX_UNPACKED_BYTES
        ):
            raise InputError(
                f"it unpacks to more than {format_size(MAX_UNPACKED_BYTES)}. Save the sheet as CSV."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                # Some writers state a wrong extent.
                sheet.reset_dimensions()
                rows = []
                for number, values in enumerate(sheet.values if sheet.sheet_state == "visible" else (), 1):
                    if (cell_count := cell_count + len(values) + 1) > MAX_CELLS:
                        raise InputError(f"it has more than {MAX_CELLS:,} cells. Keep only what is needed.")
                    rows.append((number, [_cell_text(value) for value in values]))
                tables.append(_table(rows, ",", sheet.title))
    except InputError:
        raise
    # A damaged file can fail anywhere in the zip, XML and workbook layers, each with errors of its own.
    except Exception as error:
        raise InputError(f"not a readable xlsx file ({quote(str(error))}). Save it as xlsx or CSV.") from None
    return [table for table in tables if table.rows]


def _cell_text(value: object) -> str:
    # A stored number is never ambiguous, and must not look as if it were.
    if isinstance(value, float) and not value.is_integer():
        return f"{value:.17e}"
    return "" if value is None else str(value).replace("\u00a0", " ").strip()


def _split_lines(lines: list[str], delimiter: str) -> int:
    """Count the lines that it cuts into at least three cells, or failing that, two."""
    widths = [len(cells) for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
    return _SNIFFED_LINES * sum(width > 2 for width in widths) + sum(width > 1 for width in widths)


def _table(rows: list[tuple[int, list[str]]], delimiter: str, sheet: str | None) -> Table:
    return Table([row for row in rows if any(row[1])], delimiter, sheet)
