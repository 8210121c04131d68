"""Small event logs and decision logs, with known answers."""

import json
import random

HOSTILE = '<img src=x onerror="window.hacked=1"></table>$a$'


def task_end(stage, executor, host, written=0, local=0, remote=0, reason="Success", locality="NODE_LOCAL"):
    metrics = {
        "Executor Run Time": 10,
        "Input Metrics": {"Bytes Read": written if not local + remote else 0},
        "Shuffle Read Metrics": {
            "Local Bytes Read": local,
            "Remote Bytes Read": remote,
            "Fetch Wait Time": 0,
        },
        "Shuffle Write Metrics": {"Shuffle Bytes Written": written},
    }
    times = {"Launch Time": 100_000 * stage, "Finish Time": 100_000 * stage + 20_000}
    return {
        "Event": "SparkListenerTaskEnd",
        "Stage ID": stage,
        "Task End Reason": {"Reason": reason},
        "Task Info": {"Executor ID": str(executor), "Host": host, "Locality": locality, **times},
        "Task Metrics": metrics,
    }


def shuffle_events(written, reducers_each=4, name="app", locality="NODE_LOCAL", first=0):
    """Executor i, on host 10.0.i.1, writes written[i]. As under adaptive execution, a second job reads it."""

    def job(number, *stages):
        infos = [
            {
                "Stage ID": first + stage,
                "Stage Name": name,
                "Parent IDs": [first + p for p in parents],
                "RDD Info": [{"RDD ID": first + rdd}],
            }
            for stage, rdd, parents in stages
        ]
        properties = {"spark.sql.execution.id": str(first), "spark.job.description": name}
        return {
            "Event": "SparkListenerJobStart",
            "Job ID": first + number,
            "Stage Infos": infos,
            "Properties": properties,
        }

    hosts, count = [f"10.0.{n}.1" for n in range(len(written))], reducers_each * len(written)
    yield {"Event": "SparkListenerLogStart", "Spark Version": "3.5.0"}
    yield {"Event": "SparkListenerApplicationStart", "App Name": name}
    for n, host in enumerate(hosts):
        yield {
            "Event": "SparkListenerExecutorAdded",
            "Timestamp": 0,
            "Executor ID": str(n),
            "Executor Info": {"Host": host, "Total Cores": 2},
        }
    yield job(0, (0, 1, []))
    yield task_end(first, 0, hosts[0], written=10**9, reason="ExceptionFailure")
    yield from (task_end(first, n, host, written[n], locality=locality) for n, host in enumerate(hosts))
    yield job(1, (1, 1, []), (2, 2, [1]))
    for n, host in enumerate(hosts):
        yield from [
            task_end(first + 2, n, host, 0, written[n] // count, (sum(written) - written[n]) // count)
        ] * reducers_each
    yield {"Event": "SparkListenerApplicationEnd"}


def as_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def topology_of(names, **extra):
    sites = {name: {"hosts": [f"10.0.{n}.0/24"]} for n, name in enumerate(names)}
    return json.dumps({"sites": sites, "defaults": {"bandwidth": "1 MB/s", "price": 10}, **extra})


def decision_records(sites, text="count", action="enforce"):
    """One query: a small stage, then a planned one whose links carry up to 8 MB."""
    draw, count = random.Random(0), len(sites)
    traffic = [[round(8e6 * draw.random() ** 3) for _ in sites] for _ in sites]
    crossing = sum(map(sum, traffic)) - sum(traffic[n][n] for n in range(count))
    tasks = {site: list(range(2 * n, 2 * n + 2)) for n, site in enumerate(sites)}
    planned = 2 * count * (action == "enforce")
    mode = {"spark.sparkgeo.mode": action}
    yield {
        "type": "application",
        "version": 1,
        "id": "app-1",
        "name": text,
        "spark": "4.0.0",
        "settings": mode,
    }
    rates, prices = [[1e6] * count] * count, [[1000] * count] * count
    yield {"type": "topology", "sites": sites, "bytes_per_second": rates, "price_per_gb": prices}
    for n, site in enumerate([*sites, None]):
        yield {
            "type": "executor",
            "id": str(n),
            "host": f"{text}.{n}",
            "resources": {"cpus": 2},
            "site": site,
        }
    small, large = ({"stage": n, "attempt": 0, "query": "sql 1"} for n in (0, 1))
    ended = {
        "type": "outcome",
        "name": text,
        "succeeded": True,
        "tasks": 2 * count,
        "ran_at": tasks,
        "shuffle_read_bytes": 500,
    }
    yield {"type": "fallback", "stage": 0, "attempt": 0, "reason": f"because of {text}"}
    yield ended | small | {"time": 101, "seconds": 1, "tasks_planned": 0, "tasks_on_plan": 0}
    bottleneck = {"bottleneck": f"the link from {sites[0]} to {sites[1]}", "bottleneck_seconds": 7}
    yield (
        {
            "type": "decision",
            "action": action,
            "objective": "time",
            "seconds_since_submitted": 0,
            "plan": tasks,
        }
        | large
        | {
            "prediction": {"seconds": 8, "cross_site_bytes": 3e6, "cost": 3} | bottleneck,
            "otherwise": {"seconds": 12, "cross_site_bytes": 5e6, "cost": 5},
        }
    )
    moved = {"cross_site_bytes": crossing, "cost": 1.5, "traffic_bytes": traffic}
    yield (
        ended
        | large
        | moved
        | {"time": 110, "seconds": 9, "tasks_planned": planned, "tasks_on_plan": planned}
    )
    yield {
        "type": "query",
        "query": "sql 1",
        "description": text,
        "objective": "time",
        "deadline_seconds": None,
        "seconds": 10,
    }
