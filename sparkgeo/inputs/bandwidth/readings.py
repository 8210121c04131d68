"""What a measurement file says, before its names are matched to sites."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from sparkgeo.model.units import BITS_PER_BYTE, MAX_QUANTITY

Side = Literal["receiver", "sender"]
#: Stands for an end that the file does not name.
UNKNOWN = "?"


class Reading(NamedTuple):
    """One run in one direction. Each end has all the names that the file gives it, the best first."""

    sender: tuple[str, ...]
    receiver: tuple[str, ...]
    bits_per_s: float
    #: Which end's count it is. A sender's runs high, since it includes what is still in buffers or was lost.
    side: Side = "receiver"
    #: A UDP test sends at a chosen rate, so it seldom shows what a link can carry.
    udp: bool = False
    #: When `sparkgeo bandwidth measure` took it.
    measured_at: str | None = None
    #: Runs of one file that have the same number here ran at once, and shared whatever link they were on.
    batch: int | None = None

    @property
    def bytes_per_s(self) -> float:
        return self.bits_per_s / BITS_PER_BYTE


class Price(NamedTuple):
    sender: tuple[str, ...]
    receiver: tuple[str, ...]
    per_gb: float


class Caps(NamedTuple):
    """What a site sent to, or received from, all others at once; infinite if that showed no cap."""

    site: str
    direction: Literal["uplink", "downlink"]
    bits_per_s: float
    measured_at: str


@dataclass
class Measurements:
    readings: list[Reading] = field(default_factory=list)
    prices: list[Price] = field(default_factory=list)
    caps: list[Caps] = field(default_factory=list)
    #: The runs and rows that gave no figure: "place: why".
    skipped: list[str] = field(default_factory=list)

    def ends(self) -> list[tuple[str, ...]]:
        """Return each distinct sender and receiver, in order of appearance."""
        links: list[Reading | Price] = [*self.readings, *self.prices]
        return list(dict.fromkeys(end for link in links for end in (link.sender, link.receiver)))

    def add_run(self, place: str, reading: Reading) -> None:
        if 1 <= reading.bits_per_s <= MAX_QUANTITY:
            self.readings.append(reading)
        else:
            why = "no data arrived" if 0 <= reading.bits_per_s < 1 else f"its rate is {reading.bits_per_s}"
            self.skipped.append(f"{place}: {why}")


def end_names(*names: object) -> tuple[str, ...]:
    """Return an end's names without interface suffixes. iperf3 writes IPv4 peers as "::ffff:10.0.0.1"."""
    bare = (name.partition("%")[0] for name in names if isinstance(name, str))
    known = (name.removeprefix("::ffff:") if "." in name else name for name in bare if name)
    return tuple(dict.fromkeys(known)) or (UNKNOWN,)
