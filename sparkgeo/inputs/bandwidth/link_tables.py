"""Tables of bandwidths or prices: a list of pairs, or a matrix with senders down and receivers across."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from sparkgeo.inputs.bandwidth import headings
from sparkgeo.inputs.bandwidth.headings import PRICE
from sparkgeo.inputs.bandwidth.readings import Measurements, Price, Reading, Side
from sparkgeo.inputs.text.tables import Table
from sparkgeo.model.errors import InputError
from sparkgeo.model.units import BITS_PER_BYTE, MAX_QUANTITY, parse_bandwidth, parse_price
from sparkgeo.model.wording import closest, fold, quote

_HEADER_ROWS = 50
#: A heading this similar to "price" is a slip; "provider" is not.
_MISSPELT = 0.75
_NOTHING = {"", "-", "--", "\u2013", "\u2014", "\u2212", "n/a", "na", "#n/a", "x", "null", "none"}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "x", "ok"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "-", ""), False
)
_BARE_NUMBER = re.compile(r"[\d.,' _+-]+(?:[eE][+-]?\d+)?")
_MISTYPED_NUMBER = re.compile(r"[\d.,OoIl]+")
_NO_UNIT = 'Put one in the header, as in "bandwidth (Mbit/s)", or give `unit` or --unit ("price" for prices).'


@dataclass(frozen=True)
class _Column:
    """How to read one kind of figure. `unit` is PRICE, a unit of bandwidth, or None if each cell has one."""

    table: Table
    unit: str | None
    side: Side = "receiver"

    def reader(self, found: Measurements) -> Callable[[str, str, str, int, int], None]:
        scale = (
            None
            if self.unit in (None, PRICE)
            else parse_bandwidth(f"1000 {self.unit}") * BITS_PER_BYTE / 1000
        )

        def read(sender: str, receiver: str, cell: str, row: int, column: int) -> None:
            try:
                text = self.table.plain(cell)
                if self.unit == PRICE or (self.unit is None and headings.MONEY.search(text)):
                    found.prices.append(Price((sender,), (receiver,), parse_price(text)))
                else:
                    found.readings.append(
                        Reading((sender,), (receiver,), self._bits_per_s(text, scale), self.side)
                    )
            except InputError as error:
                link = f"from {quote(sender)} to {quote(receiver)}"
                raise InputError(f"{self.table.place(row, column)} ({link}): {error}") from None

        return read

    def _bits_per_s(self, text: str, scale: float | None) -> float:
        # Most cells of a large table are plain.
        if (
            scale
            and text.isascii()
            and text.replace(".", "", 1).isdigit()
            and 1 <= float(text) * scale <= MAX_QUANTITY
        ):
            return float(text) * scale
        if _BARE_NUMBER.fullmatch(fold(text)):
            if self.unit is None:
                raise InputError(f"{quote(text)} has no unit. {_NO_UNIT}")
            text = f"{text} {self.unit}"
        elif self.unit and _MISTYPED_NUMBER.fullmatch(text):
            raise InputError(f"{quote(text)} is not a number. Write a digit in place of the letter.")
        return parse_bandwidth(text) * BITS_PER_BYTE


def read_link_table(table: Table, unit: str | None, found: Measurements) -> bool:
    """Return whether the table has either form. `unit` is for figures whose file gives none."""
    for index, (_, cells) in enumerate(table.rows[:_HEADER_ROWS]):
        title = " ".join(cell for _, above in table.rows[:index] for cell in above) + f" {table.sheet or ''}"
        roles = headings.roles_of(cells)
        if "from" in roles and "to" in roles:
            _read_pairs(table, index, roles, title, unit, found)
            return True
        if _read_matrix(table, index, title, unit, found):
            return True
    return False


def header_hint(table: Table) -> str:
    """Return a "did you mean" for a header that is nearly right."""
    for _, cells in table.rows[:_HEADER_ROWS]:
        if len(ends := {"from", "to"} & set(headings.roles_of(cells))) == 1:
            names = (
                ("to", "dest", "destination", "receiver") if "from" in ends else ("from", "source", "sender")
            )
            for cell in cells:
                if near := closest(cell, names):
                    return f" For the column {quote(cell)}, did you mean {quote(near)}?"
    return ""


def _read_pairs(
    table: Table, index: int, roles: dict[str, list[int]], title: str, unit: str | None, found: Measurements
) -> None:
    line, header = table.rows[index]
    rate_role = next((role for role in ("received", "bandwidth", "sent") if role in roles), None)
    for role in ("from", "to", "price", rate_role):
        if role in roles and len(roles[role]) > 1:
            both = " and ".join(quote(header[column]) for column in roles[role][:2])
            raise InputError(f"{table.place(line)}: {both} could each be the {role} column. Keep one.")
    at = {role: columns[0] for role, columns in roles.items()}
    readers: dict[int, dict[Side, Callable[[str, str, str, int, int], None]]] = {}
    try:
        if "price" in at:
            readers[at["price"]] = {
                "receiver": _Column(table, headings.price_unit(header[at["price"]], title)).reader(found)
            }
        if rate_role:
            given = None if unit == PRICE else unit
            own = headings.rate_unit(
                header[at[rate_role]], title, given or ("bit/s" if headings.is_skyplanes(header) else None)
            )
            sides: dict[Side, Side] = {
                "receiver": "sender" if rate_role == "sent" else "receiver",
                "sender": "sender",
            }
            readers[at[rate_role]] = {
                key: _Column(table, own, side).reader(found) for key, side in sides.items()
            }
    except InputError as error:
        raise InputError(f"{table.place(line)}: {error}") from None
    if not readers:
        near = next(
            filter(None, (closest(cell, ("bandwidth", "throughput", "price")) for cell in header)), None
        )
        cure = f"Did you mean {quote(near)}?" if near else 'Name one "bandwidth (Mbit/s)" or "price".'
        raise InputError(f"{table.place(line)}: no column holds bandwidths or prices. {cure}")
    lacking = ["price"] * ("price" not in at) + ["bandwidth"] * (rate_role is None)
    for column, cell in enumerate(header):
        if column not in at.values() and (near := closest(cell.partition(" ")[0], lacking, _MISSPELT)):
            found.skipped.append(
                f"{table.place(line, column)}: {quote(cell)} is no known heading; {quote(near)} is"
            )

    for line, row in table.rows[index + 1 :]:
        cells = row + [""] * (len(header) - len(row))
        sender, receiver = cells[at["from"]], cells[at["to"]]
        if row == header or row[0].startswith("#"):
            continue
        if not sender or not receiver:
            found.skipped.append(f"{table.place(line)}: it does not name both ends")
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"{table.place(line)}: more cells than the header has. Put a number with a comma in quotes."
            )
        if "success" in at and not _is_true(table, line, cells, at["success"]):
            found.skipped.append(f"{table.place(line)}: the run failed")
            continue
        if fold(sender) == fold(receiver):
            continue
        both_ways = "both ways" in at and _is_true(table, line, cells, at["both ways"])
        filled = [column for column in readers if cells[column].lower() not in _NOTHING]
        if not filled:
            found.skipped.append(f"{table.place(line)}: it has no figure")
        for column in filled:
            by_sender = "side" in at and fold(cells[at["side"]]) == "sender" and "sender" in readers[column]
            read = readers[column]["sender" if by_sender else "receiver"]
            cell = cells[column]
            # A unit in a column of its own is the bandwidth's, if there is one.
            if "unit" in at and column == at[rate_role or PRICE] and _BARE_NUMBER.fullmatch(cell):
                cell = f"{cell} {cells[at['unit']]}".strip()
            read(sender, receiver, cell, line, column)
            if both_ways:
                read(receiver, sender, cell, line, column)


def _is_true(table: Table, line: int, cells: list[str], column: int) -> bool:
    if (truth := _TRUTH.get(fold(cells[column]))) is None:
        raise InputError(
            f"{table.place(line, column)}: {quote(cells[column])} is neither yes nor no. Write one."
        )
    return truth


def _read_matrix(table: Table, index: int, title: str, unit: str | None, found: Measurements) -> bool:
    line, header = table.rows[index]
    body = [
        (number, row) for number, row in table.rows[index + 1 :] if sum(map(bool, row)) > 1 and row != header
    ]
    if not body:
        return False
    margin = min(next(column for column, cell in enumerate(row) if cell) for _, row in body)
    senders = {fold(row[margin]) for _, row in body}
    # R writes no corner cell.
    if len(header) > margin and fold(header[margin]) in senders and len(header) < len(body[0][1]):
        header = ["", *header]
    receivers = {column: cell for column, cell in enumerate(header) if column > margin and cell}
    if len(receivers) == len(body):
        for column, (_, row) in zip(list(receivers), body, strict=True):
            if fold(receivers[column]) not in senders and _abbreviates(receivers[column], row[margin]):
                receivers[column] = row[margin]
    # A column of remarks has no figure.
    receivers = {
        column: name
        for column, name in receivers.items()
        if fold(name) in senders or any(re.search(r"\d", row[column]) for _, row in body if column < len(row))
    }
    order = {fold(name): column for column, name in receivers.items()}
    is_data = any(_BARE_NUMBER.fullmatch(name) for name in order.keys() - senders)
    if len(receivers) < 2 or is_data or 2 * len(senders & order.keys()) < min(len(senders), len(order)):
        return False
    if len(order) < len(receivers):
        raise InputError(f"{table.place(line)}: a site heads two columns. Keep one.")

    corner = " ".join(header[: margin + 1]).strip()
    try:
        own = headings.matrix_unit(corner, title)
        if own is None and headings.OTHER_FIGURES.search(f"{corner} {title}"):
            found.skipped.append(f"{table.place(line)}: the table is not of bandwidths or prices")
            return True
        own = own or unit
    except InputError as error:
        raise InputError(f"{table.place(line)}: {error}") from None
    read = _Column(table, own).reader(found)
    given, seen = [], set()
    for number, row in body:
        if fold(row[margin]) in seen:
            raise InputError(
                f"{table.place(number)}: {quote(row[margin])} has a second row. "
                "Keep one table to a file or sheet."
            )
        seen.add(fold(row[margin]))
        if any(row[len(header) :]):
            raise InputError(
                f"{table.place(number)}: more cells than the header has. Put a number with a comma in quotes."
            )
        diagonal = order.get(fold(row[margin]))
        for column, receiver in receivers.items():
            if column != diagonal and column < len(row) and row[column].lower() not in _NOTHING:
                given.append((row[margin], receiver, row[column], number, column))
    pairs = {(fold(sender), fold(receiver)) for sender, receiver, *_ in given}
    row_order = {fold(row[margin]): number for number, row in body}
    is_triangle = _is_one_sided(pairs, order) or _is_one_sided(pairs, row_order)
    for sender, receiver, cell, number, column in given:
        if is_triangle or not headings.is_transposed(corner):
            read(sender, receiver, cell, number, column)
        if is_triangle or headings.is_transposed(corner):
            read(receiver, sender, cell, number, column)
    return True


def _is_one_sided(pairs: set[tuple[str, str]], position: dict[str, int]) -> bool:
    sides = {position[a] < position[b] if a in position and b in position else None for a, b in pairs}
    return sides in ({True}, {False})


def _abbreviates(short: str, name: str) -> bool:
    """Column heads are often cut to fit, as "Sing" or "SP" in the fairness paper's table."""
    short, name = fold(short).rstrip("."), fold(name)
    letters = iter(name)
    return short[:1].isalpha() and short[0] == name[:1] and all(letter in letters for letter in short)
