"""A routing problem's clients, from a CSV, xlsx or Parquet table."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparkgeo.inputs.text.files import decode_text, read_bytes
from sparkgeo.inputs.text.tables import ZIP_MARK, Table, parse_delimited, parse_workbook
from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.units import MAX_QUANTITY, parse_number
from sparkgeo.model.wording import closest, fold, printable, quote

MAX_TABLE_BYTES = 1_000_000_000
MAX_CELLS = 50_000_000
_PARQUET_MARK = b"PAR1"
_HEADER_ROWS = 50


def read_clients(path: str, datacenters: Sequence[str]) -> tuple[list[str], FloatArray]:
    """Return the names, and [client, column]: the demand, then the latency to each datacenter."""
    name, data, wanted = printable(path), read_bytes(path, MAX_TABLE_BYTES), ["name", "demand", *datacenters]
    try:
        if data.startswith(_PARQUET_MARK):
            return _from_parquet(data, wanted)
        if data.startswith(ZIP_MARK):
            return _from_table((parse_workbook(data) or [Table([])])[0], wanted)
        if clean := _from_clean_csv(data, wanted):
            return clean
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    text = decode_text(data, name)
    try:
        return _from_table(parse_delimited(text), wanted)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _columns(header: Sequence[str], wanted: Sequence[str]) -> list[int]:
    folded = [fold(cell) for cell in header]
    for column in wanted:
        if (count := folded.count(fold(column))) != 1:
            near = closest(column, [cell for cell in header if fold(cell) not in map(fold, wanted)])
            cure = "Keep one." if count else f"Did you mean it by {quote(near)}?" if near else "Add it."
            raise InputError(
                f"there {'are two columns' if count else 'is no column'} {quote(column)}. {cure}"
            )
    return [folded.index(fold(column)) for column in wanted]


def _from_parquet(data: bytes, wanted: Sequence[str]) -> tuple[list[str], FloatArray]:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        _check_size(file.metadata.num_rows, wanted)
        header = file.schema_arrow.names
        return _from_arrow(file.read([header[column] for column in _columns(header, wanted)]), wanted)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(
            f"it cannot be read as a table of names and numbers ({quote(str(error))})."
        ) from None


def _from_clean_csv(data: bytes, wanted: Sequence[str]) -> tuple[list[str], FloatArray] | None:
    """Arrow is far faster, but leaves anything unusual, and every complaint, to the tolerant reader."""
    import pyarrow
    import pyarrow.csv

    try:
        header = pyarrow.csv.read_csv(io.BytesIO(data[: data.find(b"\n") + 1])).column_names
        names = [header[column] for column in _columns(header, wanted)]
        types = dict.fromkeys(names, pyarrow.float64()) | {names[0]: pyarrow.string()}
        options = pyarrow.csv.ConvertOptions(column_types=types, include_columns=names)
        table = pyarrow.csv.read_csv(io.BytesIO(data), convert_options=options)
        _check_size(len(table), wanted)
        return _from_arrow(table, wanted)
    except (pyarrow.ArrowException, ValueError):
        return None


def _check_size(rows: int, wanted: Sequence[str]) -> None:
    if rows * len(wanted) > MAX_CELLS:
        raise InputError(f"it has more than {MAX_CELLS:,} cells. Merge clients that are near one another.")


def _from_arrow(table: Any, wanted: Sequence[str]) -> tuple[list[str], FloatArray]:
    names = [(name or "").strip() for name in table.column(0).cast("string").to_pylist()]
    figures = np.column_stack([column.cast("float64", safe=False).to_numpy() for column in table.columns[1:]])
    if "" in names:
        raise InputError(f"row {names.index('') + 1} has no name. Give it one.")
    for row, column in np.argwhere(~((figures >= 0) & (figures <= MAX_QUANTITY)))[:1]:
        place = f"client {quote(names[row])}, column {quote(wanted[column + 1])}"
        raise InputError(f"{place}: {figures[row, column]} is no use. Give a finite number, zero or more.")
    return names, figures


def _from_table(table: Table, wanted: Sequence[str]) -> tuple[list[str], FloatArray]:
    def likeness(index: int) -> int:
        return len(set(map(fold, table.rows[index][1])) & set(map(fold, wanted)))

    if not table.rows:
        raise InputError(f"it is empty. Begin it with the header {','.join(map(printable, wanted))}.")
    start = max(range(min(_HEADER_ROWS, len(table.rows))), key=likeness)
    header = table.rows[start][1]
    name_at, *figures_at = _columns(header, wanted)
    names, figures = [], []
    for line, row in table.rows[start + 1 :]:
        cells = row + [""] * (len(header) - len(row))
        if row == header:
            continue
        if any(cells[len(header) :]) or not cells[name_at]:
            problem = (
                "more cells than the header has. Quote a number with a comma."
                if cells[name_at]
                else "no name. Give it one."
            )
            raise InputError(f"{table.place(line)}: {problem}")
        names.append(cells[name_at])
        for column in figures_at:
            try:
                figures.append(parse_number(table.plain(cells[column])))
            except InputError as error:
                raise InputError(f"{table.place(line, column)} ({quote(header[column])}): {error}") from None
    return names, np.array(figures).reshape(len(names), len(figures_at))
