"""Queries that the rewrites may change, and programs that can see partitions, which they may not."""

import contextlib
import re
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import tpcds_workload
from pyspark.sql import functions as F

import sparkgeo

BY_WIDE = "select wide, word, sum(amount) as total from facts group by 1, 2"
BY_DAY = BY_WIDE.replace("wide, word", "wide, day")


def labelled(spark, calls, labels, last):
    values = []
    for (function, arguments), label in zip(calls, labels, strict=True):
        spark.sparkContext.setJobDescription(label)
        values.append(globals()[function](spark, **arguments))
    # Once this is in the decision log, so is all before it.
    spark.sparkContext.setJobDescription(last)
    spark.range(0, 1, 1, 1).collect()
    return values


@contextlib.contextmanager
def _setting(spark, settings):
    before = {key: spark.conf.get(key, None) for key in settings}
    for key, value in settings.items():
        spark.conf.set(key, value)
    try:
        yield
    finally:
        for key, value in before.items():
            spark.conf.unset(key) if value is None else spark.conf.set(key, value)


def query(spark, text, settings=None):
    with _setting(spark, settings or {}):
        return sorted(tpcds_workload.rows_of(spark, text))


def rows_or_error(spark, text, settings):
    try:
        return query(spark, text, settings)
    except Exception as error:
        return re.search(r"\[([A-Z_]+)]", str(error))[1]


def write_nowhere(spark, text):
    spark.sql(text).write.format("noop").mode("overwrite").save()


def as_arrow(spark, text):
    return sorted(str(row) for batch in spark.sql(text)._collect_as_arrow() for row in batch.to_pylist())


def by_iterator(spark, text):
    return sorted(row.toString() for row in spark.sql(text)._jdf.toLocalIterator())


def in_order(spark, text):
    return tpcds_workload.rows_of(spark, text)


def with_policy(spark, text, settings=None, **policy):
    if "sparkgeo" not in spark.conf.get("spark.plugins", ""):
        return query(spark, text, settings)
    with sparkgeo.policy(spark, **policy):
        return query(spark, text, settings)


def final_plan(spark, text, settings=None):
    with _setting(spark, settings or {}):
        frame = spark.sql(text)
        frame.collect()
    return frame._jdf.queryExecution().executedPlan().toString().partition("== Initial Plan")[0]


def table_bytes_before_its_thread_returns(spark):
    """Return the shim's size of a broadcast table, and again as if its thread had only just announced it."""
    jvm = spark._jvm
    with _setting(spark, {"spark.sql.adaptive.enabled": "false"}):
        frame = spark.sql("select /*+ broadcast(y) */ * from range(9) x join range(500) y on x.id = y.id")
        frame.collect()
    exchange = frame._jdf.queryExecution().executedPlan().child().right().child()
    measure = jvm.io.sparkgeo.internals.graph.SqlGraph.broadcastBytes
    settled_bytes = measure(exchange)
    thread = jvm.io.sparkgeo.internals.Reflect.field(exchange.getClass(), "relationFuture")
    thread.set(exchange, jvm.java.util.concurrent.CompletableFuture())
    return settled_bytes, measure(exchange)


def files_by_task(spark, uri, v2):
    """Return the answer, and the sites of each scan task's files, as the executed plan has them."""
    with _setting(spark, {"spark.sql.sources.useV1SourceList": "" if v2 else "parquet"}):
        frame = spark.read.parquet(uri).groupBy("small").agg(F.sum("amount"))
        rows = sorted(map(str, frame.collect()))
    plan = frame._jdf.queryExecution().executedPlan().executedPlan()
    while not plan.nodeName().startswith(("Scan", "BatchScan")):
        plan = plan.plan() if plan.nodeName().endswith("QueryStage") else plan.children().apply(0)
    tasks = plan.inputRDD().partitions()
    sites = []
    for task in tasks:
        if v2:
            task = (task.inputPartitions() if spark.version < "4" else task.inputPartition().toList()).head()
        sites.append(sorted({str(file.toPath().toString()).split("/")[3] for file in task.files()}))
    return {"rows": rows, "sites": sites}


def register_by_day(spark, uris):
    """A catalog table whose partitions lie at several sites."""
    spark.sql(
        "create table by_day (wide long, amount long) using parquet partitioned by (part int, site string) "
        f"location '{uris['a']}'"
    )
    for site, uri in uris.items():
        for part in range(3):
            spark.sql(f"alter table by_day add partition (part = {part}, site = '{site}') location '{uri}'")


