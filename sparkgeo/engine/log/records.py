"""The engine's records in the decision log. docs/decision-log.md describes them; keys are never renamed."""

import math
import time
from collections.abc import Sequence

import numpy as np

from sparkgeo.engine.protocol.events import ExecutorRemoved, StageEnd
from sparkgeo.engine.state.executors import Executor
from sparkgeo.engine.state.ledger import Traffic
from sparkgeo.engine.state.queries import Query
from sparkgeo.engine.state.stage import Stage
from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.network import Network
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.model.timing.evaluate import evaluate_stage
from sparkgeo.model.topology import Topology
from sparkgeo.placement.decision import Decision
from sparkgeo.placement.forecast import Forecast
from sparkgeo.placement.query.plan import QueryPlan
from sparkgeo.placement.rewrites.joins.ways import Way

Record = dict[str, object]
#: A first decision lists every task's bytes by site if that takes no more numbers than this.
_MOST_INPUT_CELLS = 20_000


def topology(source: Topology) -> Record:
    network = source.network
    return {
        "type": "topology",
        "time": time.time(),
        "sites": network.sites,
        "bytes_per_second": [[_finite(rate) for rate in row] for row in network.bytes_per_s],
        "price_per_gb": network.price_per_gb.tolist(),
        "zones": [site.zones for site in source.sites],
    }


def link_rate(link: tuple[int, int], network: Network, stated: Network) -> Record:
    return {
        "type": "link_rate",
        "time": time.time(),
        "from": network.sites[link[0]],
        "to": network.sites[link[1]],
        "bytes_per_second": _finite(network.bytes_per_s[link]),
        "stated_bytes_per_second": _finite(stated.bytes_per_s[link]),
    }


def executor(added: Executor, network: Network) -> Record:
    return {
        "type": "executor",
        "time": added.event.time_s,
        "id": added.event.id,
        "host": added.event.host,
        "resources": added.event.resources,
        "site": None if added.site == NO_SITE else network.sites[added.site],
    }


def executor_removed(event: ExecutorRemoved) -> Record:
    return {"type": "executor_removed", "time": event.time_s, "id": event.id}


def decision(stage: Stage, made: Decision, index: int, action: str) -> Record:
    """A stage that is left to Spark has the best plan that was found as its prediction."""
    found, current = made.choice.best if action == "leave" else made.choice.chosen, made.current
    rows, problem, network = made.forecaster.rows[index], made.forecaster.problem, made.snapshot.network
    input_bytes, sites = problem.input_bytes[rows], made.forecaster.site_of_task(index, found.sites)
    busiest = evaluate_stage(problem.only(rows), found.sites[rows])
    inputs = {
        "slots": problem.slots.tolist(),
        "bytes_by_site": _whole(input_bytes.sum(axis=0)),
        "waiting_tasks": len(sites),
        "queries": len(made.forecaster.queries),
        "locality_wait_seconds": stage.scheduling.locality_wait_s,
    }
    if not stage.decided and len(input_bytes) == len(sites) and input_bytes.size <= _MOST_INPUT_CELLS:
        inputs["task_bytes_by_site"] = _whole(input_bytes)
    return _about(stage, "decision", time.time()) | {
        "action": action,
        "first": not stage.decided,
        "objective": stage.goal.objective,
        "seconds_since_submitted": round(time.time() - stage.submitted_s, 4),
        "inputs": inputs,
        "plan": _tasks_by_site(made.snapshot.stages[index].tasks, sites, network),
        "prediction": _forecast(found, index, network)
        | {"bottleneck": busiest.bottleneck.describe(), "bottleneck_seconds": _finite(busiest.bottleneck_s)},
        "otherwise": _forecast(current, index, network)
        | {"placed_by": "spark" if current.sites[rows.start] == NO_SITE else "earlier plan"},
    }


def outcome(stage: Stage, event: StageEnd, traffic: Traffic, source: Topology) -> Record:
    network, done = source.network, stage.done
    planned = done.planned_site != NO_SITE
    record = _about(stage, "outcome", event.time_s) | {
        "name": stage.facts.name,
        "succeeded": event.succeeded,
        "seconds": _elapsed_s(stage.submitted_s, event.time_s),
        "tasks": int(done.succeeded.sum()),
        "tasks_planned": int(planned.sum()),
        "tasks_on_plan": int((planned & (done.planned_site == done.site)).sum()),
        "ran_at": _tasks_by_site(np.arange(stage.facts.task_count), done.site, network),
        "shuffle_read_bytes": int(done.shuffle_read_bytes.sum()),
        "input_bytes": int(done.stored_read_bytes.sum()),
        "output_bytes": int(done.written_bytes.sum()),
    }
    return record | _counted(traffic, network) | ({"joins": stage.facts.joins} if stage.facts.joins else {})


