"""Keeps the cluster's state up to date as stages and tasks start and end."""

from collections.abc import Callable

import numpy as np

from sparkgeo.engine.protocol.events import StageEnd, StageStart, TaskEnd, TaskStart
from sparkgeo.engine.protocol.facts import AllowedSites
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.estimates import learn
from sparkgeo.engine.state.ledger import Ledger
from sparkgeo.engine.state.scheduling import scheduling_of
from sparkgeo.engine.state.stage import RunningTask, Stage
from sparkgeo.model.arrays import BoolArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.model.timing.broadcasts import may_delay
from sparkgeo.model.topology import Topology

#: However slow the topology says its links are, this share of a task's time counts as computing.
_LEAST_COMPUTE_SHARE = 0.1


def start_stage(event: StageStart, cluster: Cluster, warn: Callable[[str], None]) -> None:
    facts = event.facts
    query = cluster.queries.join(facts, event.time_s)
    if query.goal and query.goal.deadline != query.goal.deadline_s:
        warn("`deadline` has no effect on a query whose objective is `time`. Use `cost`.")
    cluster.stages[event.stage] = Stage(
        event,
        query,
        None if facts.allowed_sites is None else allowed_sites(facts.allowed_sites, cluster.topology, warn),
        scheduling_of(facts.scheduling, cluster.executors.host_count()),
        Ledger(len(cluster.network.sites)),
    )


def start_task(stage: Stage, event: TaskStart, cluster: Cluster) -> None:
    task, now_s, site = event.task, event.time_s, cluster.executors.site_of(event.executor)
    fetch, awaits_broadcast = None, False
    if stage.expected and site != NO_SITE:
        fetch = cluster.links.start(stage.expected.reading.bytes_by_site(task), site, now_s)
        could_wait = may_delay(cluster.network, stage.expected.node.broadcast_bytes, site)
        awaits_broadcast = could_wait and site not in stage.done.site
    stage.waiting[task] = False
    stage.used_sites.add(site)
    # A retry can start before the listener bus has delivered the failure.
    _stop_running(stage, (task, event.executor), cluster, now_s)
    stage.running[task, event.executor] = RunningTask(
        site, event.planned_site, now_s, fetch, awaits_broadcast
    )


def end_task(stage: Stage, event: TaskEnd, cluster: Cluster) -> None:
    task, metrics, done = event.task, event.metrics, stage.done
    running = _stop_running(stage, (task, event.executor), cluster, event.time_s)
    if not event.succeeded or metrics is None:
        return
    site = cluster.executors.site_of(event.executor)
    done.succeeded[task], done.site[task] = True, site
    done.planned_site[task] = running.planned_site if running else NO_SITE
    done.shuffle_read_bytes[task] = metrics.shuffle_read_bytes
    done.written_bytes[task] = metrics.result_bytes if stage.is_result else metrics.shuffle_write_bytes
    done.stored_read_bytes[task], done.read_records[task] = metrics.input_bytes, metrics.input_records
    if stage.expected and site != NO_SITE and not (running and running.awaits_broadcast):
        busy_s = max(event.slot_s - metrics.fetch_wait_s, 1e-3)
        remote_s = stage.remote_read_s(task, site, cluster.network)
        stage.expected.run_times.observe(task, site, max(busy_s - remote_s, _LEAST_COMPUTE_SHARE * busy_s))


def end_stage(stage: Stage, event: StageEnd, cluster: Cluster) -> None:
    for key in list(stage.running):
        _stop_running(stage, key, cluster, event.time_s)
    del cluster.stages[stage.id]
    stage.query.running_stages -= 1
    stage.query.last_active_s = event.time_s
    if event.succeeded:
        cluster.remember_output(stage)
        if stage.expected and not stage.attempt:
            learn(stage, stage.expected, cluster)
            stage.query.stage_ends_s[stage.expected.node.key] = event.time_s


def _stop_running(stage: Stage, key: tuple[int, str], cluster: Cluster, now_s: float) -> RunningTask | None:
    running = stage.running.pop(key, None)
    if running and running.fetch:
        cluster.links.end(running.fetch, now_s)
    return running


def allowed_sites(rule: AllowedSites, topology: Topology, warn: Callable[[str], None]) -> BoolArray:
    allowed = np.zeros(len(topology.sites), dtype=bool)
    for name in rule.names:
        try:
            allowed[topology.site_named(name)] = True
        except InputError as error:
            warn(f"allowedSites: {error}")
    return allowed
