"""An application that needs nothing but Spark: it sums a table by key, and prints the sums' checksum."""

import sys

from pyspark.sql import SparkSession


def roll_up(spark, table):
    sums = spark.read.parquet(table).groupBy("key").sum("amount")
    return list(sums.selectExpr("count(*)", "sum(key * `sum(amount)`)").first())


if __name__ == "__main__":
    print("rolled up:", roll_up(SparkSession.builder.getOrCreate(), sys.argv[1]))
