"""Ordinary Spark programs, to be run by `Application.call`. They know nothing of the plugin."""

import hashlib
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

# monotonically_increasing_id() keeps a row's position in its partition in these bits.
POSITION_MASK = 2**33 - 1


def sort(spark: SparkSession, table: str, reducers: int) -> dict[str, Any]:
    """Sort a table by `key` with exactly this many reduce tasks.

    The `answer` has the number of rows and the sum of rank * crc32(payload), with ranks from 1. It depends
    on the order of all rows, but not on where Spark's sampling cut the partitions.
    """
    group = f"sort-{uuid.uuid4()}"
    spark.sparkContext.setJobGroup(group, "sort")
    start = time.perf_counter()
    rows = spark.read.schema("key long, payload binary").parquet(table)
    parts = (
        rows.repartitionByRange(reducers, "key")
        .sortWithinPartitions("key")
        .select(
            F.spark_partition_id().alias("part"),
            (F.monotonically_increasing_id().bitwiseAND(POSITION_MASK) + 1).alias("rank"),
            F.crc32("payload").alias("crc"),
        )
        .groupBy("part")
        .agg(F.count("*"), F.sum("crc"), F.sum((F.col("rank") * F.col("crc")).cast("decimal(38, 0)")))
        .collect()
    )
    seconds = time.perf_counter() - start
    count = checksum = 0
    for _, part_count, crc_sum, ranked_sum in sorted(parts):
        checksum += count * crc_sum + int(ranked_sum)
        count += part_count
    return {"answer": {"rows": count, "checksum": f"{checksum:x}"}, "seconds": seconds, "job_group": group}


def concurrent_sorts(spark: SparkSession, tables: Sequence[str], reducers: int) -> list[dict[str, Any]]:
    """Start one `sort` for each table at the same moment, each in a job group of its own."""
    with ThreadPoolExecutor(len(tables)) as pool:
        return list(pool.map(lambda table: sort(spark, table, reducers), tables))


def query_sales(spark: SparkSession, table: str, text: str) -> dict[str, Any]:
    """Run SQL on a table called `sales`, and return its rows' count and a checksum of them in any order."""
    spark.read.schema("product long, amount long").parquet(table).createOrReplaceTempView("sales")
    rows = sorted(map(tuple, spark.sql(text).collect()))
    return {"rows": len(rows), "checksum": hashlib.sha256(repr(rows).encode()).hexdigest()[:16]}
