"""What it takes to sum and plan a very wide shuffle, and whether other jobs wait meanwhile."""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import driver_probe
import harness
from pyspark.sql import SparkSession

import sparkgeo
from sparkgeo.testbed import LocalTestbed

TOPOLOGY = """
sites = { a = {}, b = {}, c = {} }
defaults = { bandwidth = "20 Mbit/s" }
links = [{ from = "a", to = "c", bandwidth = "1 Mbit/s" }, { from = "b", to = "c", bandwidth = "1 Mbit/s" }]
"""
CONF = {
    # The stage stays held, so that whatever grows meanwhile is the plugin's doing.
    "spark.sparkgeo.decisionTimeout": "60s",
    "spark.sql.adaptive.enabled": "false",
    "spark.shuffle.checksum.enabled": "false",
    "spark.ui.retainedTasks": "100",
}
ROWS_PER_MAP = 200
WIDE_GROUP = "wide"


def observe(spark: SparkSession, maps: int, reducers: int, log_dir: str) -> dict[str, Any]:
    """Runs in the driver. The reduce stage is submitted twice, and cancelled once it has been planned."""
    context = spark.sparkContext
    spread = spark.range(0, maps * ROWS_PER_MAP, 1, maps).repartition(reducers, "id")
    rows = spread._jdf.queryExecution().toRdd().toJavaRDD()
    tiny = context._jsc.parallelize(context._jvm.java.util.Collections.singletonList(1), 1)
    # Runs the maps.
    rows.isEmpty()

    def decisions() -> list[dict[str, Any]]:
        (log,) = Path(log_dir).iterdir()
        lines = [line for line in log.read_text().splitlines(keepends=True) if line.endswith("\n")]
        first = [json.loads(line) for line in lines if f'"waiting_tasks":{reducers},' in line]
        return list({record["stage"]: record for record in reversed(first)}.values())[::-1]

    def tiny_job_s() -> float:
        start_s = time.perf_counter()
        tiny.count()
        return time.perf_counter() - start_s

    def run_wide_stage() -> None:
        context.setJobGroup(WIDE_GROUP, "the wide stage")
        rows.count()

    def cancel_once_planned(job: Future[None], seen: int) -> None:
        stop_s = time.monotonic() + 120
        while len(decisions()) == seen and not job.done() and time.monotonic() < stop_s:
            time.sleep(0.05)
        context.cancelJobGroup(WIDE_GROUP)

    def while_held(probe: Callable[[], float]) -> list[float]:
        seen, values = len(decisions()), []
        with ThreadPoolExecutor(2) as threads:
            # Not from this thread: a tiny job that starts just after the plan waits for the whole stage.
            cancelled = threads.submit(cancel_once_planned, threads.submit(run_wide_stage), seen)
            while not values or not cancelled.done():
                values.append(probe())
                time.sleep(0.05)
        return values

    alone_s = [tiny_job_s() for _ in range(10)]
    # The last one can find the slots taken by the wide stage, whose job came first.
    beside_s = while_held(tiny_job_s)[:-1]
    before_mb = driver_probe.live_heap_mb(spark, settle_s=1)
    heap_mb = while_held(lambda: driver_probe.live_heap_mb(spark))
    return {
        "decision": decisions()[0],
        "alone_s": alone_s,
        "beside_s": beside_s,
        "heap_growth_mb": max(heap_mb) - before_mb,
    }


def measure(folder: Path, maps: int, reducers: int) -> dict[str, Any]:
    (folder / "topology.toml").write_text(TOPOLOGY)
    topology = sparkgeo.load_topology(folder / "topology.toml")
    with (
        LocalTestbed(topology, python_path=[Path(__file__).parent], log_dir=folder) as testbed,
        testbed.application(plugin=True, conf=CONF) as application,
    ):
        log_dir = str(application.log_dir / "sparkgeo")
        result = application.call(
            "wide_shuffle:observe", maps=maps, reducers=reducers, log_dir=log_dir, timeout_s=1800
        )
        return dict(result.value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=10_000)
    parser.add_argument("--reducers", type=int, default=10_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        seen = measure(Path(folder), arguments.maps, arguments.reducers)
    rows = [
        ["Held until its plan, s", f"{seen['decision']['seconds_since_submitted']:.1f}"],
        ["Growth of the driver's live heap, Spark's task set included, MB", f"{seen['heap_growth_mb']:.0f}"],
        ["A tiny job alone, s", harness.median_and_range(seen["alone_s"], 3)],
        [
            f"{len(seen['beside_s'])} tiny jobs meanwhile, s",
            harness.median_and_range(seen["beside_s"] or [0], 3),
        ],
    ]
    print(f"{arguments.maps:,} maps x {arguments.reducers:,} reducers. {harness.machine()}.\n")
    print(harness.markdown_table(["", "Measured"], rows))


if __name__ == "__main__":
    main()