def _partitions(frame):
    return [sorted(map(str, rows)) for rows in frame.rdd.glom().collect()]


def _seeded(frame):
    return sorted(map(str, frame.groupBy(F.spark_partition_id()).agg(F.count("*"), F.sum("total")).collect()))


def _count_batches(batches):
    yield pa.RecordBatch.from_pydict({"rows": [sum(len(batch) for batch in batches)]})


def sees_partitions(spark, how):
    facts, totals = spark.table("facts"), spark.sql(BY_WIDE)
    if how == "rdd":
        return _partitions(totals)
    if how == "rdd after collect":
        totals.collect()
        return _partitions(totals)
    if how == "rdd after toPandas":
        with _setting(spark, {"spark.sql.execution.arrow.pyspark.enabled": "true"}):
            totals._collect_as_arrow()
            totals._collect_as_arrow()
        return _partitions(totals)
    if how == "checkpoint":
        return _seeded(totals.localCheckpoint())
    if how == "checkpoint after collect":
        totals.collect()
        return _seeded(totals.localCheckpoint())
    if how == "cache":
        with _setting(spark, {"spark.sql.optimizer.canChangeCachedPlanOutputPartitioning": "true"}):
            totals.cache().groupBy("word").count().collect()
            seen = _seeded(totals)
        totals.unpersist()
        return seen
    frame = {
        "sample": lambda: facts.sample(fraction=0.3, seed=1).groupBy("wide").count(),
        "randomSplit": lambda: facts.randomSplit([1.0, 2.0], seed=1)[0].groupBy("wide").count(),
        "mapInArrow": lambda: facts.mapInArrow(_count_batches, "rows long").groupBy("rows").count(),
        "udf": lambda: facts.groupBy(F.udf(str)("small")).count(),
        "coalesce": lambda: facts.coalesce(2).groupBy("wide").count(),
    }[how]()
    return sorted(map(str, frame.collect()))


def write(spark, options, text=BY_DAY, settings=None):
    """Return the rows of each file, by the number of the task that wrote it."""
    with tempfile.TemporaryDirectory() as folder, _setting(spark, settings or {}):
        spark.sql(text).write.options(**options).parquet(f"{folder}/out")
        files = sorted(Path(folder).glob("out/part-*"))
        return [sorted(map(str, pq.read_table(file).to_pylist())) for file in files]


def bucketed(spark):
    name = "buckets_" + spark.sparkContext.applicationId.replace("-", "_")
    spark.table("facts").write.bucketBy(4, "wide").saveAsTable(name)
    return query(
        spark, f"select n, count(*) from (select count(*) as n from {name} group by wide) group by n"
    )


def codecs(spark):
    """Return the codec that a broadcast is made with, and the setting as the user sees it."""
    broadcast = spark.sparkContext.broadcast(0)._jbroadcast
    field = broadcast.getClass().getDeclaredField("compressionCodec")
    field.setAccessible(True)
    return {
        "broadcasts": field.get(broadcast).get().getClass().getSimpleName().removesuffix("CompressionCodec"),
        "setting": spark.sparkContext.getConf().get("spark.io.compression.codec"),
    }


def checkpoint_files(spark, folder):
    """Return how the files of a compressed checkpoint begin."""
    spark.sparkContext.setCheckpointDir(folder)
    numbers = spark.sparkContext.range(0, 1000, numSlices=2)
    numbers.checkpoint()
    assert numbers.count() == numbers.count() == 1000
    return sorted({file.read_bytes()[:3].decode("latin-1") for file in Path(folder).rglob("part-*")})


def stages_seen_by_extension(spark):
    return spark._jvm.CountingExtension.stages()


def spilled_shuffles(spark):
    """Shuffles by each of Spark's three writers, whose spills are joined end to end or merged."""
    rows = spark.range(0, 300_000, 1, 3).selectExpr("id % 100000 as key", "sha2(string(id), 256) as text")
    found = []
    for partitions in (6, 300):
        with _setting(spark, {"spark.sql.shuffle.partitions": partitions}):
            by_key = rows.groupBy("key").agg(F.max("text").alias("text"))
            found += by_key.agg(F.sum(F.crc32("text"))).collect()[0]
    pairs = spark._jsc.parallelize([str(n % 7) for n in range(70)], 3)
    return [*found, pairs.distinct().count()]
