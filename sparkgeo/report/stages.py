"""What one stage or query did. Estimates are kept in a type of their own."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from sparkgeo.model.units import format_seconds
from sparkgeo.report.kinds import FORECAST_KINDS, Traffic, summed

#: A smaller difference in time is neither a saving nor a loss. TimeSavings.java has the same figure.
NOTICEABLE_S = 0.05


@dataclass(frozen=True)
class Estimate:
    seconds: float = 0.0
    cross_site_bytes: float = 0.0
    cost: float = 0.0

    def plus(self, other: "Estimate", sign: int = 1) -> "Estimate":
        return Estimate(
            self.seconds + sign * other.seconds,
            self.cross_site_bytes + sign * other.cross_site_bytes,
            self.cost + sign * other.cost,
        )


@dataclass(frozen=True)
class Forecasts:
    """What a stage's first plan and Spark's own placement were each expected to take."""

    plan: Estimate
    spark: Estimate
    #: How long Spark had run the stage by then, if the plan came late and covers only the tasks that waited.
    after_s: float | None
    #: False if Spark's placement would never end by the topology, which leaves no time to compare with.
    spark_ends: bool


@dataclass
class StageAccount:
    number: int
    attempt: int
    query: str = ""
    name: str = ""
    #: "enforce" or "observe" once there has been such a decision.
    action: str | None = None
    #: For the whole stage, under the placement that was chosen first, be it Spark's.
    predicted: Estimate | None = None
    forecasts: Forecasts | None = None
    bottleneck: str | None = None
    planned_at: dict[str, int] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)

    #: Measured. `seconds` is None until it ends, and `cross_site_bytes` if its input's sites are not known.
    end_s: float = 0.0
    seconds: float | None = None
    succeeded: bool = False
    ran_at: dict[str, int] = field(default_factory=dict)
    tasks: int = 0
    tasks_planned: int = 0
    tasks_on_plan: int = 0
    cross_site_bytes: float | None = None
    cost: float = 0.0
    traffic: dict[str, Traffic] = field(default_factory=dict)
    #: Whether its outcome tells the kinds of its bytes, which those of 0.1.0 do not.
    has_kinds: bool = False
    #: Its bytes from or to a place in no site, and those of shuffles that the engine never looked into.
    unplaced_bytes: float = 0.0
    unattributed_bytes: float = 0.0

    @property
    def id(self) -> str:
        return f"{self.number}.{self.attempt}" if self.attempt else str(self.number)

    @property
    def predicted_saving(self) -> Estimate | None:
        return self.forecasts.spark.plus(self.forecasts.plan, -1) if self.forecasts else None

    @property
    def saving(self) -> Estimate | None:
        """The forecast for Spark's placement, less what the stage took. A loss is negative.

        The forecast is not scaled by how far the plan's own was off: that would turn every overrun into a
        larger saving. The wait for the plan counts against it, since Spark alone would not have waited.
        """
        if self.forecasts is None or self.seconds is None or not self.succeeded:
            return None
        plan, spark, after_s = self.forecasts.plan, self.forecasts.spark, self.forecasts.after_s
        predicted = spark.plus(plan, -1)
        if not self.forecasts.spark_ends:
            seconds = 0.0
        elif self.action == "observe":
            # Here it is Spark's time that was measured. An overrun is no gain: a plan might have it too.
            seconds = min(spark.seconds, self.seconds) - plan.seconds
        else:
            seconds = (after_s or 0) + spark.seconds - self.seconds
        if self.action == "observe" or after_s is not None or not self.has_kinds:
            return replace(predicted, seconds=seconds)
        alike = summed(self.traffic[kind] for kind in FORECAST_KINDS if kind in self.traffic)
        return Estimate(seconds, spark.cross_site_bytes - alike.size_bytes, spark.cost - alike.cost)

    @property
    def lost_s(self) -> float:
        """How much longer it took under its plan than was estimated for Spark's placement."""
        saving = self.saving if self.action == "enforce" else None
        return -saving.seconds if saving and saving.seconds <= -NOTICEABLE_S else 0.0

    @property
    def why(self) -> str:
        if self.action is None:
            return f"Left to Spark: {self.reasons[0].rstrip('.')}." if self.reasons else "Left to Spark."
        lead = "Planned" if self.action == "enforce" else f"Would have run at {placement(self.planned_at)}"
        if self.lost_s:
            lead += (
                f", at a loss: {format_seconds(self.lost_s)} longer than the estimate for Spark's placement"
            )
        return f"{lead}. {self.bottleneck}" if self.bottleneck else f"{lead}."


@dataclass
class QueryAccount:
    name: str
    objective: str
    deadline_s: float | None
    #: None if the log ends before it does.
    seconds: float | None
    stages: list[StageAccount]
    description: str = ""

    @property
    def cross_site_bytes(self) -> float:
        return sum(stage.cross_site_bytes or 0 for stage in self.stages)

    @property
    def cost(self) -> float:
        return sum(stage.cost for stage in self.stages)

    @property
    def predicted_s(self) -> float | None:
        """Its time had each stage taken as long as predicted. Stages with no prediction count as measured."""
        if self.seconds is None or not any(stage.predicted for stage in self.stages):
            return None
        error_s = 0.0
        for phase in phases(self.stages):
            ends_s = [s.end_s + (s.predicted.seconds - (s.seconds or 0) if s.predicted else 0) for s in phase]
            error_s += max(ends_s) - max(stage.end_s for stage in phase)
        return max(0.0, self.seconds + error_s)


def phases(stages: Iterable[StageAccount]) -> list[list[StageAccount]]:
    """Group the stages that have ended into runs that overlap in time."""
    groups: list[list[StageAccount]] = []
    until_s = -math.inf
    for stage in sorted(
        (s for s in stages if s.seconds is not None), key=lambda s: s.end_s - (s.seconds or 0)
    ):
        # The listener bus reports an end a little after the next stage has begun.
        if stage.end_s - (stage.seconds or 0) > until_s - 0.05:
            groups.append([])
        groups[-1].append(stage)
        until_s = max(until_s, stage.end_s)
    return groups


def placement(tasks_by_site: dict[str, int], most: int = 8) -> str:
    ranked = sorted(tasks_by_site.items(), key=lambda pair: -pair[1])
    rest = f", and {len(ranked) - most} more sites" * (len(ranked) > most)
    return ", ".join(f"{site} ({count})" for site, count in ranked[:most]) + rest
