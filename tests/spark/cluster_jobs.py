"""Jobs for a cluster that misbehaves, and the means to make it."""

import contextlib
import os
import threading
import time
from pathlib import Path

from jobs import ROWS
from pyspark import BarrierTaskContext, TaskContext

import sparkgeo

REDUCERS = 24


def executors(spark):
    """Return the ids of the executors that are ready, by host."""
    context = spark.sparkContext._jsc.sc()
    listed, backend = context.statusStore().executorList(True), context.schedulerBackend()
    places = {listed.apply(n).id(): listed.apply(n).hostPort().partition(":") for n in range(listed.size())}
    return {host: id for id, (host, _, port) in places.items() if port and backend.isExecutorActive(id)}


def shuffle(spark, gate=None, fail_on=None, fail_once=0, straggle=False, sites=None):
    """Reducers wait while the file `gate` exists, and first say so. `fail_on` is a host where all fail.

    The first `fail_once` reducers fail on their first try. With `straggle`, the first is slow on its first.
    """

    def total(pairs):
        task = TaskContext.get()
        keys = [key for key, _ in pairs]
        if gate and os.path.exists(gate):
            Path(f"{gate}.reached", str(task.partitionId())).touch()
            stop_s = time.monotonic() + 120
            while os.path.exists(gate) and time.monotonic() < stop_s:
                time.sleep(0.05)
        first_try = task.attemptNumber() == 0
        if os.environ["SPARK_LOCAL_HOSTNAME"] == fail_on or (first_try and task.partitionId() < fail_once):
            raise RuntimeError("a planned failure")
        if straggle and first_try and task.partitionId() == 0:
            time.sleep(60)
        yield sum(keys)

    pairs = spark.sparkContext.range(0, ROWS, numSlices=6).map(lambda key: (key, os.urandom(64)))
    with sparkgeo.policy(spark, allowed_sites=sites), speculating(spark, "2" if straggle else None):
        return sum(pairs.partitionBy(REDUCERS).mapPartitions(total).collect())


@contextlib.contextmanager
def speculating(spark, multiplier):
    # Each task set reads this afresh.
    conf, key = spark.sparkContext._jsc.sc().conf(), "spark.speculation.multiplier"
    before = conf.get(key)
    conf.set(key, multiplier or before)
    try:
        yield
    finally:
        conf.set(key, before)


def shuffle_decommissioning(spark, executor, gate):
    def decommission():
        while len(os.listdir(f"{gate}.reached")) < 4:
            time.sleep(0.05)
        jvm = spark._jvm
        why = jvm.org.apache.spark.scheduler.ExecutorDecommissionInfo("a test", jvm.scala.Option.empty())
        spark.sparkContext._jsc.sc().schedulerBackend().decommissionExecutor(executor, why, False, False)

    threading.Thread(target=decommission, daemon=True).start()
    return shuffle(spark, gate=gate)


def read_elsewhere(spark, cached_at, read_at):
    numbers = spark.sparkContext.range(0, 100, numSlices=4).cache()
    with sparkgeo.policy(spark, allowed_sites=cached_at):
        numbers.count()
    with sparkgeo.policy(spark, allowedSites=read_at):
        return numbers.sum()


def barrier(spark, tasks, sites):
    def meet(rows):
        BarrierTaskContext.get().barrier()
        return rows

    with sparkgeo.policy(spark, allowed_sites=sites):
        return spark.sparkContext.range(0, tasks, numSlices=tasks).barrier().mapPartitions(meet).sum()


def broadcast_join(spark, sites):
    spark.sql(f"SET spark.sparkgeo.allowed_sites={sites}")
    try:
        small = spark.range(0, 10, 1, 4).hint("broadcast")
        return spark.range(0, 1000, 1, 6).join(small, "id").count()
    finally:
        spark.sql("RESET spark.sparkgeo.allowed_sites")
