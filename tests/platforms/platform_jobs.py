"""What the platform tests run in an application."""

import time

import sparkgeo


def executor_count(spark):
    return spark.sparkContext._jsc.sc().getExecutorMemoryStatus().size() - 1


def ui_address(spark):
    return spark.sparkContext.uiWebUrl


def run_all(spark, statements):
    for statement in statements:
        spark.sql(statement)


def rows(spark, text, sites=None):
    with sparkgeo.policy(spark, allowed_sites=sites):
        return sorted(map(list, spark.sql(text).collect()))


def blocks(spark, folder):
    """Return the size and the host of each Parquet file under a folder."""
    path = spark._jvm.org.apache.hadoop.fs.Path(folder)
    files, found = path.getFileSystem(spark._jsc.hadoopConfiguration()).listFiles(path, True), []
    while files.hasNext():
        file = files.next()
        if file.getPath().getName().endswith(".parquet"):
            found.append([file.getLen(), file.getBlockLocations()[0].getHosts()[0]])
    return found


def shuffle_then_idle(spark):
    """Read a shuffle once all the executors that wrote it have been given back."""
    pairs = spark.sparkContext.range(0, 600_000, numSlices=6).map(lambda n: (n % 1000, str(n)))
    grouped = pairs.partitionBy(6)
    first, stop_s = grouped.count(), time.monotonic() + 120
    while executor_count(spark):
        assert time.monotonic() < stop_s, "the executors were never given back"
        time.sleep(0.2)
    return [first, grouped.map(lambda pair: int(pair[1])).sum()]
