"""A replay's figures. All are estimates."""

from dataclasses import dataclass, replace
from functools import cached_property

from sparkgeo.inputs.event_logs.run import LoggedRun, LoggedStage
from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.tasks import Objective
from sparkgeo.whatif.cluster import LoggedCluster
from sparkgeo.whatif.figures import Figures, Savings, summed

OBJECTIVES: tuple[Objective, ...] = ("time", "cost")
#: As with the plugin's own default, a smaller gain is within the model's error.
MIN_GAIN = 0.05
#: Fewer bytes than this, not counting the stages' code, are not worth a plugin.
NEGLIGIBLE_BYTES = 1e6
#: What the plugin adds to an application's start.
_START_UP_S = 0.5
_TOP_STAGES = 10


@dataclass(frozen=True)
class StageRow:
    stage: LoggedStage
    as_run: Figures
    planned: dict[Objective, Figures]
    bottleneck: str


@dataclass(frozen=True, eq=False)
class WhatIf:
    run: LoggedRun
    cluster: LoggedCluster
    #: What the topology marks as guessed.
    guessed: tuple[str, ...]
    rows: list[StageRow]
    #: [from, to] by objective; None is as run.
    traffic_bytes: dict[Objective | None, FloatArray]
    savings: dict[Objective, Savings]
    #: Shuffle reads with an end in no site, or whose writers are not in the log.
    unplaced_bytes: float
    stages_not_planned: int
    scans_moved: bool
    #: Whether any scan's files lie in sites.
    has_homes: bool
    queries_not_rewritable: int
    #: The objectives whose plans moved tasks, but to no gain over the whole run.
    set_aside: tuple[Objective, ...] = ()

    def total(self, objective: Objective | None) -> Figures:
        return self._totals[objective]

    @cached_property
    def _totals(self) -> dict[Objective | None, Figures]:
        return {
            name: summed([row.planned[name] if name else row.as_run for row in self.rows])
            for name in (None, *OBJECTIVES)
        }

    @property
    def data_bytes(self) -> float:
        """What crossed as run, but for the stages' code."""
        return sum(self.total(None).bytes_by_kind[:-1])

    def saved_s(self, objective: Objective) -> float:
        return self.total(None).stage_s - self.total(objective).stage_s

    def without_losing_plans(self) -> "WhatIf":
        """A stage's plan can cost the next one more than it saves. Then the run stands as it was."""
        result, before = self, self.total(None)
        for objective in OBJECTIVES:
            after = self.total(objective)
            if objective == "time":
                loses = after.transfer_s >= before.transfer_s or after.stage_s > before.stage_s
            else:
                loses = (after.cost, after.cross_site_bytes) >= (before.cost, before.cross_site_bytes)
            if loses and after != before:
                result = replace(
                    result,
                    rows=[replace(row, planned=row.planned | {objective: row.as_run}) for row in result.rows],
                    traffic_bytes=result.traffic_bytes | {objective: result.traffic_bytes[None]},
                    savings=result.savings | {objective: Savings()},
                    set_aside=(*result.set_aside, objective),
                )
        return result

    def top_stages(self) -> list[StageRow]:
        crossing = [row for row in self.rows if row.as_run.cross_site_bytes]
        return sorted(crossing, key=lambda row: -row.as_run.transfer_s)[:_TOP_STAGES]

    @property
    def least_clear_gain_s(self) -> float:
        return MIN_GAIN * self.total(None).stage_s + _START_UP_S

    def gains(self) -> dict[Objective, bool]:
        before, cheap = self.total(None), self.total("cost")
        cheaper = cheap.cost < (1 - MIN_GAIN) * before.cost or (
            not before.cost and cheap.cross_site_bytes < (1 - MIN_GAIN) * before.cross_site_bytes
        )
        matters = self.data_bytes >= NEGLIGIBLE_BYTES
        return {
            "time": matters and self.saved_s("time") > self.least_clear_gain_s,
            "cost": matters and cheaper,
        }
