"""What a link table's headings and titles say: which column is what, and in which unit."""

import re
from collections.abc import Sequence

from sparkgeo.model.errors import InputError
from sparkgeo.model.units import parse_bandwidth
from sparkgeo.model.wording import fold, quote

#: As a unit, this says that a table holds prices per GB.
PRICE = "price"
MONEY = re.compile(r"[$€£¥¢]|(?<![a-z])(?:prices?|costs?|usd|eur)(?![a-z])", re.IGNORECASE)
#: A matrix with one of these in its caption is neither bandwidths nor prices.
OTHER_FIGURES = re.compile(r"\b(?:latenc(?:y|ies)|rtt|ping|jitter|loss|distances?|ms)\b", re.IGNORECASE)

_FROM, _TO = "from|src|source|sender|origin", "to|dst|dest|destination|receiver|target"
_END = r"(?: ?(?:site|region|zone|host|name|dc|datacenter))?"
_ROLES = {
    "from": re.compile(rf"(?:{_FROM}){_END}"),
    "to": re.compile(rf"(?:{_TO}){_END}"),
    "both ways": re.compile(r"both ?ways|symmetric|bidirectional"),
    "success": re.compile(r"success"),
    "side": re.compile(r"side"),
    "unit": re.compile(r"units?"),
}
_RATE_WORD = re.compile(r"\b(?:bandwidths?|throughput|rate|bitrate|speed|capacity|bw)\b")
_RATE_UNIT = re.compile(
    r"(?<![a-z])((?:[kmgt]i?|kilo|mega|giga|tera)?(?:bits?|bytes?|b))"
    r"(ps|[ _]?(?:/|per)[ _]?s(?:ec(?:ond)?)?|_s)(?![a-z])"
    # As tc spells a rate.
    r"|(?<![a-z])([kmgt]bits?)(?![a-z/])",
    re.IGNORECASE,
)
_SIZE_UNIT = re.compile(r"(?<![a-z])(?:[kmgt]i?b|(?:kilo|mega|giga|tera)?bytes?)(?![a-z])", re.IGNORECASE)
_NOT_PER_GB = re.compile(
    r"(?:/|per[ _]?)(?:(?:[kmtp]|[kmgtp]i)b|month|hour|day|year)(?![a-z])"
    r"|¢|(?<![a-z])(?:cents?|monthly|hourly|daily|total)(?![a-z])",
    re.IGNORECASE,
)
_TRANSPOSED = re.compile(rf"\W*(?:{_TO}){_END}\s*[\\/|]\s*(?:{_FROM})\b", re.IGNORECASE)


def roles_of(header: Sequence[str]) -> dict[str, list[int]]:
    """Return the columns of each role. Rates are "received", "bandwidth" or "sent"."""
    roles: dict[str, list[int]] = {}
    for column, cell in enumerate(header):
        words = " ".join(re.findall(r"[^\W_]+", fold(cell[:200])))
        role = next((role for role, pattern in _ROLES.items() if pattern.fullmatch(words)), None)
        has_unit = _RATE_UNIT.search(cell)
        if not role and not has_unit and MONEY.search(cell):
            role = PRICE
        elif not role and (has_unit or _RATE_WORD.search(words)):
            is_received, is_sent = re.search(r"\brec(ei|ie)ved\b", words), "sent" in words.split()
            role = "received" if is_received else "sent" if is_sent else "bandwidth"
        if role:
            roles.setdefault(role, []).append(column)
    return roles


def is_transposed(corner: str) -> bool:
    """Whether a matrix says that its receivers are down the side."""
    return _TRANSPOSED.match(corner) is not None


def is_skyplanes(header: Sequence[str]) -> bool:
    """Its table has bits per second, and names no unit. Copies often mend its spelling of "received"."""
    cells = set(map(fold, header))
    return {"src_region", "dst_region"} <= cells and bool({"throughput_sent", "throughput_received"} & cells)


def rate_unit(heading: str, title: str, otherwise: str | None) -> str | None:
    """Raises InputError if the heading has a unit that is not clearly a rate's."""
    # Skyplane's column, with its own spelling, has no unit.
    if fold(heading) == "throughput_recieved":
        return "bit/s"
    match = _RATE_UNIT.search(heading)
    if match is None and _SIZE_UNIT.search(heading):
        raise InputError(f"{quote(heading)} has the unit of a size. Write one of bandwidth, such as MB/s.")
    if (match := match or _RATE_UNIT.search(title)) is None:
        return otherwise
    unit = match[3] or match[1] + (match[2] if match[2].lower() == "ps" else "/s")
    try:
        parse_bandwidth(f"8 {unit}")
    except InputError:
        prefix = match[1][:-1].upper().replace("I", "i")
        raise InputError(
            f"the unit {quote(match[0])} is ambiguous: only letter case tells bits (b) from bytes (B). "
            f"Write {prefix}bit/s or {prefix}B/s."
        ) from None
    return unit


def price_unit(heading: str, title: str) -> str:
    """Raises InputError unless the figures are prices per GB."""
    says_so = re.search(r"(?:/|per[ _]?)gb(?![a-z])", heading, re.IGNORECASE)
    for text in (heading, "" if says_so or not MONEY.search(title) else title):
        if _NOT_PER_GB.search(text):
            raise InputError(
                f"{quote(text.strip())} is not a price per GB. Convert it to whole currency per GB."
            )
    return PRICE


def matrix_unit(corner: str, title: str) -> str | None:
    for text in (corner, title):
        if _RATE_UNIT.search(text):
            return rate_unit(text, "", None)
        if MONEY.search(text):
            return price_unit(text, title)
    return rate_unit(corner, "", None)