def transfer(names: Record, time_s: float, traffic: Traffic, source: Topology) -> Record:
    return {"type": "transfer", "time": time_s} | names | _counted(traffic, source.network)


def query_plan(stage: Stage, plan: QueryPlan, network: Network) -> Record:
    assert stage.expected is not None
    stages = [
        {
            "key": key,
            "shares": {network.sites[site]: round(shares[site], 4) for site in shares.nonzero()[0]},
            "output_bytes": round(output_bytes),
        }
        for key, shares, output_bytes in plan.stages
    ]
    return _about(stage, "query_plan", time.time()) | {
        "key": stage.expected.node.key,
        "cost": plan.cost,
        "stages": stages,
    }


def order(stages: Sequence[Stage]) -> Record:
    return {"type": "order", "time": time.time(), "stages": [stage.number for stage in stages]}


def query(ended: Query) -> Record:
    assert ended.goal is not None
    return {
        "type": "query",
        "time": ended.last_active_s,
        "query": ended.name,
        "description": ended.description,
        "objective": ended.goal.objective,
        "deadline_seconds": ended.goal.deadline_s,
        "seconds": _elapsed_s(ended.started_s, ended.last_active_s),
    }


def rewrite(
    query_name: str | None, name: str, action: str, reason: str, saved_bytes: float | None = None
) -> Record:
    record: Record = {"type": "rewrite", "time": time.time(), "query": query_name, "rewrite": name}
    saving = {} if saved_bytes is None else {"saved_bytes": max(0, round(saved_bytes))}
    return record | {"action": action, "reason": reason} | saving


def join(number: int, ways: Sequence[Way], chosen: Way) -> Record:
    """Return the keys that a join adds to its `rewrite` record."""
    compared = [
        {"name": way.name, "seconds": round(way.seconds, 4), "cross_site_bytes": round(way.cross_site_bytes)}
        for way in ways
    ]
    return {"join": number, "ways": compared, "chosen": chosen.name}


def savings(ended: Query, *, enforce: bool) -> list[Record]:
    """Return a record for each rewrite whose saving is known only at the query's end."""
    assert ended.goal is not None
    found, saved = [], ended.savings
    if "broadcasts" in ended.goal.rewrites and saved.fetched_bytes:
        if size_bytes := saved.passed_on_bytes if enforce else saved.repeated_broadcast_bytes:
            action = "enforce" if enforce else "observe"
            found.append(
                rewrite(ended.name, "broadcasts", action, "executors share their site's copy", size_bytes)
            )
        else:
            found.append(rewrite(ended.name, "broadcasts", "leave", "no site needed a large piece twice"))
    if share := saved.compressed_share:
        reason = f"zstd made its shuffles {share:.0%} of lz4's size"
        size_bytes = round(saved.crossed_shuffle_bytes * (1 / share - 1))
        found.append(rewrite(ended.name, "compression", "enforce", reason, size_bytes))
    return found


def names_of(stage: Stage) -> Record:
    return {"stage": stage.number, "attempt": stage.attempt, "query": stage.query.name}


def _about(stage: Stage, kind: str, time_s: float) -> Record:
    return {"type": kind, "time": time_s} | names_of(stage)


def _counted(traffic: Traffic, network: Network) -> Record:
    by_kind = {
        kind: {"bytes": _whole(sizes), "measured": traffic.is_measured(kind)}
        for kind, sizes in traffic.bytes_by_kind.items()
    }
    total_bytes, unplaced_bytes = traffic.total_bytes, round(traffic.unplaced_bytes)
    counted = _traffic(total_bytes, network) | {
        "traffic_bytes": _whole(total_bytes),
        "traffic_by_kind": by_kind,
    }
    return counted | ({"unplaced_bytes": unplaced_bytes} if unplaced_bytes else {})


def _forecast(forecast: Forecast, index: int, network: Network) -> Record:
    return {"seconds": _finite(forecast.stage_end_s[index])} | _traffic(
        forecast.traffic_bytes[index], network
    )


def _traffic(traffic_bytes: FloatArray, network: Network) -> Record:
    cross_site_bytes = round(traffic_bytes.sum() - traffic_bytes.trace())
    return {"cross_site_bytes": cross_site_bytes, "cost": network.cost(traffic_bytes)}


def _tasks_by_site(tasks: IntArray, sites: IntArray, network: Network) -> dict[str, list[int]]:
    return {
        network.sites[site]: tasks[sites == site].tolist() for site in np.unique(sites) if site != NO_SITE
    }


def _whole(sizes: FloatArray) -> object:
    return np.rint(sizes).astype(np.int64).tolist()


def _elapsed_s(start_s: float, end_s: float) -> float:
    """Never negative, though the wall clock was set back: readers would take the record for damaged."""
    return round(max(0.0, end_s - start_s), 3)


def _finite(value: float) -> float | None:
    return round(float(value), 4) if math.isfinite(value) else None
