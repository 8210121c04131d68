"""Rewritten queries on a cluster that misbehaves."""

import contextlib
import os
import time
from concurrent.futures import ThreadPoolExecutor

from cluster_jobs import speculating
from pyspark import StorageLevel
from pyspark.sql import functions as F

import sparkgeo

ROWS, KEYS, MAPS = 720_000, 30_000, 12
#: Each key's count and sum, and how many keys have other figures than they should.
RIGHT = [KEYS, ROWS, sum(range(ROWS)), 0]
_frames = []


@contextlib.contextmanager
def _for_cost(spark):
    """The cost objective merges whenever that saves bytes. Stage by stage, it leaves the maps spread out."""
    spark.sparkContext.setLocalProperty("spark.sparkgeo.lookahead", "stage")
    try:
        with sparkgeo.policy(spark, objective="cost"):
            yield
    finally:
        spark.sparkContext.setLocalProperty("spark.sparkgeo.lookahead", None)


def roll_up(spark, again=False, speculate=False):
    """With `again`, the last one's plan runs once more, over whatever is left of its shuffles."""
    if not again:
        rows = spark.range(0, ROWS, 1, MAPS).withColumn("key", F.xxhash64(F.col("id") % KEYS))
        _frames[:] = [rows.groupBy("key").agg(F.count("*"), F.sum("id"), F.bit_xor(F.xxhash64("id")))]
    with _for_cost(spark), speculating(spark, "0.01" if speculate else None):
        found = _frames[0].collect()
    wrong = sum(row[1] != ROWS // KEYS for row in found)
    return [len(found), sum(row[1] for row in found), sum(row[2] for row in found), wrong]


def filtered_join(spark, again=False):
    spark.conf.set("spark.sql.autoBroadcastJoinThreshold", -1)
    try:
        if not again:
            rows, few = (
                spark.range(0, ROWS, step, MAPS).withColumn("key", F.xxhash64("id")) for step in (1, 1000)
            )
            _frames[:] = [rows.join(few.drop("id"), "key").select("id")]
        with _for_cost(spark):
            return sorted(row.id for row in _frames[0].collect())
    finally:
        spark.conf.unset("spark.sql.autoBroadcastJoinThreshold")


def cancel_during_sample(spark):
    """Return the error of a roll-up whose job group is cancelled as soon as its second job has started."""
    context = spark.sparkContext

    def run():
        context.setJobGroup("doomed", "to be cancelled")
        try:
            return roll_up(spark)
        except Exception as error:
            return str(error)

    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(run)
        while not outcome.done():
            if len(context.statusTracker().getJobIdsForGroup("doomed")) == 2:
                context.cancelJobGroup("doomed")
            time.sleep(0.02)
        return outcome.result()


def count_replicated(spark, uris):
    return spark.read.text(uris).groupBy(F.length("value")).count().collect()[0][1]


def replicas_of_cached_blocks(spark):
    cached = spark.sparkContext.range(0, 3, numSlices=3).persist(StorageLevel.MEMORY_ONLY_2)
    cached.count()
    # The scheduler asks where blocks are when a job is submitted.
    cached.count()
    scala, rdd = spark.sparkContext._jsc.sc(), cached._jrdd.rdd()
    counts = [scala.getPreferredLocs(rdd, part).size() for part in range(3)]
    cached.unpersist()
    return counts


def use_broadcast(spark, size_bytes):
    shared = spark.sparkContext.broadcast(os.urandom(size_bytes))
    tasks = spark.sparkContext.range(0, 6, numSlices=6)
    return tasks.map(lambda _: time.sleep(0.3) or len(shared.value)).sum()


def use_broadcast_after_a_false_claim(spark, executors):
    """One of the site's two executors claims the piece, and never fetches it. The other then needs it."""
    context, jvm = spark.sparkContext, spark._jvm
    shared = context.broadcast(os.urandom(200_000))
    with sparkgeo.policy(spark, allowed_sites="b"):
        pinned = context.range(0, 1, numSlices=1).cache()
        host = pinned.map(lambda _: os.environ["SPARK_LOCAL_HOSTNAME"]).first()
        (other,) = (id for own_host, id in executors.items() if own_host != host)
        claim = jvm.io.sparkgeo.wire.PieceRequest(other, "", f"broadcast_{shared._jbroadcast.id()}_piece0", 0)
        rpc, plugins = context._jsc.sc().schedulerBackend().rpcEnv(), jvm.org.apache.spark.internal.plugin
        endpoint = rpc.setupEndpointRef(rpc.address(), "org.apache.spark.internal.plugin.PluginEndpoint")
        start_s = time.monotonic()
        anything = jvm.scala.reflect.ClassTag.Object()
        endpoint.askSync(plugins.PluginMessage("io.sparkgeo.SparkGeoPlugin", claim), anything)
        size_bytes = pinned.map(lambda _: len(shared.value)).sum()
    return {"bytes": size_bytes, "seconds": time.monotonic() - start_s}
