"""Each join's ways as they were predicted, beside what its stages then took."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from sparkgeo.model.units import format_seconds, format_size
from sparkgeo.report.stages import Estimate, StageAccount


@dataclass(eq=False)
class JoinAccount:
    number: int
    query: str = ""
    #: By name, Spark's own first.
    ways: dict[str, Estimate] = field(default_factory=dict)
    chosen: str = ""
    #: The way that it ran. In `observe` mode that is Spark's, whichever was chosen.
    ran: str = ""
    stages: list[StageAccount] = field(default_factory=list)

    @property
    def cross_site_bytes(self) -> float | None:
        return sum(stage.cross_site_bytes or 0 for stage in self.stages) if self.stages else None

    @property
    def seconds(self) -> float | None:
        """From the start of its first stage to the end of its last."""
        if not self.stages:
            return None
        return max(s.end_s for s in self.stages) - min(s.end_s - (s.seconds or 0) for s in self.stages)


def join_rows(joins: Iterable[JoinAccount]) -> list[tuple[str, ...]]:
    """Return for each way: the query, the join, the way, its estimates, and what was measured if it ran."""
    rows: list[tuple[str, ...]] = []
    for join in joins:
        for name, way in join.ways.items():
            measured = "", ""
            if name == join.ran and join.cross_site_bytes is not None and join.seconds is not None:
                measured = format_size(join.cross_site_bytes), format_seconds(join.seconds)
            estimated = format_size(way.cross_site_bytes), format_seconds(way.seconds)
            rows.append(
                (
                    join.query,
                    str(join.number),
                    name + " (chosen)" * (name == join.chosen),
                    *estimated,
                    *measured,
                )
            )
    return rows
