"""Ordinary Spark programs that the tests run in a driver."""

import contextlib
import os
import signal
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor

from py4j.protocol import Py4JJavaError
from pyspark import TaskContext
from pyspark.sql import functions as F

import sparkgeo

ROWS = 30_000


def padded(spark, rows=ROWS, maps=6):
    """Rows of about 70 bytes that compress badly."""
    return spark.range(0, rows, 1, maps).withColumn("pad", F.sha2(F.col("id").cast("string"), 256))


def rdd_shuffle(spark, reducers=40, sleep_s=0.0, fail_once=()):
    def total(pairs):
        context = TaskContext.get()
        if context.partitionId() in fail_once and context.attemptNumber() == 0:
            raise RuntimeError("a planned failure")
        time.sleep(sleep_s)
        yield sum(key for key, _ in pairs)

    pairs = spark.sparkContext.range(0, ROWS, numSlices=6).map(lambda key: (key, os.urandom(64)))
    return sum(pairs.partitionBy(reducers).mapPartitions(total).collect())


def frame_shuffle(spark, reducers=40):
    spread = padded(spark).repartition(reducers, "id")
    return spread.agg(F.sum("id"), F.max("pad")).first()[0]


def adaptive_join(spark):
    left, right = padded(spark).hint("merge"), padded(spark, maps=5).withColumnRenamed("pad", "other")
    return left.join(right, "id").where("pad >= other").agg(F.sum("id")).first()[0]


def tiny_query(spark):
    return spark.range(0, 100, 1, 4).groupBy(F.col("id") % 3).count().count()


def shuffle_lines(spark, uri, reducers=12, how=None, **goal):
    """Shuffle text files, with a query's own settings given in one of the three ways."""
    context = spark.sparkContext
    with contextlib.ExitStack() as undo:
        if how == "policy":
            undo.enter_context(sparkgeo.policy(spark, **goal))
        for name, value in goal.items():
            key = f"spark.sparkgeo.{name}"
            if how == "property":
                context.setLocalProperty(key, value)
                undo.callback(context.setLocalProperty, key, None)
            elif how == "set":
                spark.sql(f"SET {key}={value}")
                undo.callback(spark.sql, f"RESET {key}")
        return (
            spark.read.text(uri).repartition(reducers, "value").agg(F.count("*"), F.max("value")).first()[0]
        )


def overlapping_shuffles(spark, pools, reducers, sleep_s, delay_s=0.0):
    """Run one reduce stage in each pool, each `delay_s` after the one before. The maps run beforehand."""
    context = spark.sparkContext
    pairs = context.range(0, ROWS, numSlices=6).map(lambda key: (key, os.urandom(64))).partitionBy(reducers)
    pairs.take(1)

    def count(index):
        time.sleep(index * delay_s)
        context.setLocalProperty("spark.scheduler.pool", pools[index])
        return pairs.mapPartitions(lambda rows: (time.sleep(sleep_s), rows)[1]).count()

    with ThreadPoolExecutor(len(pools)) as threads:
        return list(threads.map(count, range(len(pools))))


def long_then_short(spark, pools):
    def prepared(rows, reducers):
        pairs = spark.sparkContext.range(0, rows, numSlices=6).map(lambda key: (key, os.urandom(200)))
        shuffled = pairs.partitionBy(reducers)
        shuffled.take(1)
        return shuffled

    def count(shuffled, pool, delay_s):
        time.sleep(delay_s)
        spark.sparkContext.setLocalProperty("spark.scheduler.pool", pool)
        return shuffled.count()

    with ThreadPoolExecutor(2) as threads:
        shuffles = list(threads.map(prepared, (4 * ROWS, ROWS), (16, 8)))
        return list(threads.map(count, shuffles, pools, (0, 0.5)))


def interrupted_shuffle(spark, interrupt, sleep_s):
    def once_reducers_run():
        tracker = spark.sparkContext.statusTracker()
        while not any(
            (stage := tracker.getStageInfo(stage_id)) and stage.numTasks == 20 and stage.numCompletedTasks
            for stage_id in tracker.getActiveStageIds()
        ):
            time.sleep(0.05)
        interrupt()

    threading.Thread(target=once_reducers_run, daemon=True).start()
    return rdd_shuffle(spark, reducers=20, sleep_s=sleep_s)


def shuffle_losing_an_executor(spark, executor):
    return interrupted_shuffle(spark, lambda: spark.sparkContext._jsc.sc().killExecutor(executor), 0.4)


def shuffle_killing_the_engine(spark, pid):
    return interrupted_shuffle(spark, lambda: os.kill(pid, signal.SIGKILL), 3.0)


def shuffle_cancelled_before_its_reducers(spark):
    def cancel():
        tracker = spark.sparkContext.statusTracker()
        while not any(tracker.getStageInfo(stage).numTasks == 40 for stage in tracker.getActiveStageIds()):
            time.sleep(0.05)
        spark.sparkContext.cancelAllJobs()

    threading.Thread(target=cancel, daemon=True).start()
    try:
        return rdd_shuffle(spark)
    except Py4JJavaError as error:
        return str(error)


def ui_pages(spark, paths):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return [
        direct.open(f"{spark.sparkContext.uiWebUrl}/{path}", timeout=60).read().decode() for path in paths
    ]


def ui_address(spark):
    return spark.sparkContext.uiWebUrl


def described_shuffle(spark, description):
    spark.sparkContext.setJobDescription(description)
    return frame_shuffle(spark)


def compress(spark, codec, source, target):
    """Write as the event log's writer does, which flushes now and then."""
    jvm = spark._jvm
    codecs = getattr(getattr(jvm.org.apache.spark.io, "CompressionCodec$"), "MODULE$")
    made = codecs.createCodec(spark.sparkContext._jsc.sc().conf(), codec)
    out = made.compressedContinuousOutputStream(jvm.java.io.FileOutputStream(target))
    out = jvm.java.io.DataOutputStream(out)
    with open(source) as text:
        while part := text.read(50_000):
            out.writeBytes(part)
            out.flush()
    out.close()
