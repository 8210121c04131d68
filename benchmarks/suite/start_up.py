"""How long an application takes from spark-submit to a session that is ready."""

import compileall
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

import sparkgeo
from sparkgeo.launch.plugin import jar_path, plugin_conf
from sparkgeo.testbed import demo
from sparkgeo.testbed.base import spark_home
from suite.results import FIRST, Run

#: What `--jars` costs by itself: Spark serves the jar, and its executor fetches it.
JAR_ONLY = "Stock Spark with the jar, and the plugin off"

_APPLICATION = """
import time
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
rows = spark._jvm.java.util.List.of(1, 2, 3)
print("ready", time.time(), spark.sparkContext._jsc.parallelize(rows).count())
"""


def measure(arm: str, conf: Mapping[str, str]) -> Run:
    """Unlike the testbed, this has the JVM's default options and Spark's UI."""
    # As pip does for a wheel. A checkout may have no bytecode.
    compileall.compile_dir(Path(sparkgeo.__file__).parent, quiet=1)
    settings = {"spark.master": "local[2]", **conf}
    if arm == JAR_ONLY:
        settings["spark.jars"] = str(jar_path())
    if plugin := arm == FIRST:
        settings |= plugin_conf(settings, demo.six_regions_file())
    environment = os.environ | {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder, "start.py")).write_text(_APPLICATION)
        options = [word for name, value in settings.items() for word in ("--conf", f"{name}={value}")]
        started_s = time.time()
        done = subprocess.run(
            [spark_home() / "bin" / "spark-submit", *options, script],
            cwd=folder,
            # An empty cache folder, so that there is no history.
            env=environment | {"SPARK_HOME": str(spark_home()), "XDG_CACHE_HOME": folder},
            capture_output=True,
            text=True,
            timeout=120,
        )
    output = done.stdout + done.stderr
    ready = re.search(r"^ready (\S+) (\S+)$", output, re.MULTILINE)
    if done.returncode or not ready or plugin != ("is ready, with 6 sites" in output):
        raise SystemExit(f"The application did not start as it should:\n{output[-4000:]}")
    return Run(float(ready[1]) - started_s, 0.0, ready[2])
