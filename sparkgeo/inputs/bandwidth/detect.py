"""Tells a measurement file's format from its content, and reads it."""

import logging
import os
from collections.abc import Callable

from sparkgeo.inputs.bandwidth import iperf2, iperf3_text, json_documents
from sparkgeo.inputs.bandwidth.headings import PRICE
from sparkgeo.inputs.bandwidth.link_tables import header_hint, read_link_table
from sparkgeo.inputs.bandwidth.readings import Measurements
from sparkgeo.inputs.text.files import FilePath, as_typed, decode_text, read_bytes
from sparkgeo.inputs.text.markdown import parse_markdown
from sparkgeo.inputs.text.tables import OLD_EXCEL_MARK, ZIP_MARK, Table, parse_delimited, parse_workbook
from sparkgeo.model.errors import InputError
from sparkgeo.model.units import parse_bandwidth
from sparkgeo.model.wording import fold, printable, quote

MAX_MEASUREMENT_BYTES = 64_000_000
_MOST_REPORTED = 10
#: How to recognise each format, and its reader. The first that fits reads the file; with none, it is a table.
TEXT_FORMATS: tuple[tuple[Callable[[str], bool], Callable[[str, Measurements], None]], ...] = (
    (json_documents.is_json, json_documents.read_json),
    (iperf2.is_iperf2_text, iperf2.read_iperf2_text),
    (iperf3_text.is_iperf3_text, iperf3_text.read_iperf3_text),
)

_log = logging.getLogger(__name__)


def parse_unit(value: object) -> str:
    """Return the unit for a table that gives none: one of bandwidth, or "price"."""
    if isinstance(value, str) and fold(value) == PRICE:
        return PRICE
    try:
        parse_bandwidth(f"8 {value}")
    except InputError:
        raise InputError(
            f'{quote(value)} is not a clear unit. Use Mbit/s, Gbit/s, MB/s or such, or "price".'
        ) from None
    return str(value).strip()


def read_measurements(path: FilePath, unit: str | None = None) -> Measurements:
    """Read any measurement file, and log the runs that it skips.

    Raises:
        InputError: names the file, the place and the cure.
    """
    name = printable(os.fspath(path))
    found = parse_measurements(read_bytes(path, MAX_MEASUREMENT_BYTES), name, unit)
    for why in found.skipped[:_MOST_REPORTED]:
        _log.warning("%s: skipped %s.", name, why.rstrip("."))
    if len(found.skipped) > _MOST_REPORTED:
        _log.warning("%s: skipped %d more.", name, len(found.skipped) - _MOST_REPORTED)
    return found


def parse_measurements(data: bytes, name: str, unit: str | None = None) -> Measurements:
    found = Measurements()
    text = "" if data.startswith((ZIP_MARK, OLD_EXCEL_MARK)) else as_typed(decode_text(data, name))
    try:
        if data.startswith(OLD_EXCEL_MARK):
            raise InputError("this is an old or encrypted Excel file. Save it as xlsx or CSV.")
        if data.startswith(ZIP_MARK):
            _read_tables(parse_workbook(data), unit, found)
        elif text.strip():
            _read_text(text, unit, found)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not (found.readings or found.prices or found.skipped):
        found.skipped.append("the file: it holds no run and no figure")
    return found


def _read_text(text: str, unit: str | None, found: Measurements) -> None:
    # Its prose may well speak of iperf.
    if tables := parse_markdown(text):
        return _read_tables(tables, unit, found)
    for fits, read in TEXT_FORMATS:
        if fits(text):
            return read(text, found)
    _read_tables([parse_delimited(text)], unit, found)


def _read_tables(tables: list[Table], unit: str | None, found: Measurements) -> None:
    understood = False
    for table in tables:
        if any(iperf2.CSV_ROW.fullmatch("\t".join(cells).rstrip("\t")) for _, cells in table.rows[:20]):
            iperf2.read_iperf2_csv(table.rows, found)
            understood = True
        else:
            understood |= read_link_table(table, unit, found)
    if not understood:
        raise InputError(
            "this is neither iperf's output nor a table of links. A table needs a header such as "
            '"from,to,bandwidth (Mbit/s)", or the same site names down and across.'
            + "".join(map(header_hint, tables[:1]))
        )
