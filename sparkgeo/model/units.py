"""Quantities as people write them. Inside the program they are bytes, seconds and bytes a second."""

import math
import re
import unicodedata

from sparkgeo.model.errors import InputError
from sparkgeo.model.wording import quote

BITS_PER_BYTE = 8
#: Keeps every sum, product and quotient that a planner forms finite.
MAX_QUANTITY = 1e21
_MAX_CHARS = 100

_QUANTITY = re.compile(r"([+-]?[.,]?[0-9](?:[0-9.,_' ]*[0-9])?\.?(?:[eE][+-]?[0-9]+)?)\s*(.*)", re.DOTALL)
_PLAIN = re.compile(r"[0-9]*\.?[0-9]*")
_AMBIGUOUS_COMMA = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([,._' ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?")

_PREFIX = r"(?:(?P<prefix>[kmgtp])(?P<binary>i)?|(?P<word>kilo|mega|giga|tera|peta))?"
_SIZE_UNIT = re.compile(_PREFIX + r"(?P<base>b|bytes?)?", re.IGNORECASE | re.ASCII)
_RATE_UNIT = re.compile(
    _PREFIX + r"(?P<base>b|bits?|bytes?)(?P<per>ps|(?:/|per)(?:s|sec|second))?", re.IGNORECASE | re.ASCII
)
_SECONDS_IN = {
    name: seconds
    for names, seconds in (
        ("us μs", 1e-6),
        ("ms msec millisecond milliseconds", 1e-3),
        ("s sec secs second seconds", 1.0),
        ("m min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", 86400.0),
    )
    for name in names.split()
}


def parse_bandwidth(value: object) -> float:
    """Return bytes a second. The unit is required, and `Mb` is an eighth of `MB`."""
    number, unit = _split(value, "a bandwidth", '"100 Mbit/s"')
    if not unit:
        raise InputError(f'{quote(value)} has no unit. Write "{number:g} Mbit/s" or "{number:g} MB/s".')
    match = _RATE_UNIT.fullmatch(unit)
    # "100mbit" is how tc spells a rate, but "100 MB" is a size.
    if not match or not (match["per"] or match["base"].lower().startswith("bit")):
        raise InputError(f"{quote(value)} has no unit of bandwidth. Use Mbit/s, Gbit/s, MB/s, MiB/s or such.")
    prefix, base, per = match["prefix"] or "", match["base"], match["per"]
    if (base == "B" and per == "PS") or (base == "b" and per != "ps" and prefix in tuple("mgtp")):
        prefix = prefix.upper() + "i" * bool(match["binary"])
        raise InputError(
            f"{quote(value)} is ambiguous: only letter case tells bits (b) from bytes (B), and this unit "
            f'is all in one case. Write "{number:g} {prefix}bit/s" or "{number:g} {prefix}B/s".'
        )
    in_bits = base == "b" or base.lower().startswith("bit")
    bytes_per_s = _bounded(value, number * _multiplier(match) / (BITS_PER_BYTE if in_bits else 1))
    if bytes_per_s * BITS_PER_BYTE < 1:
        raise InputError(f"{quote(value)} would carry nothing. Give a bandwidth of at least 1 bit/s.")
    return bytes_per_s


def parse_size(value: object) -> float:
    """Return bytes. `MB` is 10^6; `MiB`, and a lone `m` as in Spark's settings, are 2^20."""
    number, unit = _split(value, "a size", '"100 MB"')
    match = _SIZE_UNIT.fullmatch(unit)
    if not match:
        raise InputError(f"{quote(value)} has no unit of size. Use B, kB, MB, GB, TB, or KiB, MiB, GiB, TiB.")
    if match["base"] == "b" and (match["prefix"] or "").isupper():
        raise InputError(
            f'{quote(value)} is ambiguous: a small b means bits. For bytes write "{number:g} {unit[:-1]}B".'
        )
    return _bounded(value, number * _multiplier(match, binary=not match["base"]))


def parse_seconds(value: object) -> float:
    """Return seconds. A bare number is seconds."""
    number, unit = _split(value, "a time", '"30s"')
    seconds = _SECONDS_IN.get(unit.lower() or "s")
    if seconds is None:
        raise InputError(f"{quote(value)} has no unit of time. Use ms, s, min or h.")
    return _bounded(value, number / round(1 / seconds) if seconds < 1 else number * seconds)


def parse_price(value: object) -> float:
    """Return a price per GB. A currency sign and "/GB" may be written; nothing is converted."""
    bare = value.strip().lstrip("$€£¥") if isinstance(value, str) else value
    number, unit = _split(bare, "a price", "0.02")
    if not re.fullmatch(r"(?:[$€£¥]|usd|eur|gbp)?(?:(?:/|per)gb)?", unit.lower()):
        raise InputError(f"{quote(value)} is not a price per GB (10^9 bytes). Write a number, such as 0.02.")
    return _bounded(value, number)


def parse_fraction(value: object) -> float:
    """Return a number from 0 to 1, written so or as a percentage."""
    number, unit = _split(value, "a fraction", "0.1")
    fraction = number / 100 if unit == "%" else number
    if unit not in ("", "%") or fraction > 1:
        raise InputError(f"{quote(value)} is not a fraction. Write a number from 0 to 1, such as 0.1 or 10%.")
    return fraction


def parse_number(value: object) -> float:
    """Return a number that has no unit."""
    number, unit = _split(value, "a number", "2.5")
    if unit:
        raise InputError(f"{quote(value)} is not a plain number. Write one without a unit, such as 2.5.")
    return _bounded(value, number)


def parse_count(value: object) -> int:
    """Return a whole number, zero or more."""
    number, unit = _split(value, "a whole number", "8")
    if unit or not number.is_integer():
        raise InputError(f"{quote(value)} is not a whole number. Write one, such as 8.")
    return int(number)


def format_change(size_bytes: float) -> str:
    """A size that may be below zero."""
    return "-" * (size_bytes <= -1) + format_size(abs(size_bytes))


def format_size(size_bytes: float) -> str:
    """Return, for example, "1.5 GB"."""
    return _scaled(size_bytes, "B")


def format_bandwidth(bytes_per_s: float) -> str:
    """Return, for example, "169 Mbit/s"."""
    return "unlimited" if math.isinf(bytes_per_s) else _scaled(bytes_per_s * BITS_PER_BYTE, "bit/s")


def format_cost(cost: float) -> str:
    """Return three significant digits or whole units, and never an exponent."""
    decimals = min(max(2 - math.floor(math.log10(abs(cost))), 0), 9) if cost else 0
    return f"{cost:,.{decimals}f}"


def format_seconds(seconds: float) -> str:
    """Return, for example, "30 ms", "13.2 s" or "2.5 h"."""
    if 0 < abs(seconds) < 0.9995:
        return f"{seconds * 1000:.3g} ms"
    if abs(seconds) < 999.5:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if abs(seconds) < 7200 else f"{seconds / 3600:.3g} h"


def _scaled(amount: float, unit: str) -> str:
    power = 0
    while abs(amount) >= 999.5 and power < 5:
        amount, power = amount / 1000, power + 1
    return f"{amount:.3g} {' kMGTP'[power].strip()}{unit}"


def _multiplier(unit: re.Match[str], binary: bool = False) -> int:
    prefix = unit["prefix"] or unit["word"]
    power = "kmgtp".index(prefix[0].lower()) + 1 if prefix else 0
    return int((1024 if binary or unit["binary"] else 1000) ** power)


def _split(value: object, what: str, example: str) -> tuple[float, str]:
    """Return a quantity's number, and its unit without spaces."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _bounded(value, value), ""
    if isinstance(value, str) and len(value) <= _MAX_CHARS:
        # NFKC turns no-break spaces and full-width digits into plain ones.
        match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", value).replace("\u2212", "-").strip())
        if match and (number := _number(match[1], value)) is not None:
            return _bounded(value, number), "".join(match[2].split())
    raise InputError(f"{quote(value)} is not {what}. Write one, such as {example}.")


def _number(text: str, value: str) -> float | None:
    digits, _, exponent = text.lower().lstrip("+-").partition("e")
    if _AMBIGUOUS_COMMA.fullmatch(digits):
        raise InputError(
            f"{quote(value)} is ambiguous: the comma may mark thousands or decimals. "
            f"Write {digits.replace(',', '')} or {digits.replace(',', '.')}."
        )
    if _PLAIN.fullmatch(plain := digits.replace(",", ".")):
        digits = plain
    elif grouped := _GROUPED.fullmatch(digits):
        digits = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    else:
        return None
    return float(f"{'-' * text.startswith('-')}{digits}e{exponent or 0}")


def _bounded(value: object, number: float) -> float:
    if number < 0:
        raise InputError(f"{quote(value)} is negative. Give a positive number.")
    if not number <= MAX_QUANTITY:
        raise InputError(f"{quote(value)} is out of range. Give a finite number below {MAX_QUANTITY:g}.")
    return abs(float(number))
