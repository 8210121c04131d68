"""Measures memory and threads from inside the driver, while no query runs."""

import gc
import os

import driver_probe
from pyspark.sql import SparkSession

from soaking import box


def sample(spark: SparkSession) -> dict[str, float]:
    """The engine's figures are left out while it is down."""
    # Python's proxies keep the JVM's objects alive.
    gc.collect()
    threads = driver_probe.thread_names(os.getppid())
    of_executors = [driver_probe.thread_names(one.pid) for one in box.executors().values()]
    found = {
        "driver heap, MB": driver_probe.live_heap_mb(spark, settle_s=0.3),
        "driver threads": len(threads),
        "plugin threads in the driver": _plugin_threads(threads),
        "plugin threads in an executor": max(map(_plugin_threads, of_executors), default=0),
    }
    if engine := driver_probe.engine_pid():
        found |= {
            "engine": engine,
            "engine memory, MB": driver_probe.process_status(engine, "VmRSS") / 1000,
            "engine threads": driver_probe.process_status(engine, "Threads"),
        }
    return found


def _plugin_threads(names: list[str]) -> int:
    return sum(name.startswith("sparkgeo") for name in names)
