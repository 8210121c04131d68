"""Turns a decision into commands for the shim and records for the log, and notes what is now in force."""

from collections.abc import Sequence

import numpy as np

from sparkgeo.engine.decide.replacements import awaits_replacements
from sparkgeo.engine.log import records
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.commands import Leave, Plan, Priority
from sparkgeo.engine.protocol.outbox import Outbox
from sparkgeo.engine.state.stage import Stage
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.model.units import format_seconds
from sparkgeo.placement.decision import Decision


class Answers:
    def __init__(self, options: Options, outbox: Outbox) -> None:
        self._options, self._outbox = options, outbox

    def leave(self, stage: Stage, reason: str, *, warn: bool = False) -> None:
        """Give a stage to Spark, or back to it. A later review may still plan what is waiting then."""
        if not stage.decided or stage.plan is not None:
            self._outbox.add(Leave(stage.id, reason.rstrip("."), warn))
        stage.decided, stage.plan = True, None

    def give(self, stages: Sequence[Stage], decision: Decision) -> None:
        """`stages` are in the order of the decision's snapshot."""
        by_id = {stage.id: stage for stage in stages}
        for priorities in decision.priorities:
            for stage_id, priority in priorities.items():
                by_id[stage_id].priority = priority
                self._outbox.add(Priority(stage_id, priority))
            self._outbox.record(records.order([by_id[stage_id] for stage_id in priorities]))
        # A stage takes free slots as soon as the shim has its answer, so the first in the queue hears first.
        for index, stage in sorted(enumerate(stages), key=lambda entry: entry[1].priority):
            stage.saves_cost = decision.choice.saves_cost.get(stage.id, stage.saves_cost)
            if decision.new_plan(index) is not None:
                if self._options.enforce:
                    self._enforce(stage, decision, index)
                action = "enforce" if self._options.enforce else "observe"
                self._outbox.record(records.decision(stage, decision, index, action))
            elif not stage.decided:
                if decision.was_searched(index):
                    self._outbox.record(records.decision(stage, decision, index, "leave"))
                self.leave(stage, decision.why_no_plan(index))
            stage.decided = True
            self._warn_if_late(stage, decision.snapshot.now_s + decision.choice.chosen.stage_end_s[index])

    def _enforce(self, stage: Stage, decision: Decision, index: int) -> None:
        tasks_by_site, names = decision.tasks_by_site(index), decision.snapshot.network.sites
        stage.plan = np.full(stage.facts.task_count, NO_SITE)
        for site, tasks in enumerate(tasks_by_site):
            stage.plan[tasks] = site
        counts = [f"{len(own)} at {name}" for name, own in zip(names, tasks_by_site, strict=True) if own]
        seconds = format_seconds(decision.choice.chosen.stage_end_s[index])
        wait_s = self._options.stall_timeout_s * awaits_replacements(stage)
        summary = f"{', '.join(counts)}; predicted to end in {seconds}"
        self._outbox.add(Plan(stage.id, tasks_by_site, summary, wait_s))

    def _warn_if_late(self, stage: Stage, end_s: float) -> None:
        query, deadline_s = stage.query, stage.goal.deadline_s
        if deadline_s is not None and end_s > query.started_s + deadline_s and not query.warned_of_deadline:
            query.warned_of_deadline = True
            allowed, needed = format_seconds(deadline_s), format_seconds(end_s - query.started_s)
            self._outbox.warn(
                f"{query.name} will miss its deadline of {allowed}: stage {stage.id} should end "
                f"{needed} after its start. It gets the fastest plan instead."
            )
