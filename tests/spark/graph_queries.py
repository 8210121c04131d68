"""Queries whose scans the engine must judge before Spark has submitted them."""

from jobs import padded
from pyspark.sql import functions as F
from shapes import sql_conf

import sparkgeo

#: Each JVM makes an empty database of its own, whose catalogue is the table.
DERBY = "jdbc:derby:memory:graph;create=true"


def _after_a_broadcast(spark, table, column):
    """The table's scan waits for a broadcast, so it is still to come when the first stage is planned."""
    keys = spark.range(0, 100, 1, 2).repartition(1).hint("broadcast")
    joined = table.select(column).join(keys, F.length(column) == keys.id, "left")
    with sparkgeo.policy(spark, objective="cost"):
        return joined.repartition(2).agg(F.count(column), F.max("id")).first()[0]


def scan_later(spark, paths, form="text", column="value", where="true", v2=False, options=None):
    # Hundreds of small files should not make hundreds of tasks.
    settings = {"sources.parallelPartitionDiscovery.threshold": "1000", "files.maxPartitionNum": "4"}
    with sql_conf(spark, settings | ({"sources.useV1SourceList": ""} if v2 else {})):
        table = spark.read.load(paths, form, **options or {})
        return _after_a_broadcast(spark, table.where(where), column)


def scan_twice(spark, path, more):
    """The first DataFrame is still in use when the second is read, after its folder has grown."""
    first = spark.read.text(path)
    before = _after_a_broadcast(spark, first, "value")
    padded(spark, more, 1).select("pad").write.mode("append").text(path)
    return [before, _after_a_broadcast(spark, spark.read.text(path), "value")]


def write_wide_table(spark, path):
    columns = [F.sha2(F.concat("pad", F.lit(n)), 256).alias(f"c{n}") for n in range(10)]
    padded(spark, 2000, 1).select(columns).write.parquet(path)


def cached_later(spark, path):
    table = spark.read.text(path).cache()
    try:
        table.count()
        return _after_a_broadcast(spark, table, "value")
    finally:
        table.unpersist()


def _database_table(spark):
    parts = [f"MOD(COLUMNNUMBER, 6) = {n}" for n in range(6)]
    table = "(SELECT COLUMNNAME, COLUMNNUMBER FROM SYS.SYSCOLUMNS) AS names"
    return spark.read.jdbc(DERBY, table, predicates=parts).select("COLUMNNAME")


def database_later(spark, stated_bytes):
    with sql_conf(spark, {"defaultSizeInBytes": str(stated_bytes)}):
        return _after_a_broadcast(spark, _database_table(spark), "COLUMNNAME")


def database_through_an_rdd(spark):
    names = _database_table(spark).rdd.map(lambda row: (row[0], 1))
    with sparkgeo.policy(spark, objective="cost"):
        return names.partitionBy(2).count()


def join_and_write(spark, path, target, adaptive):
    lookup = padded(spark, 100_000, 2).withColumnRenamed("pad", "other").hint("broadcast")
    lines = spark.read.text(path)
    with (
        sql_conf(spark, {"adaptive.enabled": str(adaptive)}),
        sparkgeo.policy(spark, objective="cost", rewrites="none"),
    ):
        lines.join(lookup, F.length("value") == lookup.id).write.parquet(target)
