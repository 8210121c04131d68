"""Programs that read from sources whose size, or whose place, is easy to get wrong."""

import os
import shutil
import time
from pathlib import Path

from jobs import ROWS
from pyspark import TaskContext
from pyspark.sql import functions as F
from shapes import sql_conf

import sparkgeo


def roll_up(spark, uri, column, v2=False):
    """Reading `payload` takes a second a task, so that idle slots elsewhere would be worth a free read."""
    pause = "if(key % 800 = 0, length(reflect('java.lang.Thread', 'sleep', 100L)), 0)"
    group = {"key": "key", "payload": f"crc32(payload) + {pause}"}[column]
    with sql_conf(spark, {"sources.useV1SourceList": "" if v2 else "parquet"}):
        rows = spark.read.schema("key long, payload binary").parquet(uri)
        # In a groupBy, Spark would take the pause out of its `if` and sleep for every row.
        groups = rows.select((F.expr(group) % 7).alias("group")).groupBy("group").count()
        return sum(count for _, count in groups.collect())


def _cheapest_total(spark, rows):
    with sparkgeo.policy(spark, objective="cost"):
        return rows.repartition(3, "id").agg(F.sum("id")).first()[0]


def from_jdbc(spark):
    table = f'(values {", ".join(map(str, range(12)))}) numbers("id")'
    options = {"driver": "org.apache.derby.jdbc.EmbeddedDriver"}
    rows = spark.read.jdbc("jdbc:derby:memory:t;create=true", table, "id", 0, 12, 6, properties=options)
    return _cheapest_total(spark, rows)


def from_python(spark):
    from pyspark.sql.datasource import DataSource, DataSourceReader, InputPartition

    class Reader(DataSourceReader):
        def partitions(self):
            return [InputPartition(number) for number in range(6)]

        def read(self, partition):
            yield from ((partition.value,), (partition.value + 6,))

    class Numbers(DataSource):
        def schema(self):
            return "id long"

        def reader(self, schema):
            return Reader()

    spark.dataSource.register(Numbers)
    return _cheapest_total(spark, spark.read.format("Numbers").load())


def from_sized_source(spark, jar, hosts):
    spark.sql(f"ADD JAR '{jar}'")
    return _cheapest_total(spark, spark.read.format("SizedSource").option("hosts", ",".join(hosts)).load())


def count_lines(spark, uri, gate=None):
    """While the file `gate` exists, a task notes its executor's process and waits."""

    def count(lines):
        if gate and os.path.exists(gate):
            # A worker's parent is PySpark's daemon, whose parent is the executor.
            executor_pid = Path(f"/proc/{os.getppid()}/stat").read_text().rpartition(")")[2].split()[1]
            Path(f"{gate}.reached", f"{executor_pid} {TaskContext.get().partitionId()}").touch()
            stop_s = time.monotonic() + 120
            while os.path.exists(gate) and time.monotonic() < stop_s:
                time.sleep(0.05)
        yield sum(1 for _ in lines)

    return spark.sparkContext.textFile(uri, minPartitions=1).mapPartitions(count).sum()


def cached_twice(spark):
    rows = spark.sparkContext.range(0, 4000, numSlices=4).map(lambda _: os.urandom(100)).cache()
    return rows.count() + rows.count()


def shuffle_from_fallback_storage(spark, folder, scratch):
    """Move one map output as a decommissioned executor would, which leaves no choice of which."""
    context, jvm = spark.sparkContext, spark._jvm
    pairs = context.range(0, ROWS, numSlices=6).map(lambda key: (key, os.urandom(64))).partitionBy(9)
    pairs.take(1)
    tracker = context._jsc.sc().taskScheduler().mapOutputTracker()
    shuffle = context._jsc.sc().newShuffleId() - 1
    map_id = tracker.shuffleStatuses().apply(shuffle).mapStatuses()[0].mapId()
    for file in Path(scratch).rglob(f"shuffle_{shuffle}_{map_id}_0.*"):
        hashed = jvm.org.apache.spark.network.util.JavaUtils.nonNegativeHash(file.name)
        target = Path(folder, context.applicationId, str(shuffle), str(hashed))
        target.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, target)
    fallback = jvm.org.apache.spark.storage.FallbackStorage.FALLBACK_BLOCK_MANAGER_ID()
    tracker.updateMapOutput(shuffle, map_id, fallback)
    tracker.incrementEpoch()
    return pairs.count()
