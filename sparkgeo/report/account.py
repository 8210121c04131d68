"""What an application did, and its totals."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from sparkgeo.report import savings
from sparkgeo.report.joins import JoinAccount
from sparkgeo.report.kinds import LABELS, Traffic, summed
from sparkgeo.report.records import Link
from sparkgeo.report.rewrites import RewriteAccount
from sparkgeo.report.stages import QueryAccount, StageAccount, phases


@dataclass(frozen=True)
class ExecutorAccount:
    site: str | None
    host: str
    slots: int
    is_live: bool = True


@dataclass(eq=False)
class Account:
    application: dict[str, str] = field(default_factory=dict)
    observing: bool = False
    sites: list[str] = field(default_factory=list)
    bytes_per_s: dict[Link, float] = field(default_factory=dict)
    #: Of all kinds.
    traffic_bytes: dict[Link, float] = field(default_factory=lambda: defaultdict(float))
    executors: list[ExecutorAccount] = field(default_factory=list)
    queries: list[QueryAccount] = field(default_factory=list)
    stages: list[StageAccount] = field(default_factory=list)
    fallbacks: list[tuple[StageAccount, str]] = field(default_factory=list)
    refusals: list[tuple[StageAccount, str]] = field(default_factory=list)
    rewrites: list[RewriteAccount] = field(default_factory=list)
    joins: list[JoinAccount] = field(default_factory=list)

    def total(self, figure: str) -> Any:
        """Sum one of the stages' figures."""
        return sum(getattr(stage, figure) or 0 for stage in self.stages)

    @property
    def traffic(self) -> dict[str, Traffic]:
        """By kind. A log of 0.1.0 lists none of the kinds, since a zero for one would be untrue."""
        seen = dict.fromkeys(kind for stage in self.stages for kind in stage.traffic)
        kinds = LABELS | seen if any(stage.has_kinds for stage in self.stages) else seen
        return {kind: summed(s.traffic[kind] for s in self.stages if kind in s.traffic) for kind in kinds}

    @property
    def all_traffic(self) -> Traffic:
        return summed(self.traffic.values())

    @property
    def slower_stages(self) -> list[StageAccount]:
        return [stage for stage in self.stages if stage.lost_s]

    @property
    def verdict(self) -> str:
        return savings.verdict(self.stages, observing=self.observing)

    @property
    def busy_s(self) -> float:
        """How long any stage was running."""
        return sum(
            max(s.end_s for s in phase) - min(s.end_s - (s.seconds or 0) for s in phase)
            for phase in phases(self.stages)
        )

    def link_use(self) -> dict[Link, float]:
        """Return the share of that time that each link needed for its bytes."""
        busy_s = self.busy_s
        rated = {
            link: size
            for link, size in self.traffic_bytes.items()
            if self.bytes_per_s.get(link) and busy_s > 0
        }
        return {link: size / self.bytes_per_s[link] / busy_s for link, size in rated.items()}
