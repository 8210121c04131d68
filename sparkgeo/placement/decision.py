"""The way in: a snapshot goes in, and a decision comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sparkgeo.model.arrays import IntArray
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.model.units import format_seconds
from sparkgeo.placement.choice import Choice, choose
from sparkgeo.placement.forecast import Forecast, Forecaster
from sparkgeo.placement.release_order import new_priorities
from sparkgeo.placement.snapshot import Snapshot
from sparkgeo.placement.tuning import Tuning


@dataclass(frozen=True, eq=False)
class Decision:
    """Its methods take a stage's index in the snapshot."""

    forecaster: Forecaster
    #: What happens if nothing changes.
    current: Forecast
    choice: Choice
    #: For each pool whose order changes: its stages' priorities, first stage first.
    priorities: Sequence[Mapping[str, int]] = ()

    @property
    def snapshot(self) -> Snapshot:
        return self.forecaster.snapshot

    def new_plan(self, index: int) -> IntArray | None:
        """Return a site for each of the stage's waiting tasks, or None if what is in force stays."""
        rows, sites = self.forecaster.rows[index], self.choice.chosen.sites
        is_new = (sites[rows] != self.current.sites[rows]).any()
        return self.forecaster.site_of_task(index, sites) if is_new else None

    def tasks_by_site(self, index: int) -> list[list[int]]:
        """Return the new plan as each site's tasks, in the order in which they should start."""
        forecaster, sites = self.forecaster, self.choice.chosen.sites
        order = forecaster.start_order(index, sites)
        tasks, own_sites = forecaster.stages[index].tasks[order], forecaster.site_of_task(index, sites)[order]
        return [tasks[own_sites == site].tolist() for site in range(len(self.snapshot.slots))]

    def was_searched(self, index: int) -> bool:
        return bool(self.choice.best.sites[self.forecaster.rows[index].start] != NO_SITE)

    def why_no_plan(self, index: int) -> str:
        if not self.was_searched(index):
            return "its input is in no site, and is as near to one as to another"
        ours, sparks = (format_seconds(one.stage_end_s[index]) for one in (self.choice.best, self.current))
        return f"a plan would gain too little for its risk ({ours} against Spark's {sparks})"


def decide(snapshot: Snapshot, tuning: Tuning) -> Decision:
    """Place the waiting tasks of all the snapshot's stages together."""
    forecaster = Forecaster(snapshot, tuning)
    current = forecaster.in_force()
    choice = choose(forecaster, current)
    has_news = any(stage.is_new for stage in snapshot.stages)
    priorities = new_priorities(forecaster, choice.chosen) if has_news else []
    return Decision(forecaster, current, choice, priorities)
