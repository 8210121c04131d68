"""An archive of the classes that Spark loads, which spares each JVM some seconds of starting.

`make` runs this once for each environment. The tests and the soak use it; no timed benchmark does.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ARCHIVE = Path(sys.prefix) / "spark-classes.jsa"


def use() -> None:
    """Java ignores the archive for another class path, and after Spark or Java has been upgraded."""
    if ARCHIVE.exists():
        os.environ["JDK_JAVA_OPTIONS"] = f'"-XX:SharedArchiveFile={ARCHIVE}" -Xlog:cds=off'


def _load_classes() -> None:
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()
    spark.range(1000).selectExpr("id % 7 as key", "id").write.parquet("table")
    table = spark.read.parquet("table")
    table.join(table.groupBy("key").count(), "key").groupBy("key").sum().orderBy("key").collect()
    spark.sparkContext.range(9, numSlices=2).keyBy(str).groupByKey().count()
    # Spark's launcher puts one jar before the others, and the archive holds only for the same order.
    jvm: Any = spark._jvm
    entries = jvm.System.getProperty("java.class.path").split(os.pathsep)
    jars = [one for one in entries if one.endswith(".jar")]
    Path("options").write_text(f'-cp "{os.pathsep.join(jars)}"')


def _write() -> None:
    from sparkgeo.testbed.base import JVM_OPTIONS, spark_home

    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {
            "JAVA_TOOL_OPTIONS": JVM_OPTIONS,
            "PYSPARK_PYTHON": sys.executable,
            "SPARK_HOME": str(spark_home()),
            "SPARK_LOCAL_IP": "127.0.0.1",
        }
        submit = [spark_home() / "bin" / "spark-submit", "--master", "local[2]", "--driver-java-options"]
        java = Path(env["JAVA_HOME"], "bin", "java") if env.get("JAVA_HOME") else "java"
        dump = [java, "-Xshare:dump", "-XX:SharedClassListFile=classes", f"-XX:SharedArchiveFile={ARCHIVE}"]
        for command in (
            [*submit, "-XX:DumpLoadedClassList=classes", Path(__file__).resolve(), "load"],
            [*dump, "-Xmx2g", "@options"],
        ):
            done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
            if done.returncode:
                print(f"The tests will run without an archive of classes:\n{done.stderr[-2000:]}")
                return


if __name__ == "__main__":
    if sys.argv[1:]:
        _load_classes()
    else:
        _write()
