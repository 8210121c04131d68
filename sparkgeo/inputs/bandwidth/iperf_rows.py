"""The rows of figures that iperf2 and iperf3 both print."""

import re
from typing import NamedTuple

_NUMBER = r"\d{1,30}(?:[.,]\d{1,30})?"
_ROW = re.compile(
    rf"\[ {{0,9}}(?P<star>\*)? {{0,9}}(?P<id>\d{{1,9}}|SUM)(?:-\d{{1,9}})?\](?:\[(?P<role>[TR]X-[CS])\])?\s+"
    rf"(?P<start>{_NUMBER})\s*-\s*(?P<end>{_NUMBER})\s+sec\s+{_NUMBER}\s+[KMGT]?Bytes\s+"
    rf"(?P<rate>{_NUMBER})\s+(?P<prefix>[KMGT]?)(?P<unit>bits|Bytes)/sec(?P<rest>.*)",
    re.IGNORECASE | re.ASCII,
)
CONNECTION = re.compile(
    r"\[ {0,9}\*? {0,9}(?P<id>\d{1,9})\] local (?P<local>\S+) port (?P<local_port>\d{1,9}) "
    r"connected (?:to|with) (?P<remote>\S+) port (?P<remote_port>\d{1,9})",
    re.IGNORECASE | re.ASCII,
)
#: No line of iperf's is nearly this long.
_MAX_LINE_CHARS = 500


class Row(NamedTuple):
    #: A stream's number, or "SUM".
    stream: str
    start_s: float
    end_s: float
    bits_per_s: float
    #: iperf3's "TX-C" and the like, or iperf2's "*" for reverse traffic.
    role: str = ""
    rest: str = ""


def lines_of(text: str) -> list[str]:
    return [line[:_MAX_LINE_CHARS] for line in text.split("\n")]


def parse_row(line: str) -> Row | None:
    """A line may begin with a title or a timestamp."""
    match = _ROW.search(line)
    if match is None:
        return None
    start_s, end_s, rate = (float(match[name].replace(",", ".")) for name in ("start", "end", "rate"))
    power = " KMGT".index(match["prefix"].upper() or " ")
    # Bits come in powers of 1000, but bytes in powers of 1024.
    scale = 1000**power if match["unit"].lower() == "bits" else 8 * 1024**power
    role = (match["role"] or match["star"] or "").upper()
    return Row(match["id"].upper(), start_s, end_s, round(rate * scale, 3), role, match["rest"].lower())
