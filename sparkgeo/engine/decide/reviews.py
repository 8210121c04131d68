"""When to place waiting tasks, and which stages to place together."""

import time
from collections import defaultdict

import numpy as np

from sparkgeo.engine.decide.answers import Answers
from sparkgeo.engine.decide.batching import held_back, patience_s
from sparkgeo.engine.decide.replacements import with_replacements
from sparkgeo.engine.decide.snapshots import query_snapshot_of, snapshot_of
from sparkgeo.engine.decide.terms import least_input
from sparkgeo.engine.log import records
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.commands import Info, Warn
from sparkgeo.engine.protocol.outbox import Outbox
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.stage import Stage
from sparkgeo.model.arrays import IntArray
from sparkgeo.model.errors import InputError
from sparkgeo.placement.decision import decide
from sparkgeo.placement.query.plan import place_query
from sparkgeo.placement.worth_planning import has_choice_of_sites, is_congested

#: Waiting tasks are reviewed this often, and half as often after each review that changes nothing.
_FIRST_REVIEW_S = 0.25
_LONGEST_REVIEW_S = 1.0
#: Stages with long to go may wait longer: this share of the time until the first of them should end.
_REVIEW_SHARE = 0.02
#: Reviews take at most one part in this many of the engine's time.
_REVIEW_REST = 8


class Reviews:
    def __init__(self, cluster: Cluster, options: Options, outbox: Outbox) -> None:
        self._cluster, self._options, self._outbox = cluster, options, outbox
        self.answers = Answers(options, outbox)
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

    def idle_s(self, now_s: float) -> float:
        """Return how long the engine may wait for events before it must decide again."""
        return min(max(self._due(now_s)[0] - now_s, 0.0), _LONGEST_REVIEW_S)

    def review_if_due(self, now_s: float) -> None:
        """Plan the waiting tasks of all running queries together."""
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
        congested = is_congested(self._cluster.links.busy_s(now_s), self._options.tuning)
        if congested != self._congested:
            self._congested = congested
            self._outbox.add(least_input(self._options, self._cluster.topology.network, congested=congested))

    def _due(self, now_s: float) -> tuple[float, list[Stage]]:
        """Return when the next decision is due, and the stages that one taken now would cover."""
        options = self._options
        stages = [
            stage
            for stage in self._cluster.stages.values()
            if options.enforce and stage.expected and not stage.left and stage.waiting.any()
        ]
        held, ask_again_s = held_back([s for s in stages if not s.decided], self._cluster, options, now_s)
        stages = [stage for stage in stages if stage not in held]
        if not all(stage.decided for stage in stages):
            return now_s, stages
        placeable = any(
            one.query_plan or (one.expected and one.expected.listed.placed_share) for one in stages
        )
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
                self.answers.leave(stage, str(error))
                continue
            slots = with_replacements(stage, slots, self._cluster, now_s, self._options.stall_timeout_s)
            self._report_lost_sites(stage, slots)
            if has_choice_of_sites(slots):
                by_slots[tuple(slots)].append(stage)
            else:
                self.answers.leave(stage, "fewer than two sites have executors for it")
        for shared_slots, rivals in by_slots.items():
            changed |= self._plan_together(rivals, np.array(shared_slots), now_s)
        return changed

    def _plan_together(self, stages: list[Stage], slots: IntArray, now_s: float) -> bool:
        # The largest first: it should choose the site that the query's other stages then follow.
        for stage in sorted(stages, key=lambda one: -one.expected.output.size_bytes if one.expected else 0):
            self._look_ahead(stage, slots)
        stages = sorted(stages, key=lambda stage: (stage.priority, stage.number))
        snapshot = snapshot_of(stages, slots, self._cluster, now_s, from_scratch=not self._options.enforce)
        decision = decide(snapshot, self._options.tuning)
        self._first_end_s = min(self._first_end_s, decision.choice.chosen.stage_end_s.min())
        self.answers.give(stages, decision)
        return decision.choice.chosen is not decision.current

    def _look_ahead(self, stage: Stage, slots: IntArray) -> None:
        """Place the stage's whole query when the stage is new, or a site has come or gone since."""
        has_slots, goal = tuple((slots > 0).tolist()), stage.goal
        if goal.objective == "cost" and goal.lookahead == "query" and stage.query_plan_sites != has_slots:
            plan = place_query(query_snapshot_of(stage, slots > 0, self._cluster), self._options.tuning)
            stage.query_plan, stage.query_plan_sites = plan, has_slots
            stage.query.work_bytes = plan.work_bytes
            self._outbox.record(records.query_plan(stage, plan, self._cluster.network))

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
            self._outbox.add((Warn if waiting else Info)(f"{message} {waiting} go elsewhere."))
