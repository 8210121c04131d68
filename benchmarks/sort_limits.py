"""What bounds the skewed sort: its stages' times, its busiest link, and Spark's limits on fetches."""

import argparse
import statistics

import harness

from sparkgeo.testbed import Application, Testbed, demo
from sparkgeo.testbed.first_run import forget

#: A reducer here reads 3 MB, so a limit above Spark's 48 MB would change nothing. A limit of 1 MB stands
#: for Spark's default on reducers of 150 MB.
LIMITS = {
    "Spark's defaults": {},
    "`maxSizeInFlight=1m`": {"spark.reducer.maxSizeInFlight": "1m"},
    "`maxReqsInFlight=1`": {"spark.reducer.maxReqsInFlight": "1"},
}
HEADERS = ["", "Seconds", "Sampling", "Map", "Reduce", "The busiest link's share of that"]


def sort(testbed: Testbed, application: Application, table: str) -> tuple[str, list[float]]:
    """Return the answer, and a figure for each of HEADERS."""
    result = application.call("sparkgeo.testbed.workloads:sort", table=table, reducers=demo.REDUCERS)
    group = result.value["job_group"]
    stages = application.call("sparkgeo.testbed.task_metrics:stages", job_group=group).value
    sampling_s, map_s, reduce_s = (stage["seconds"] for stage in stages[:3])
    assert result.traffic_bytes is not None
    link_s = float((result.traffic_bytes / testbed.topology.network.bytes_per_s).max())
    return str(result.value["answer"]), [result.seconds, sampling_s, map_s, reduce_s, link_s / reduce_s]


def main() -> None:
    arguments = harness.parse_arguments(argparse.ArgumentParser(description=__doc__))
    rows, answers = [], set()
    with Testbed(demo.six_regions(), demo.BANDWIDTH_SCALE, log_dir=arguments.log_dir) as testbed:
        warm_up, table = demo.write_inputs(testbed, demo.SIZE_BYTES)
        for limit, conf in LIMITS.items():
            for plugin, arm in ((False, "stock Spark"), (True, "sparkgeo")):
                runs = []
                with testbed.application(plugin=plugin, conf=conf | arguments.conf) as application:
                    for _ in range(2):
                        sort(testbed, application, warm_up)
                    for _ in range(arguments.runs):
                        if plugin:
                            forget(testbed, application)
                        answer, figures = sort(testbed, application, table)
                        answers.add(answer)
                        runs.append(figures)
                total_s, *stages_s, busy = zip(*runs, strict=True)
                stages = [f"{statistics.median(seconds):.1f}" for seconds in stages_s]
                total, share = harness.median_and_range(total_s), f"{statistics.median(busy):.0%}"
                rows.append([f"{limit}, {arm}", total, *stages, share])
                harness.note(" | ".join(rows[-1]))
    if len(answers) > 1:
        raise SystemExit(f"The answers differ: {answers}")
    print(f"Medians of {arguments.runs} first runs; all answers agree. {harness.machine()}.\n")
    print(harness.markdown_table(HEADERS, rows))


if __name__ == "__main__":
    main()
