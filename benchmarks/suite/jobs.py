"""Functions that run in a driver. The workloads among them return their answer."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import driver_probe
import tpch_workload
from pyspark.sql import SparkSession, Window
from pyspark.sql import functions as F

from sparkgeo.testbed import task_metrics, workloads
from suite.tuned import LOCALITY_WAIT

_sort_groups: list[str] = []
#: The application's own value of each setting that `prepare` has changed.
_started_with: dict[str, str | None] = {}


def sorts(spark: SparkSession, tables: Sequence[str], reducers: int) -> list[object]:
    """The sorts start together, so the call's time is the worst one's."""
    done = workloads.concurrent_sorts(spark, tables, reducers)
    _sort_groups[:] = [job["job_group"] for job in done]
    return [job["answer"] for job in done]


def queries_at_once(spark: SparkSession, numbers: Sequence[int]) -> list[object]:
    with ThreadPoolExecutor(len(numbers)) as threads:
        return list(threads.map(lambda number: tpch_workload.query(spark, number), numbers))


def rank_then_join(spark: SparkSession, small: str, large: str) -> list[int]:
    """The small table is shuffled for a window, and again to join the large one."""
    ranked = spark.read.parquet(small).withColumn(
        "rank", F.rank().over(Window.partitionBy(F.col("key") % 997).orderBy("key"))
    )
    joined = ranked.join(spark.read.parquet(large).toDF("key", "other"), "key", "full")
    return list(joined.agg(F.sum(F.crc32("payload") * F.col("rank")), F.sum(F.crc32("other"))).collect()[0])


def work_on_rows(spark: SparkSession, table: str, work: str) -> int:
    """Shuffle a small table to 48 tasks, and sum a costly expression over its rows."""
    rows = spark.read.parquet(table).repartition(48, "key")
    return int(rows.selectExpr(f"{work} as value").agg(F.sum("value")).collect()[0][0])


def tiny_queries(spark: SparkSession) -> list[int]:
    return [
        spark.range(0, 1000, 1, 6).groupBy(F.col("id") % groups).count().count() for groups in range(1, 16)
    ]


def prepare(spark: SparkSession, conf: Mapping[str, str]) -> None:
    """Put these settings in force, in place of the last call's."""
    # Each new task set reads the wait from the context's own settings, so it can change too.
    context = spark.sparkContext._jsc.sc().conf()
    _started_with.setdefault(LOCALITY_WAIT, context.get(LOCALITY_WAIT, "3s"))
    for name in conf.keys() - _started_with.keys():
        _started_with[name] = context.get(name, None)
    for name, value in {**_started_with, **conf}.items():
        if name == LOCALITY_WAIT:
            context.set(name, value)
        elif value is None:
            spark.conf.unset(name)
        else:
            spark.conf.set(name, value)
    _sort_groups.clear()


def collect_garbage(spark: SparkSession) -> None:
    """The driver goes first, so that Spark's cleaner drops old broadcasts from the executors."""
    spark._jvm.java.lang.System.gc()
    time.sleep(0.5)
    tasks = spark.sparkContext.defaultParallelism
    spark.range(tasks, numPartitions=tasks).selectExpr("reflect('java.lang.System', 'gc')").collect()


def details(spark: SparkSession) -> dict[str, float]:
    """Return the engine's peak memory and, after a lone sort, Spark's own times for its reduce stage."""
    found = {}
    if pid := driver_probe.engine_pid():
        found["engine_bytes"] = 1024 * driver_probe.process_status(pid, "VmHWM")
    if len(_sort_groups) == 1:
        stages = task_metrics.stages(spark, _sort_groups[0])
        reduce = max(stages, key=lambda stage: stage["tasks"])
        found |= {"reduce_s": reduce["seconds"], "first_task_s": reduce["first_task_seconds"]}
    return found
