"""Freezes the cluster's state into what `placement` takes."""

from collections.abc import Sequence

import numpy as np

from sparkgeo.engine.decide.replacements import expected_in_s
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.stage import Stage
from sparkgeo.model.arrays import BoolArray, IntArray
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.placement.query.graph import QuerySnapshot, Submitted
from sparkgeo.placement.snapshot import QueryRun, Running, Snapshot, StartedTask, WaitingStage


def snapshot_of(
    stages: Sequence[Stage], slots: IntArray, cluster: Cluster, now_s: float, *, from_scratch: bool
) -> Snapshot:
    """With `from_scratch`, the stages are taken as if none of their tasks had started."""
    profiles = set(stages[0].facts.profiles)
    others = [
        _running(stage, now_s)
        for stage in cluster.stages.values()
        if stage.running and stage not in stages and profiles.intersection(stage.facts.profiles)
    ]
    return Snapshot(
        now_s=now_s,
        network=cluster.network,
        driver=cluster.stated_driver_site,
        slots=slots,
        awaited_in_s=np.array([expected_in_s(stages, site, now_s) for site in range(len(slots))]),
        link_busy_s=cluster.links.busy_s(now_s),
        stages=tuple(_waiting(stage, cluster, now_s, from_scratch) for stage in stages),
        others=tuple(others),
    )


def query_snapshot_of(stage: Stage, has_slots: BoolArray, cluster: Cluster) -> QuerySnapshot:
    assert stage.expected is not None
    nodes, current, sites = stage.expected.graph, stage.expected.node, cluster.network.sites
    writers = {one.facts.shuffle: one for one in cluster.stages.values() if not one.is_result}
    written_bytes, submitted, past = {}, {}, {}
    for node in nodes:
        live = stage if node is current else writers.get(node.shuffle)
        if live is None and node.shuffle in cluster.shuffle_outputs:
            written_bytes[node] = cluster.shuffle_outputs[node.shuffle]
        elif live is None or live.expected is None:
            past[node] = cluster.history.of(node.key).sizes(sites)
        else:
            shares = live.query_plan.output_shares if live.query_plan else None
            submitted[node] = Submitted(live.expected.reading, live.expected.output.size_bytes, shares)
    folders = {folder for node in past for source in node.sources for folder in source.folders}
    return QuerySnapshot(
        network=cluster.network,
        driver=cluster.stated_driver_site,
        has_slots=has_slots,
        cpus=cluster.executors.cpus(),
        others_work_bytes=cluster.queries.work_bytes_besides(stage.query),
        nodes=nodes,
        current=current,
        written_bytes=written_bytes,
        submitted=submitted,
        past=past,
        site_of_folder={folder: cluster.topology.site_of_path(folder) for folder in folders},
    )


def _running(stage: Stage, now_s: float) -> Running:
    tasks = tuple(
        StartedTask(task, running.site, running.start_s, running.fetched_s)
        for (task, _), running in stage.running.items()
        if running.site != NO_SITE
    )
    if stage.expected is None:
        return Running(tasks, None, 0.0)
    computed_s = [
        (task, now_s - running.fetched_s)
        for (task, _), running in stage.running.items()
        if not running.awaits_broadcast
    ]
    return Running(tasks, stage.expected.run_times.computing(computed_s), stage.expected.listed.overlap)


def _waiting(stage: Stage, cluster: Cluster, now_s: float, from_scratch: bool) -> WaitingStage:
    expected, running = stage.expected, _running(stage, now_s)
    assert expected is not None and running.computing is not None
    tasks = np.flatnonzero(stage.waiting | from_scratch)
    started: set[int] = set()
    if expected.node.broadcast_bytes and not from_scratch:
        started = {*np.unique(stage.done.site).tolist(), *(one.site for one in running.tasks)}
    return WaitingStage(
        id=stage.id,
        query=QueryRun(stage.query.name, stage.query.started_s),
        objective=stage.goal.objective,
        submitted_s=stage.submitted_s,
        scheduling=stage.scheduling,
        tasks=tasks,
        reading=expected.reading,
        computing=running.computing,
        output=expected.output,
        number=stage.number,
        job=stage.facts.job,
        priority=stage.priority,
        is_new=not stage.decided,
        plan=None if stage.plan is None else stage.plan[tasks],
        running=() if from_scratch else running.tasks,
        broadcast_bytes=expected.node.broadcast_bytes,
        started_sites=tuple(started - {NO_SITE}),
        directs_broadcasts="broadcasts" in stage.goal.rewrites and not from_scratch,
        tail_s=cluster.history.of(expected.node.key).tail_s or 0.0,
        due_s=expected.due_s,
        onward_cost=stage.query_plan.onward_cost if stage.query_plan else None,
        saves_cost=stage.saves_cost,
    )
