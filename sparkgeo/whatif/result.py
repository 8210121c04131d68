"""A replay's figures, and what they come to in words. All are estimates."""

from dataclasses import astuple, dataclass, replace

from sparkgeo.inputs.event_logs.run import LoggedRun, LoggedStage
from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.tasks import Objective
from sparkgeo.model.units import format_seconds, format_size

OBJECTIVES: tuple[Objective, ...] = ("time", "cost")
#: As with the plugin's own default, a smaller gain is within the model's error.
MIN_GAIN = 0.05
_TOP_STAGES = 10
_TOO_SLOW = 1.2
#: Fewer bytes than this are not worth a plugin.
_NEGLIGIBLE_BYTES = 1e6


@dataclass(frozen=True)
class Figures:
    cross_site_bytes: float = 0.0
    cost: float = 0.0
    #: The busiest link, uplink or downlink's time.
    transfer_s: float = 0.0
    #: The same, or the busiest site's computing if that takes longer.
    busiest_s: float = 0.0


@dataclass(frozen=True)
class StageRow:
    stage: LoggedStage
    as_run: Figures
    planned: dict[Objective, Figures]
    bottleneck: str


@dataclass(frozen=True, eq=False)
class WhatIf:
    run: LoggedRun
    #: The sites that had executors.
    sites: tuple[str, ...]
    rows: list[StageRow]
    #: [from, to] by objective; None is as run.
    traffic_bytes: dict[Objective | None, FloatArray]
    hosts_in_no_site: list[str]
    #: Shuffle reads with an end in no site, or whose writers are not in the log.
    unplaced_bytes: float
    stages_not_planned: int
    scans_moved: bool
    #: The objectives whose plans moved tasks, but to no gain over the whole run.
    set_aside: tuple[Objective, ...] = ()

    @property
    def stage_s(self) -> float:
        return sum(row.stage.seconds for row in self.rows)

    def total(self, objective: Objective | None) -> Figures:
        each = [astuple(row.planned[objective] if objective else row.as_run) for row in self.rows]
        return Figures(*map(sum, zip(*each, strict=True)))

    def without_losing_plans(self) -> "WhatIf":
        """A stage's plan can cost the next one more than it saves. Then the run stands as it was."""
        result, before = self, self.total(None)
        for objective in OBJECTIVES:
            after = self.total(objective)
            if objective == "time":
                loses = after.transfer_s >= before.transfer_s or after.busiest_s >= before.busiest_s
            else:
                loses = (after.cost, after.cross_site_bytes) >= (before.cost, before.cross_site_bytes)
            if loses and after != before:
                rows = [replace(row, planned=row.planned | {objective: row.as_run}) for row in result.rows]
                traffic = result.traffic_bytes | {objective: result.traffic_bytes[None]}
                result = replace(
                    result, rows=rows, traffic_bytes=traffic, set_aside=(*result.set_aside, objective)
                )
        return result

    def top_stages(self) -> list[StageRow]:
        crossing = [row for row in self.rows if row.as_run.cross_site_bytes]
        return sorted(crossing, key=lambda row: -row.as_run.transfer_s)[:_TOP_STAGES]

    def gains(self) -> dict[Objective, bool]:
        before, fast, cheap = self.total(None), self.total("time"), self.total("cost")
        cheaper = cheap.cost < (1 - MIN_GAIN) * before.cost or (
            not before.cost and cheap.cross_site_bytes < (1 - MIN_GAIN) * before.cross_site_bytes
        )
        matters = before.cross_site_bytes >= _NEGLIGIBLE_BYTES
        return {
            "time": matters and before.busiest_s - fast.busiest_s > MIN_GAIN * self.stage_s,
            "cost": matters and cheaper,
        }

    def verdict(self) -> list[str]:
        before, fast, cheap, gains = self.total(None), self.total("time"), self.total("cost"), self.gains()
        if self.hosts_in_no_site and len(self.sites) < 2:
            return ["Nothing can be said: too few of the log's hosts are in the topology's sites."]
        if not any(gains.values()):
            if len(self.sites) < 2:
                why = "all its executors were in one site"
            elif before.cross_site_bytes < _NEGLIGIBLE_BYTES:
                why = f"only {format_size(before.cross_site_bytes)} of shuffles crossed sites"
            else:
                why = "no placement would be clearly faster or cheaper"
            return [f"There is nothing to gain: {why}."]
        sentences = [
            "With objective=time there is nothing to gain.",
            "With objective=cost there is nothing to gain.",
        ]
        if gains["time"]:
            times = format_seconds(before.transfer_s), format_seconds(fast.transfer_s)
            sentences[0] = "With objective=time, transfers would take about {1} in place of {0}.".format(
                *times
            )
        if gains["cost"]:
            sizes = format_size(before.cross_site_bytes), format_size(cheap.cross_site_bytes)
            sentences[1] = "With objective=cost, about {1} would cross sites in place of {0}.".format(*sizes)
            sentences[1] += " It uses fewer sites, so it may take longer unless other queries fill the rest."
        return sentences

    def assumptions(self) -> list[str]:
        sentences = [
            "The log has each task's local and remote totals, "
            "not their sources. Each total is split over sites in "
            "proportion to the map output that was written near to, or far from, the task.",
            "Only shuffles count. Scans, cached blocks, broadcasts and results do not.",
            "Transfer time is the busiest link's, summed over stages as if each had the network to itself.",
        ]
        if self.total(None).transfer_s > _TOO_SLOW * self.stage_s:
            sentences.append(
                "The stages really ran faster than the topology's links allow. Check its bandwidths."
            )
        if self.scans_moved:
            sentences.append(
                "For cost, scans with no locality, as from an object store, are as near to every site."
            )
        for objective in self.set_aside:
            sentences.append(
                f"With objective={objective} the plugin would move some tasks, but to no gain in these "
                "figures, so they show the run as it was."
            )
        if self.stages_not_planned:
            sentences.append(
                f"The {self.stages_not_planned} stages with the shortest transfers are left as they ran."
            )
        if self.hosts_in_no_site:
            more = " and others" * (len(self.hosts_in_no_site) > 5)
            sentences.append(
                f"These hosts are in no site: {', '.join(self.hosts_in_no_site[:5])}{more}. "
                "Add them to a site's `hosts`."
            )
        if self.unplaced_bytes >= 1:
            sentences.append(
                f"{format_size(self.unplaced_bytes)} of shuffles is left out, "
                "because one end's site is not known."
            )
        if not self.run.ended:
            sentences.append("The log ends before the application does.")
        if self.run.unreadable_lines:
            sentences.append(f"{self.run.unreadable_lines} of its lines could not be read.")
        return sentences
