"""Prints queries' rows as JSON. Its argument is a file that has the tables, the queries and the settings."""

import json
import sys
from pathlib import Path

import rewrite_jobs
import tpch_workload
from pyspark.sql import SparkSession

if __name__ == "__main__":
    asked = json.loads(Path(sys.argv[1]).read_text())
    spark = SparkSession.builder.getOrCreate()
    tpch_workload.register(spark, asked["tables"])
    print(json.dumps([rewrite_jobs.query(spark, text, asked["settings"]) for text in asked["texts"]]))
