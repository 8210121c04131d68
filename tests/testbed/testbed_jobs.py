"""Functions that the testbed's tests run in a driver."""

import time

from pyspark.sql import functions as F

from sparkgeo.testbed import task_metrics


def slots_by_host(spark):
    executors = spark.sparkContext._jsc.sc().statusStore().executorList(True)
    summaries = [executors.apply(index) for index in range(executors.size())]
    return sorted(
        [one.hostPort().split(":")[0], one.totalCores()] for one in summaries if one.id() != "driver"
    )


def setting(spark, name):
    return spark.conf.get(name, None)


def column_checksum(spark, tables, column, in_one_task=False):
    rows = spark.read.parquet(*tables)
    rows = rows.coalesce(1) if in_one_task else rows
    return rows.select(F.sum(F.crc32(F.col(column).cast("string").cast("binary")))).first()[0]


def column_checksums(spark, table, columns):
    return list(spark.read.parquet(table).select(*(F.sum(F.crc32(name)) for name in columns)).first())


def input_bytes(spark, table):
    spark.sparkContext.setJobGroup(table, "scan")
    column_checksum(spark, [table], "payload")
    return sum(stage["input_bytes"] for stage in task_metrics.stages(spark, table))


def sql_settings(spark):
    return [name for name, _ in spark.sparkContext.getConf().getAll() if name.startswith("spark.sql.")]


def locations(spark, table):
    scan = spark.read.parquet(table)._jdf.queryExecution().toRdd()
    context = spark.sparkContext._jsc.sc()
    return [context.getPreferredLocs(scan, part).mkString(",") for part in range(scan.getNumPartitions())]


def write_and_sum_lines(spark, table, lines):
    spark.range(lines, numPartitions=1).select(F.col("id").cast("string")).write.text(table)
    return spark.read.text(table).select(F.sum(F.col("value").cast("long"))).first()[0]


def fail(spark):
    raise ValueError("no luck")


def sleep(spark):
    time.sleep(600)


def roll_up(spark, keys, maps):
    """Every map sees every key."""
    rows = spark.range(0, keys * maps, 1, maps).selectExpr(f"id % {keys} as key", "hash(id) as value")
    return len(rows.groupBy("key").sum("value").collect())
