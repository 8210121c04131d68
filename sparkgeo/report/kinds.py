"""The bytes that crossed sites, by what they were and by how well they are known."""

from collections.abc import Iterable
from dataclasses import dataclass

#: The log's names for kinds of traffic, and the report's.
LABELS = {
    "scans": "scans",
    "shuffles": "shuffles",
    "broadcasts": "broadcasts",
    "cached": "cached blocks",
    "results": "results to the driver",
    "failed": "failed attempts",
}
#: The kinds that a decision's forecasts cover.
FORECAST_KINDS = ("scans", "shuffles", "cached")
#: Stands for the bytes of a log of 0.1.0, which has only totals.
UNSPLIT = "unsplit"


@dataclass(frozen=True)
class Traffic:
    """Across sites."""

    measured_bytes: float = 0.0
    estimated_bytes: float = 0.0
    cost: float = 0.0

    @property
    def size_bytes(self) -> float:
        return self.measured_bytes + self.estimated_bytes

    @property
    def basis(self) -> str | None:
        if not self.size_bytes:
            return None
        if self.measured_bytes and self.estimated_bytes:
            return "partly estimated"
        return "measured" if self.measured_bytes else "estimated"


def summed(parts: Iterable[Traffic]) -> Traffic:
    figures = [(part.measured_bytes, part.estimated_bytes, part.cost) for part in parts]
    return Traffic(*map(sum, zip(*figures, strict=True)))


def label(kind: str) -> str:
    """A kind that a later version adds goes by its name in the log."""
    return "not split by kind" if kind == UNSPLIT else LABELS.get(kind, kind)
