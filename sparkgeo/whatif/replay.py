"""Plays a logged application's stages again, as they ran and as the plugin would have placed them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sparkgeo.inputs.event_logs.run import COMPUTE_S, REMOTE_BYTES, WRITTEN_BYTES, LoggedRun, LoggedStage
from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.tasks import TaskProblem
from sparkgeo.model.timing.evaluate import evaluate_stage, traffic_bytes
from sparkgeo.model.topology import Topology
from sparkgeo.whatif.placing import Placer
from sparkgeo.whatif.result import OBJECTIVES, Figures, StageRow, WhatIf
from sparkgeo.whatif.shuffles import Shuffles

#: Only this many stages are planned, those with the longest transfers, so that a long log takes bounded time.
MOST_PLANNED = 200
#: For cost, their whole queries are, up to this many stages.
_MOST_IN_WHOLE_QUERIES = 2 * MOST_PLANNED


class _Replay:
    """One objective's pass over the stages, in order, so each finds its input where plans left it."""

    def __init__(self, shuffles: Shuffles, placer: Placer | None, scans_may_move: bool) -> None:
        self._shuffles, self._placer, self._scans_may_move = shuffles, placer, scans_may_move
        #: [from, to] over all stages.
        self.traffic_bytes = np.zeros((shuffles.nowhere,) * 2)
        #: For the stages that have moved: [site] their output.
        self.moved_output: dict[LoggedStage, FloatArray] = {}
        self.unplaced_bytes = 0.0

    def play(
        self, stage: LoggedStage, *, may_plan: bool = False, query: Sequence[LoggedStage] = ()
    ) -> tuple[Figures, str]:
        """`query` has the stages to look ahead to."""
        shuffles = self._shuffles
        sites, input_bytes = shuffles.ran_at(stage), self._input_bytes(stage)
        known = sites != shuffles.nowhere
        self.unplaced_bytes += input_bytes.sum() - input_bytes[known, :-1].sum()
        is_known = not input_bytes[:, -1].any() and (input_bytes.any() or not stage.parents)
        if self._placer and may_plan and is_known and self._may_move(stage):
            ran = query[: query.index(stage)] if query else ()
            settled = {one: self._output(one)[:-1] for one in query if one in ran or not self._may_move(one)}
            if (planned := self._placer.place(stage, input_bytes[:, :-1], query, settled)) is not None:
                sites = planned
                self.moved_output[stage] = self._written_at(stage, sites)
        if not input_bytes[known, :-1].any():
            return Figures(), "nothing"
        sites, slots = sites[known], shuffles.slots(stage)
        run_s = np.repeat(stage.tasks[known, COMPUTE_S, None], len(slots), axis=1)
        problem = TaskProblem(
            shuffles.network, slots, ("",), np.zeros_like(sites), input_bytes[known, :-1], run_s
        )
        traffic = traffic_bytes(problem, sites)
        self.traffic_bytes += traffic
        transfers = evaluate_stage(replace(problem, run_s=np.zeros_like(run_s)), sites)
        busiest_s = evaluate_stage(problem, sites).bottleneck_s
        figures = Figures(
            float(traffic.sum() - traffic.trace()), transfers.cost, transfers.bottleneck_s, busiest_s
        )
        return figures, transfers.bottleneck.describe()

    def _may_move(self, stage: LoggedStage) -> bool:
        in_sites = self._shuffles.nowhere not in self._shuffles.ran_at(stage)
        return in_sites and not stage.has_home and (self._scans_may_move or bool(stage.parents))

    def _written_at(self, stage: LoggedStage, sites: IntArray) -> FloatArray:
        return np.bincount(sites, stage.tasks[:, WRITTEN_BYTES], self._shuffles.nowhere + 1).astype(float)

    def _output(self, stage: LoggedStage) -> FloatArray:
        moved = self.moved_output.get(stage)
        return self._written_at(stage, self._shuffles.ran_at(stage)) if moved is None else moved

    def _input_bytes(self, stage: LoggedStage) -> FloatArray:
        as_run, writers = self._shuffles.input_bytes(stage), self._shuffles.writers(stage)
        if not any(writer in self.moved_output for writer in writers):
            return as_run
        output: FloatArray = np.sum([self._output(writer) for writer in writers], axis=0)
        # Tasks that read only their own host's output, as adaptive execution's local reads do, follow it.
        if not stage.tasks[:, REMOTE_BYTES].any() and np.count_nonzero(as_run, axis=1).max() <= 1:
            self.moved_output[stage] = output * stage.tasks[:, WRITTEN_BYTES].sum() / max(output.sum(), 1)
            return np.zeros_like(as_run)
        return np.outer(as_run.sum(axis=1), output / max(output.sum(), 1))


def replay(run: LoggedRun, topology: Topology, on_progress: Callable[[float], None]) -> WhatIf:
    """`on_progress` gets the share that is done. Raises InputError if a host is in two sites."""
    shuffles = Shuffles(run, topology)
    stages = sorted((s for s in run.stages.values() if s.task_count), key=lambda s: (s.first_ms, s.number))
    # An event log does not say which files a task read, so with `paths` any scan may have a home.
    scans_may_move = not any(site.paths for site in topology.sites)
    passes = {
        name: _Replay(shuffles, Placer(shuffles, name, run.locality_wait_s) if name else None, scans_may_move)
        for name in (None, *OBJECTIVES)
    }
    as_run = {stage: passes[None].play(stage) for stage in stages}
    crossing = [stage for stage in stages if as_run[stage][0].cross_site_bytes]
    heaviest = set(sorted(crossing, key=lambda stage: -as_run[stage][0].transfer_s)[:MOST_PLANNED])
    queries = _whole_queries(stages, heaviest)

    rows = []
    for done, stage in enumerate(stages):
        on_progress(done / len(stages))
        planned = {}
        for objective in OBJECTIVES:
            query = queries.get(stage.query, []) if objective == "cost" else []
            may_plan = stage in heaviest or bool(query)
            planned[objective] = passes[objective].play(stage, may_plan=may_plan, query=query)[0]
        rows.append(StageRow(stage, as_run[stage][0], planned, as_run[stage][1]))
    result = WhatIf(
        run,
        shuffles.network.sites,
        rows,
        {name: one.traffic_bytes for name, one in passes.items()},
        shuffles.hosts_in_no_site,
        passes[None].unplaced_bytes,
        stages_not_planned=len(crossing) - len(heaviest),
        scans_moved=any(not stage.parents for stage in passes["cost"].moved_output),
    )
    return result.without_losing_plans()


def _whole_queries(stages: list[LoggedStage], heaviest: set[LoggedStage]) -> dict[str, list[LoggedStage]]:
    """Return the stages of the first queries that have a heavy one."""
    by_query = defaultdict(list)
    for stage in stages:
        by_query[stage.query].append(stage)
    queries, budget = {}, _MOST_IN_WHOLE_QUERIES
    for name in dict.fromkeys(stage.query for stage in stages if stage in heaviest):
        if (budget := budget - len(by_query[name])) < 0:
            break
        queries[name] = by_query[name]
    return queries
