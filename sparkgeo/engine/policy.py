"""When to plan, and what to tell the shim and the decision log."""

import time
from collections import defaultdict

import numpy as np

from sparkgeo.engine import records
from sparkgeo.engine.batching import held_back, patience_s
from sparkgeo.engine.choice import choose
from sparkgeo.engine.cluster import Cluster
from sparkgeo.engine.options import Options
from sparkgeo.engine.release_order import release_order
from sparkgeo.engine.replacements import awaits_replacements, with_replacements
from sparkgeo.engine.shim import NO_SITE, Commands
from sparkgeo.engine.snapshot import Forecast, Snapshot
from sparkgeo.engine.stage import Stage
from sparkgeo.engine.whole_query import place_query
from sparkgeo.model.arrays import IntArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.units import format_seconds

#: Waiting tasks are reviewed this often, and half as often after each review that changes nothing.
_FIRST_REVIEW_S = 0.25
_LONGEST_REVIEW_S = 1.0
#: Stages with long to go may wait longer: this share of the time until the first of them should end.
_REVIEW_SHARE = 0.02
#: Reviews take at most one part in this many of the engine's time.
_REVIEW_REST = 8
#: With this much queued on a link, even a tiny stage is worth planning: its few bytes could wait behind it.
_CONGESTED_S = 0.5


