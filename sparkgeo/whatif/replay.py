"""Plays a logged application's stages again, as they ran and as the plugin would have run them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sparkgeo.inputs.event_logs.run import REMOTE_BYTES, WRITTEN_BYTES, LoggedRun, LoggedStage
from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.tasks import Objective
from sparkgeo.model.topology import Topology
from sparkgeo.whatif.cluster import LoggedCluster
from sparkgeo.whatif.driver_traffic import DriverTraffic
from sparkgeo.whatif.figures import Figures, Savings, figures_of
from sparkgeo.whatif.flows import BEST, SURE, Flow, kept_by_all
from sparkgeo.whatif.operators import Operators
from sparkgeo.whatif.placing import Placer
from sparkgeo.whatif.result import OBJECTIVES, StageRow, WhatIf
from sparkgeo.whatif.rewriting import Rewriting
from sparkgeo.whatif.scans import Scans
from sparkgeo.whatif.shuffles import Shuffles

#: Only this many stages are planned, those with the longest transfers, so that a long log takes bounded time.
MOST_PLANNED = 200
#: For cost, their whole queries are, up to this many stages.
_MOST_IN_WHOLE_QUERIES = 2 * MOST_PLANNED


class _AsRun:
    """What the log says of each stage, whatever the objective."""

    def __init__(self, run: LoggedRun, topology: Topology, stages: Sequence[LoggedStage]) -> None:
        self.run, self.cluster, self.operators = run, LoggedCluster(run, topology), Operators(run)
        self.shuffles, self.scans = Shuffles(run, self.cluster), Scans(run, self.cluster, self.operators)
        self.driver = DriverTraffic(self.cluster, self.operators)
        self.unplaced_bytes = 0.0
        self._has_paths = any(site.paths for site in topology.sites)
        self.scan = {stage: self.scans.of(stage) for stage in stages}

    def flows(self, stage: LoggedStage) -> list[Flow]:
        sites, input_bytes = self.cluster.ran_at(stage), self.shuffles.input_bytes(stage)
        shuffles, scan = self.shuffle_flow(sites, input_bytes), self.scan[stage]
        self.unplaced_bytes += input_bytes.sum() - shuffles.traffic_bytes.sum()
        return [shuffles, *([scan.flow] if scan else []), *self.driver.as_run(stage)]

    def shuffle_flow(self, sites: IntArray, input_bytes: FloatArray) -> Flow:
        by_reader = np.zeros((self.cluster.nowhere + 1,) * 2)
        np.add.at(by_reader, sites, input_bytes)
        return Flow("shuffles", by_reader.T[:-1, :-1])

    def may_move(self, stage: LoggedStage) -> bool:
        if self.run.settings.other_shuffle or self.cluster.nowhere in self.cluster.ran_at(stage):
            return False
        if stage.reads_cache or self.scan[stage] or self.scans.prefers_hosts(stage):
            return False
        # Unless the log says which files a scan read, any of the topology's `paths` may be its home.
        is_known = bool(stage.parents or self.scans.locations(stage)) or stage.query in self.run.plans
        return is_known or not self._has_paths


class _Planned:
    """One objective's pass over the stages, in order, so each finds its input where plans left it."""

    def __init__(self, logged: _AsRun, objective: Objective) -> None:
        self._logged, self._cluster, run = logged, logged.cluster, logged.run
        self._placer = Placer(logged.cluster, logged.shuffles, objective, run.settings.locality_wait_s)
        self._rewriting = Rewriting(run, logged.cluster, logged.operators, objective, self._placer.tuning)
        self.savings = Savings()
        #: For the stages that have moved: [site] their output.
        self.moved_output: dict[LoggedStage, FloatArray] = {}

    def play(
        self, stage: LoggedStage, as_run: list[Flow], *, may_plan: bool, query: Sequence[LoggedStage]
    ) -> tuple[list[Flow], IntArray, float]:
        """Return its flows, its tasks' sites and the time that rewrites add.

        `query` has the stages to look ahead to.
        """
        logged, ran_at = self._logged, self._cluster.ran_at(stage)
        scan, writers = logged.scan[stage], logged.shuffles.writers(stage)
        changes = self._rewriting.of(stage, writers, scan, logged.scans.read_bytes(stage))
        input_bytes, sites = self._input_bytes(stage), ran_at
        if may_plan:
            kept_share = kept_by_all(changes.kept["shuffles"])[BEST]
            sites = self._place(stage, kept_share * input_bytes, query)
        if changes.ends_at_driver and self._cluster.driver is not None:
            self.moved_output[stage] = self._written_at(stage, np.full_like(sites, self._cluster.driver))

        flows = [
            logged.shuffle_flow(sites, input_bytes),
            *logged.driver.directed(stage, sites, self._rewriting.routes),
        ]
        if scan:
            # Placement keeps the tasks at their files that Spark would have let stray.
            is_dealt = "scans" in changes.kept["scans"]
            flows.append(
                replace(scan.flow, traffic_bytes=scan.flow.traffic_bytes * scan.mixed_share * (not is_dealt))
            )
        flows = [replace(flow, kept=changes.kept.get(flow.kind, {})) for flow in flows]

        once = {
            one.kind: one.cross_site_bytes
            for one in logged.driver.directed(stage, ran_at, self._rewriting.routes)
        }
        rewritten = []
        for flow in as_run:
            kept = changes.kept.get(flow.kind, {})
            if flow.kind in once and flow.cross_site_bytes:
                kept = kept | {"broadcasts": once[flow.kind] / flow.cross_site_bytes * SURE}
            rewritten.append(replace(flow, kept=kept))
        self.savings.add(rewritten, flows)
        return flows, sites, changes.added_s

    def _place(self, stage: LoggedStage, input_bytes: FloatArray, query: Sequence[LoggedStage]) -> IntArray:
        may_move = self._logged.may_move
        if not input_bytes[:, -1].any() and (input_bytes.any() or not stage.parents) and may_move(stage):
            ran = query[: query.index(stage)] if query else ()
            settled = {one: self._output(one)[:-1] for one in query if one in ran or not may_move(one)}
            if (planned := self._placer.place(stage, input_bytes[:, :-1], query, settled)) is not None:
                self.moved_output[stage] = self._written_at(stage, planned)
                return planned
        return self._cluster.ran_at(stage)

    def _written_at(self, stage: LoggedStage, sites: IntArray) -> FloatArray:
        return np.bincount(sites, stage.tasks[:, WRITTEN_BYTES], self._cluster.nowhere + 1).astype(float)

    def _output(self, stage: LoggedStage) -> FloatArray:
        moved = self.moved_output.get(stage)
        return self._written_at(stage, self._cluster.ran_at(stage)) if moved is None else moved

    def _input_bytes(self, stage: LoggedStage) -> FloatArray:
        as_run, writers = self._logged.shuffles.input_bytes(stage), self._logged.shuffles.writers(stage)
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
    stages = sorted((s for s in run.stages.values() if s.task_count), key=lambda s: (s.first_ms, s.number))
    logged = _AsRun(run, topology, stages)
    cluster, flows = logged.cluster, {stage: logged.flows(stage) for stage in stages}
    traffic_bytes = {name: np.zeros((cluster.nowhere,) * 2) for name in (None, *OBJECTIVES)}

    def account(
        name: Objective | None, stage: LoggedStage, own: list[Flow], sites: IntArray
    ) -> tuple[Figures, str]:
        figures, bottleneck, traffic = figures_of(stage, own, sites, cluster)
        traffic_bytes[name] += traffic
        return figures, bottleneck

    as_run = {stage: account(None, stage, flows[stage], cluster.ran_at(stage)) for stage in stages}
    crossing = [stage for stage in stages if as_run[stage][0].cross_site_bytes]
    heaviest = set(sorted(crossing, key=lambda stage: -as_run[stage][0].transfer_s)[:MOST_PLANNED])
    queries = _whole_queries(stages, heaviest)
    # With one site nothing can change, and with none there is no network to plan on.
    passes = {name: _Planned(logged, name) for name in OBJECTIVES if cluster.nowhere > 1}

    rows = []
    for done, stage in enumerate(stages):
        on_progress(done / len(stages))
        planned = dict.fromkeys(OBJECTIVES, as_run[stage][0])
        for objective, one in passes.items():
            query = queries.get(stage.query, []) if objective == "cost" else []
            own, sites, added_s = one.play(
                stage, flows[stage], may_plan=stage in heaviest or bool(query), query=query
            )
            planned[objective] = account(objective, stage, own, sites)[0].in_place_of(
                as_run[stage][0], added_s
            )
        rows.append(StageRow(stage, as_run[stage][0], planned, as_run[stage][1]))
    result = WhatIf(
        run,
        cluster,
        topology.guessed,
        rows,
        traffic_bytes if passes else dict.fromkeys(traffic_bytes, traffic_bytes[None]),
        {name: passes[name].savings if passes else Savings() for name in OBJECTIVES},
        logged.unplaced_bytes,
        stages_not_planned=len(crossing) - len(heaviest),
        scans_moved=bool(passes) and any(not stage.parents for stage in passes["cost"].moved_output),
        has_homes=any(logged.scan.values()),
        queries_not_rewritable=len(
            {stage.query for stage in crossing} & run.plans.keys() - logged.operators.rewritable
        ),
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
