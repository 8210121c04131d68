"""The order in which queries that contend for a link get their tasks started."""

import numpy as np

from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.dag import Dag, Edge, Query
from sparkgeo.placement.forecast import Forecast, Forecaster
from sparkgeo.placement.snapshot import WaitingStage
from sparkgeo.planners import plan_queries


def new_priorities(forecaster: Forecaster, forecast: Forecast) -> list[dict[str, int]]:
    """Return each stage's priority, first stage first, for each pool whose order should change.

    The stages of a pool trade places in its queue for slots, so that all other stages keep theirs. Spark
    reads a priority only within a FIFO pool. Pools themselves share slots by minShare and weight.
    """
    pools = [stage.scheduling.pool for stage in forecaster.stages]
    contested = [pool for pool in dict.fromkeys(pools) if pool.is_fifo and pools.count(pool) > 1]
    ranked = _ranked(forecaster, forecast) if contested and len(forecaster.queries) > 1 else []
    changes = []
    for pool in contested if ranked else ():
        before, after = (
            [stage for stage in stages if stage.scheduling.pool == pool]
            for stages in (forecaster.stages, ranked)
        )
        if after != before:
            changes.append({new.id: old.priority for new, old in zip(after, before, strict=True)})
    return changes


def _ranked(forecaster: Forecaster, forecast: Forecast) -> list[WaitingStage]:
    """Return the stages in the order of their queries' transfer schedule; none if no link is contended."""
    snapshot, tuning = forecaster.snapshot, forecaster.tuning
    own = [[stage.query == query for stage in snapshot.stages] for query in forecaster.queries]
    traffic_bytes = np.array([forecast.traffic_bytes[stages].sum(axis=0) for stages in own])
    link_s = traffic_bytes / snapshot.network.path_bytes_per_s
    if (link_s >= tuning.contended_s).sum(axis=0).max() < 2:
        return []
    queries, overdue = [], []
    for index, query in enumerate(forecaster.queries):
        stages = [stage for stage in snapshot.stages if stage.query == query]
        # All arrive now, for the planner. Time already spent counts in a completion time as a tail does.
        # It is negative if the wall clock was set back, which the planner would refuse.
        spent_s = max(0.0, snapshot.now_s - query.started_s) if tuning.order == "fair" else 0.0
        tail_s = max(stage.tail_s for stage in stages) + spent_s
        dag = _transfers_then(tail_s, traffic_bytes[index], link_s[index], tuning.most_links_ordered)
        queries.append(Query(query.name, 0.0, (dag,)))
        waited_s = snapshot.now_s - min(stage.submitted_s for stage in stages)
        overdue.append(tuning.order == "mean" and waited_s > tuning.overdue_multiple * link_s[index].max())
    plan = plan_queries(snapshot.network, queries, order=tuning.order, time_budget_s=tuning.order_budget_s)
    rank = {
        query: (not late, float(schedule.stage_start_s.max()))
        for query, late, schedule in zip(forecaster.queries, overdue, plan.schedules, strict=True)
    }
    return sorted(snapshot.stages, key=lambda stage: (rank[stage.query], stage.job, stage.number))


def _transfers_then(tail_s: float, traffic_bytes: FloatArray, link_s: FloatArray, most_links: int) -> Dag:
    """Return a DAG with a sender and a receiver for each of the busiest links."""
    links = np.unravel_index(np.argsort(-link_s, axis=None)[:most_links], link_s.shape)
    count = len(links[0])
    edges = tuple(Edge(index, count + index, float(size)) for index, size in enumerate(traffic_bytes[links]))
    pinned = np.eye(len(link_s))[np.concatenate(links)]
    return Dag(tuple(map(str, range(2 * count))), pinned, np.repeat([0.0, tail_s], count), edges)