class Policy:
    def __init__(self, cluster: Cluster, options: Options, commands: Commands) -> None:
        self._cluster = cluster
        self._options = options
        self._commands = commands
        self._review_gap_s = _FIRST_REVIEW_S
        self._next_review_s = 0.0
        self._rested_s = 0.0
        self._congested = False
        self._first_end_s = np.inf

    def stage_ready(self, stage: Stage, now_s: float) -> None:
        """A stage's input is known."""
        if self._options.enforce:
            stage.patience_s = patience_s(stage, self._cluster, self._options)
        else:
            # At once, since a stage that is not held may end within this batch of events.
            self._plan_all([stage], now_s)

    def cluster_changed(self) -> None:
        self._next_review_s, self._review_gap_s = 0.0, _FIRST_REVIEW_S

    def slot_idles(self) -> None:
        """A site has run out of tasks while others have some waiting."""
        self._next_review_s = min(self._next_review_s, self._rested_s)

    def leave(self, stage: Stage, reason: str, *, warn: bool = False) -> None:
        """Give a stage to Spark, or back to it. A later review may still plan what is waiting then."""
        if not stage.decided or stage.plan is not None:
            self._commands.leave(stage.id, reason, warn=warn)
        stage.decided, stage.plan = True, None

    def idle_s(self, now_s: float) -> float:
        """Return how long the engine may wait for events before it must decide again."""
        return min(max(self._due(now_s)[0] - now_s, 0.0), _LONGEST_REVIEW_S)

    def decide(self, now_s: float) -> None:
        """Plan the waiting tasks of all running queries together, if it is time to."""
        self._report_congestion(now_s)
        due_s, stages = self._due(now_s)
        if now_s < due_s:
            return
        started_s = time.monotonic()
        self._first_end_s = np.inf
        changed = self._plan_all(stages, now_s)
        longest_s = max(_LONGEST_REVIEW_S, _REVIEW_SHARE * np.nan_to_num(self._first_end_s, posinf=0))
        self._review_gap_s = _FIRST_REVIEW_S if changed else min(2 * self._review_gap_s, longest_s)
        self._rested_s = now_s + _REVIEW_REST * (time.monotonic() - started_s)
        self._next_review_s = max(now_s + self._review_gap_s, self._rested_s)

    def _report_congestion(self, now_s: float) -> None:
        congested = bool(self._cluster.links.busy_s(now_s).max() > _CONGESTED_S)
        if congested != self._congested:
            self._congested = congested
            self._commands.add("congested", value=congested)

    def _due(self, now_s: float) -> tuple[float, list[Stage]]:
        """Return when the next decision is due, and the stages that one taken now would cover."""
        options = self._options
        stages = [
            stage
            for stage in self._cluster.stages.values()
            if options.enforce and stage.input and not stage.left and stage.waiting.any()
        ]
        held, ask_again_s = held_back([s for s in stages if not s.decided], self._cluster, options, now_s)
        stages = [stage for stage in stages if stage not in held]
        if not all(stage.decided for stage in stages):
            return now_s, stages
        placeable = any(stage.placed_share or stage.onward_cost is not None for stage in stages)
        return min(ask_again_s, self._next_review_s if placeable else np.inf), stages

    def _plan_all(self, stages: list[Stage], now_s: float) -> bool:
        """Return whether any stage got its first answer or a new plan."""
        changed = any(not stage.decided for stage in stages)
        by_slots: dict[tuple[int, ...], list[Stage]] = defaultdict(list)
        for stage in stages:
            try:
                slots = self._cluster.slots_for(stage, now_s)
            except InputError as error:
                # The listener warns of each such host once.
                self.leave(stage, str(error))
                continue
            slots = with_replacements(stage, slots, self._cluster, now_s, self._options.stall_timeout_s)
            self._report_lost_sites(stage, slots)
            if np.count_nonzero(slots) < 2:
                self.leave(stage, "fewer than two sites have executors for it")
            else:
                by_slots[tuple(slots)].append(stage)
        for shared_slots, rivals in by_slots.items():
            changed |= self._plan_together(rivals, np.array(shared_slots), now_s)
        return changed

    def _plan_together(self, stages: list[Stage], slots: IntArray, now_s: float) -> bool:
        options = self._options
        has_news = not all(stage.decided for stage in stages)
        # The largest first: it should choose the site that the query's other stages then follow.
        for stage in sorted(stages, key=lambda stage: -stage.output_bytes):
            self._look_ahead(stage, slots)
        snapshot = Snapshot(self._cluster, stages, slots, now_s, from_scratch=not options.enforce)
        current = snapshot.forecast(snapshot.sites_in_force())
        chosen, found = self._choose(snapshot, current)
        self._first_end_s = min(self._first_end_s, chosen.stage_end_s.min())
        if has_news and options.enforce and len(snapshot.queries) > 1:
            self._reorder(snapshot, chosen)
        # A stage takes free slots as soon as the shim has its answer, so the first in the queue hears first.
        for index, stage in sorted(enumerate(snapshot.stages), key=lambda entry: entry[1].priority):
            rows = snapshot.rows[index]
            if (chosen.sites[rows] != current.sites[rows]).any():
                if options.enforce:
                    self._enforce(snapshot, index, chosen)
                action = "enforce" if options.enforce else "observe"
                self._commands.record(records.decision(snapshot, index, action, chosen, current))
            elif not stage.decided and found.sites[rows.start] == NO_SITE:
                self.leave(stage, "its input is in no site, and is as near to one as to another")
            elif not stage.decided:
                self._commands.record(records.decision(snapshot, index, "leave", found, current))
                self.leave(stage, _why_not_worth_it(found.stage_end_s[index], current.stage_end_s[index]))
            stage.decided = True
            self._warn_if_late(stage, now_s + chosen.stage_end_s[index])
        return chosen is not current

    def _choose(self, snapshot: Snapshot, current: Forecast) -> tuple[Forecast, Forecast]:
        """The one step that another placement policy has to replace."""
        return choose(snapshot, current, self._options)

    def _look_ahead(self, stage: Stage, slots: IntArray) -> None:
        """Place the stage's whole query when the stage is new, or a site has come or gone since."""
        has_slots = tuple((slots > 0).tolist())
        if (
            stage.goal.objective == "cost"
            and stage.goal.lookahead == "query"
            and stage.onward_sites != has_slots
        ):
            plan = place_query(stage, self._cluster, slots > 0, self._options.plan_s)
            stage.onward_cost, stage.onward_sites = plan.onward_cost, has_slots
            self._commands.record(records.query_plan(stage, plan, self._cluster.network))

    def _reorder(self, snapshot: Snapshot, forecast: Forecast) -> None:
        """The stages of a pool trade places in its queue for slots, so that all other stages keep theirs.

        Spark reads a priority only within a FIFO pool. Pools themselves share slots by minShare and weight.
        """
        pools = [stage.scheduling.pool for stage in snapshot.stages]
        contested = [pool for pool in dict.fromkeys(pools) if pool.is_fifo and pools.count(pool) > 1]
        ranked = release_order(snapshot, forecast, self._cluster, self._options.order) if contested else None
        for pool in contested if ranked else ():
            before, ordered = (
                [stage for stage in stages or () if stage.scheduling.pool == pool]
                for stages in (snapshot.stages, ranked)
            )
            if ordered != before:
                for stage, priority in zip(ordered, [stage.priority for stage in before], strict=True):
                    stage.priority = priority
                    self._commands.prioritise(stage.id, priority)
                self._commands.record(records.order(ordered))

    def _enforce(self, snapshot: Snapshot, index: int, found: Forecast) -> None:
        stage, order = snapshot.stages[index], snapshot.start_order(index, found.sites)
        tasks, sites = snapshot.tasks[index][order], found.sites[snapshot.rows[index]][order]
        stage.plan = np.full(stage.task_count, NO_SITE)
        stage.plan[tasks] = sites
        names = self._cluster.network.sites
        tasks_by_site = [tasks[sites == site].tolist() for site in range(len(names))]
        counts = ", ".join(
            f"{len(own)} at {name}" for name, own in zip(names, tasks_by_site, strict=True) if own
        )
        seconds = format_seconds(found.stage_end_s[index])
        wait_s = self._options.stall_timeout_s * awaits_replacements(stage)
        self._commands.plan(stage.id, tasks_by_site, f"{counts}; predicted to end in {seconds}", wait_s)

    def _report_lost_sites(self, stage: Stage, slots: IntArray) -> None:
        """A warning only if tasks were waiting there: dynamic allocation often drops idle sites."""
        before, stage.slots = stage.slots, slots
        if stage.plan is None or before is None:
            return
        lost = np.flatnonzero((before > 0) & (slots == 0)).tolist()
        for site in sorted(stage.used_sites.intersection(lost)):
            waiting = np.count_nonzero(stage.plan[stage.waiting] == site)
            name = self._cluster.network.sites[site]
            message = f"stage {stage.id}: site {name} has no executor that can run its tasks any more."
            self._commands.add("warn" if waiting else "info", message=f"{message} {waiting} go elsewhere.")

    def _warn_if_late(self, stage: Stage, end_s: float) -> None:
        query, deadline_s = stage.query, stage.goal.deadline_s
        if deadline_s is not None and end_s > query.started_s + deadline_s and not query.warned_of_deadline:
            query.warned_of_deadline = True
            allowed, needed = format_seconds(deadline_s), format_seconds(end_s - query.started_s)
            self._commands.warn(
                f"{query.name} will miss its deadline of {allowed}: stage {stage.id} should end "
                f"{needed} after its start. It gets the fastest plan instead."
            )


def _why_not_worth_it(ours_s: float, sparks_s: float) -> str:
    times = f"{format_seconds(ours_s)} against Spark's {format_seconds(sparks_s)}"
    return f"a plan would gain too little for its risk ({times})"
