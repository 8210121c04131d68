"""Programs whose stages read their input in every way that Spark has. Each returns a known number."""

import contextlib
import os
import time

from jobs import ROWS, padded
from pyspark.resource import ResourceProfileBuilder, TaskResourceRequests
from pyspark.sql import functions as F


@contextlib.contextmanager
def sql_conf(spark, settings):
    before = {key: spark.conf.get(f"spark.sql.{key}", None) for key in settings}
    for key, value in settings.items():
        spark.conf.set(f"spark.sql.{key}", value)
    try:
        yield
    finally:
        for key, value in before.items():
            spark.conf.unset(f"spark.sql.{key}") if value is None else spark.conf.set(
                f"spark.sql.{key}", value
            )


def pairs(spark, maps=5, step=1):
    """Keys crowd towards zero, so that no two reducers get the same bytes."""
    return spark.sparkContext.range(0, 6000, step, maps).map(lambda n: (int(n**0.3), os.urandom(100)))


def total_and_plan(frame):
    total = frame.agg(F.sum("id"), F.max("pad"))
    return {"total": total.collect()[0][0], "plan": total._jdf.queryExecution().executedPlan().toString()}


def cogroup(spark):
    # PySpark's own cogroup is a union and one shuffle; the JVM's has two shuffle parents.
    texts = (padded(spark, 6000, maps).select("pad")._jdf for maps in (3, 5))
    left, right = (
        getattr(text, "as")(spark._jvm.org.apache.spark.sql.Encoders.STRING()).toJavaRDD() for text in texts
    )
    return left.zipWithUniqueId().cogroup(right.zipWithUniqueId(), 7).count()


def union(spark):
    return pairs(spark).partitionBy(3).union(pairs(spark, 4, 2).partitionBy(4)).count()


def coalesce(spark):
    return pairs(spark).partitionBy(11).coalesce(4).count()


def empty_partitions(spark):
    return pairs(spark).partitionBy(19).count()


def take(spark):
    shuffled = pairs(spark).partitionBy(14)
    return sum(spark.sparkContext.runJob(shuffled, lambda rows: [sum(1 for _ in rows)], [12, 9, 11]))


def take_rows(spark):
    return len(pairs(spark).partitionBy(14).filter(lambda pair: pair[0] >= 12).take(5))


def join(spark):
    right = padded(spark, maps=5).withColumnRenamed("pad", "other")
    return total_and_plan(padded(spark).hint("merge").join(right, "id").where("pad >= other"))


def reused_exchange(spark):
    left = padded(spark)
    with sql_conf(spark, {"autoBroadcastJoinThreshold": "-1"}):
        return total_and_plan(left.join(left.withColumnRenamed("pad", "other"), "id").where("pad >= other"))


def skew_join(spark):
    settings = {
        "autoBroadcastJoinThreshold": "-1",
        "adaptive.advisoryPartitionSizeInBytes": "200k",
        "adaptive.skewJoin.skewedPartitionThresholdInBytes": "200k",
    }
    skewed = padded(spark).withColumn("key", F.expr("if(id % 3 = 0, id, 0)"))
    with sql_conf(spark, settings):
        return total_and_plan(skewed.join(spark.range(ROWS).toDF("key"), "key"))


def local_read(spark, coalesced):
    settings = {
        "autoBroadcastJoinThreshold": "-1",
        "adaptive.autoBroadcastJoinThreshold": "1m",
        "adaptive.coalescePartitions.enabled": str(coalesced),
        "adaptive.coalescePartitions.minPartitionSize": "400k",
        "shuffle.partitions": "18",
    }
    with sql_conf(spark, settings):
        return total_and_plan(padded(spark, maps=9).join(spark.range(ROWS), "id"))


def hot_reducer(spark, reducers):
    skewed = padded(spark, 2 * ROWS).repartition(reducers, F.expr("if(id % 2 = 0, id, 0)"))
    return skewed._jdf.queryExecution().toRdd().count()


def cached(spark, kind):
    data = pairs(spark, maps=7).cache() if kind == "rdd" else padded(spark, 6000, 7).cache()
    try:
        data.count()
        return data.count() if kind == "rdd" else data.where("pad > ''").agg(F.max("id")).first()[0] + 1
    finally:
        data.unpersist()


def scan(spark, uri, reader, sleep_s=0.0):
    context = spark.sparkContext
    if reader == "hadoop":
        lines = context.textFile(uri, minPartitions=1)
        return lines.mapPartitions(lambda rows: (time.sleep(sleep_s), rows)[1]).count()
    if reader == "new hadoop":
        text_format = "org.apache.hadoop.mapreduce.lib.input.TextInputFormat"
        return context.newAPIHadoopFile(
            uri, text_format, "org.apache.hadoop.io.LongWritable", "org.apache.hadoop.io.Text"
        ).count()
    with sql_conf(spark, {"sources.useV1SourceList": "text" if reader == "v1" else ""}):
        return spark.read.text(uri).count()


def barrier(spark):
    return pairs(spark).partitionBy(6).barrier().mapPartitions(lambda rows: rows).count()


def two_cpus_a_task(spark):
    profile = ResourceProfileBuilder().require(TaskResourceRequests().cpus(2)).build
    return pairs(spark).partitionBy(8).map(lambda pair: pair).withResources(profile).count()


def streaming_counts(spark, uri, checkpoint):
    with sql_conf(spark, {"shuffle.partitions": "3"}):
        lines = spark.readStream.option("maxFilesPerTrigger", 1).text(uri)
        stream = lines.groupBy("value").count().writeStream.format("memory").queryName("counts")
        stream = stream.outputMode("update").option("checkpointLocation", checkpoint)
        stream.trigger(availableNow=True).start().awaitTermination()
    return len(spark.table("counts").collect())
