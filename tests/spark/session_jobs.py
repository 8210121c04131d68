"""Every way in which a session's data starts a job, and the scopes in which a rule can be set."""

import contextlib
import importlib.util
from pathlib import Path
from types import SimpleNamespace

import sparkgeo

KEY = "spark.sparkgeo.allowedSites"
#: The local property that says which case a stage belongs to.
CASE = "test.case"
#: As many as the rig has slots, so that a job without a rule uses every site.
TASKS = 6


def rows(spark):
    return spark.range(0, 60, 1, TASKS)


def drain(iterator):
    while iterator.hasNext():
        iterator.next()


def k_means(frame):
    from pyspark.ml.clustering import KMeans
    from pyspark.ml.feature import VectorAssembler

    points = VectorAssembler(inputCols=["id"], outputCol="features").transform(frame)
    KMeans(k=2, maxIter=1, initMode="random").fit(points)


def stream(given, start):
    source = given.spark.readStream.schema("id long").parquet(given.files)
    writer = source.writeStream.trigger(availableNow=True).option("checkpointLocation", given.out + ".state")
    start(writer).awaitTermination()


def typed(name):
    return lambda given: getattr(given.spark._jvm.TypedActions, name)(given.frame._jdf)


def in_table(write):
    def action(given):
        given.spark.sql(f"CREATE TABLE residency (id LONG) USING parquet LOCATION '{given.out}'")
        try:
            write(given.frame)
        finally:
            given.spark.sql("DROP TABLE residency")

    return action


def after_checkpoint(given):
    rdd = given.frame._jdf.rdd()
    rdd.localCheckpoint().count()
    rdd.count()


def list_in_parallel(given):
    given.spark.conf.set("spark.sql.sources.parallelPartitionDiscovery.threshold", "1")
    given.spark.read.schema("id long").parquet(*map(str, Path(given.files).glob("*.parquet")))


def cached(given):
    given.frame.cache().count()
    given.frame.unpersist()


ACTIONS = {
    "collect": lambda given: given.frame.collect(),
    "count": lambda given: given.frame.count(),
    "take, head, first": lambda given: given.frame.take(60),
    "tail": lambda given: given.frame.tail(60),
    "show": lambda given: given.frame.show(60),
    "isEmpty": lambda given: given.frame.where("id < 0").isEmpty(),
    "summary": lambda given: given.frame.summary("max").collect(),
    "approxQuantile": lambda given: given.frame.approxQuantile("id", [0.5], 0.1),
    "cache": cached,
    "checkpoint": lambda given: given.frame.checkpoint(),
    "localCheckpoint": lambda given: given.frame.localCheckpoint(),
    "toLocalIterator": lambda given: list(given.frame.toLocalIterator()),
    "foreach": lambda given: given.frame.foreach(lambda row: None),
    "foreachPartition": lambda given: given.frame.foreachPartition(lambda partition: None),
    "rdd": lambda given: given.frame.rdd.map(lambda row: (row.id % 2, 1)).countByKey(),
    "rdd made before SET": lambda given: given.early_rdd.count(),
    "rdd after a checkpoint": after_checkpoint,
    "toJSON": lambda given: given.frame.toJSON().collect(),
    "JVM collectAsList": lambda given: given.frame._jdf.collectAsList(),
    "JVM toLocalIterator": lambda given: drain(given.frame._jdf.toLocalIterator()),
    "JVM rdd": lambda given: given.frame._jdf.javaRDD().countAsync().get(),
    "JVM foreach": typed("foreach"),
    "JVM foreachPartition": typed("foreachPartition"),
    "JVM reduce": typed("reduce"),
    "save": lambda given: given.frame.write.csv(given.out),
    "save to a V2 source": lambda given: given.frame.write.format("noop").mode("append").save(),
    "saveAsTable": in_table(lambda frame: frame.write.mode("append").saveAsTable("residency")),
    "insertInto": in_table(lambda frame: frame.write.insertInto("residency")),
    "writeTo": lambda given: given.frame.writeTo("made").using("parquet").option("path", given.out).create(),
    "Parquet's schema": lambda given: given.spark.read.option("mergeSchema", True).parquet(given.files),
    "JSON's schema": lambda given: given.spark.read.json(given.json),
    "listing": list_in_parallel,
    "KMeans.fit": lambda given: k_means(given.frame),
    "micro-batch": lambda given: stream(given, lambda writer: writer.format("noop").start()),
    "foreachBatch": lambda given: stream(
        given, lambda writer: writer.foreachBatch(lambda batch, _: batch._jdf.rdd().count()).start()
    ),
}
if importlib.util.find_spec("pandas"):
    ACTIONS["toPandas"] = lambda given: given.frame.toPandas()


@contextlib.contextmanager
def case(spark, name):
    spark.sparkContext.setLocalProperty(CASE, name)
    try:
        yield
    finally:
        spark.sparkContext.setLocalProperty(CASE, None)


@contextlib.contextmanager
def session_with(spark, key, sites):
    session = spark.newSession()
    session.sql(f"SET {key}={sites}")
    try:
        yield session
    finally:
        session.sql(f"RESET {key}")


def every_action(spark, folder, sites):
    """In a session that is not the thread's active one, and so cannot be found that way."""
    files, json = f"{folder}/files", f"{folder}/json"
    rows(spark).write.parquet(files)
    rows(spark).write.json(json)
    spark.sparkContext.setCheckpointDir(f"{folder}/checkpoints")
    session = spark.newSession()
    early_rdd = rows(session)._jdf.rdd()
    session.sql(f"SET {KEY}={sites}")
    try:
        for number, (name, action) in enumerate(ACTIONS.items()):
            given = SimpleNamespace(spark=session, frame=rows(session), early_rdd=early_rdd)
            given.files, given.json, given.out = files, json, f"{folder}/out{number}"
            with case(spark, name):
                action(given)
    finally:
        session.sql(f"RESET {KEY}")
    with case(spark, "after RESET"):
        plain_job(spark)


def plain_job(spark):
    spark.sparkContext.range(0, 60, numSlices=TASKS).count()


def query_and_rdd(session):
    rows(session).collect()
    rows(session)._jdf.rdd().count()


def scopes(spark, session_key=None, session_sites=None, thread_key=None, thread_sites=None, policy=None):
    with contextlib.ExitStack() as undo:
        session = (
            undo.enter_context(session_with(spark, session_key, session_sites)) if session_key else spark
        )
        if thread_key:
            undo.callback(spark.sparkContext.setLocalProperty, thread_key, None)
            spark.sparkContext.setLocalProperty(thread_key, thread_sites)
        undo.enter_context(sparkgeo.policy(session, allowed_sites=policy))
        query_and_rdd(session)


def local_iterator(spark, sites):
    spark.conf.set(KEY, sites)
    try:
        drain(rows(spark)._jdf.toLocalIterator())
    finally:
        spark.conf.unset(KEY)


def two_sessions(spark):
    """Returns the error of a job that belongs to neither."""
    with session_with(spark, KEY, "a") as one, session_with(spark, KEY, "b") as other:
        for name, session in {"one": one, "other": other, "neither": spark}.items():
            with case(spark, name):
                query_and_rdd(session)
        with case(spark, "policy"), sparkgeo.policy(spark, allowed_sites="c"):
            plain_job(spark)
        try:
            plain_job(spark)
        except Exception as error:
            return str(error)
