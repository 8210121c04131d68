"""Measures a PySpark driver's JVM and its engine from inside the driver. Needs Linux."""

import contextlib
import os
import re
import time
from pathlib import Path

from pyspark.sql import SparkSession


def engine_pid() -> int | None:
    """The engine is a child of the JVM, which under spark-submit is this process's parent."""
    for children in Path(f"/proc/{os.getppid()}/task").glob("*/children"):
        try:
            for pid in children.read_text().split():
                if b"sparkgeo.engine" in Path(f"/proc/{pid}/cmdline").read_bytes():
                    return int(pid)
        except OSError:
            continue
    return None


def thread_names(pid: int) -> list[str]:
    """Return a JVM's, each cut to 15 characters."""
    names = []
    for file in Path(f"/proc/{pid}/task").glob("*/comm"):
        with contextlib.suppress(OSError):
            names.append(file.read_text())
    return names


def process_status(pid: int, key: str) -> int:
    found = re.search(rf"^{key}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text(), re.MULTILINE)
    assert found
    return int(found[1])


def live_heap_mb(spark: SparkSession, settle_s: float = 0.0) -> float:
    """With `settle_s`, Spark's cleaner first gets that long to drop what a collection frees."""
    system = spark._jvm.java.lang
    system.System.gc()
    if settle_s:
        time.sleep(settle_s)
        system.System.gc()
    runtime = system.Runtime.getRuntime()
    return float(runtime.totalMemory() - runtime.freeMemory()) / 1e6
