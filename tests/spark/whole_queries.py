"""Programs of several stages, for the tests of whole-query placement."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

from jobs import padded
from pyspark.sql import Window
from pyspark.sql import functions as F
from shapes import sql_conf

import sparkgeo

FIXED_PLAN = {
    "autoBroadcastJoinThreshold": "-1",
    "adaptive.coalescePartitions.enabled": "false",
    "shuffle.partitions": "4",
}


def joins_at_once(spark, uri, count, adaptive):
    """Each query joins two scans, and groups the result by another key."""

    def query(number):
        lines = spark.read.text(uri)
        other = lines.select("value", F.reverse("value").alias("other")).where(F.length("value") > number)
        groups = lines.join(other, "value").groupBy(F.substring("other", 1, 3)).agg(F.count("*").alias("n"))
        with sparkgeo.policy(spark, objective="cost"):
            return groups.agg(F.sum("n")).first()[0]

    with (
        sql_conf(spark, FIXED_PLAN | {"adaptive.enabled": str(adaptive)}),
        ThreadPoolExecutor(count) as threads,
    ):
        return list(threads.map(query, range(count)))


def rdd_chain(spark):
    context = spark.sparkContext
    left, right = (context.range(0, 4000, step, 4).map(lambda key: (key, os.urandom(50))) for step in (1, 2))
    with sparkgeo.policy(spark, objective="cost"):
        return left.join(right, 4).map(lambda pair: (pair[0] % 100, pair[1])).groupByKey(4).count()


def slower_than_forecast(spark):
    """With no history, its first stage is forecast at a fraction of what it sleeps."""
    pairs = spark.sparkContext.range(0, 6, 1, 6).map(lambda key: (key, time.sleep(0.3)))
    with sparkgeo.policy(spark, objective="cost"):
        return pairs.partitionBy(1).count()


def step_then_join(spark, small, large, step, lookahead):
    """Shuffle the small table once by itself, in 5 tasks, and then again to join the large one."""
    lines = spark.read.text(small).repartition(5, "value")
    if step == "window":
        lines = lines.withColumn("n", F.count("*").over(Window.partitionBy("value")))
    else:
        lines = lines.groupBy("value").agg(F.count("*").alias("n"))
    keyed = lines.select(F.reverse("value").alias("value"), "n")
    spark.conf.set("spark.sparkgeo.lookahead", lookahead)
    try:
        with sql_conf(spark, FIXED_PLAN), sparkgeo.policy(spark, objective="cost"):
            return keyed.join(spark.read.text(large), "value", "full").agg(F.sum("n")).first()[0]
    finally:
        spark.conf.unset("spark.sparkgeo.lookahead")


def reshuffle(spark, uri, collect):
    lines = spark.sparkContext.textFile(uri, 1).map(lambda line: (line, None)).partitionBy(5)
    with sparkgeo.policy(spark, objective="cost"):
        return len(lines.collect()) if collect else lines.count()


def join_after_a_shuffle(spark, broadcast_rows):
    small = padded(spark, 6000).repartition(5, "id")
    table = padded(spark, broadcast_rows).withColumnRenamed("pad", "other").hint("broadcast")
    # With the `broadcasts` rewrite, each site would take its copy from a driver that is near to all.
    with sparkgeo.policy(spark, rewrites="none"):
        return small.join(table, "id").where("pad >= other").agg(F.count("*")).first()[0]
