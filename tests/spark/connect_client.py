"""A Spark Connect client that sets sites in every way. A case's name ends in the sites it should use."""

import contextlib
import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from pyspark.sql import SparkSession
from session_jobs import KEY, k_means, rows

import sparkgeo

SHUFFLE = "select /*+ repartition({}, id) */ id, sha2(string(id), 256) pad from range(0, 9000, 1, 8)"
cases = {}


@contextlib.contextmanager
def case(name):
    began_ms = time.time() * 1000
    yield
    cases[name] = began_ms, time.time() * 1000


def shuffle(spark, reducers):
    return spark.sql(f"select sum(id), max(pad) from ({SHUFFLE.format(reducers)})").first()[0]


def actions(spark, scope, site, folder):
    with case(f"{scope}: toLocalIterator at {site}"):
        list(rows(spark).toLocalIterator())
    with case(f"{scope}: write at {site}"):
        rows(spark).write.parquet(f"{folder}/{scope}")
    with case(f"{scope}: schema at {site}"):
        assert spark.read.option("mergeSchema", True).parquet(f"{folder}/{scope}").columns == ["id"]
    with case(f"{scope}: micro-batch at {site}"):
        writer = spark.readStream.schema("id long").parquet(f"{folder}/{scope}").writeStream
        writer.format("noop").trigger(availableNow=True).start().awaitTermination()


def main(address, folder):
    spark, other = (SparkSession.builder.remote(address).create() for _ in range(2))
    sums = [shuffle(spark, 12)]
    other.sql(f"SET {KEY}=b")
    actions(other, "SET", "b", folder)
    with case("SET: KMeans.fit at b"):
        k_means(rows(other))
    with sparkgeo.policy(spark, allowed_sites="a"):
        actions(spark, "policy", "a", folder)
        with case("inner policy at b"), sparkgeo.policy(spark, allowed_sites=["b", "nowhere"]):
            rows(spark).collect()
        with case("outer policy again at a"):
            rows(spark).collect()
        with case("another thread at ab"), ThreadPoolExecutor(1) as thread:
            thread.submit(rows(spark).collect).result()
    with case("policy over SET at a"), sparkgeo.policy(other, allowed_sites="a"):
        rows(other).collect()
    with case("no rule: schema at ab"):
        assert spark.read.option("mergeSchema", True).parquet(f"{folder}/SET").columns == ["id"]
    with sparkgeo.policy(spark, objective="cost", deadline="10min"):
        rows(spark).collect()
    sums.append(shuffle(other, 13))
    print(json.dumps({"sums": sums, "cases": cases}))
    # Left open, a session closes as Python exits, and may then wait forever for gRPC's threads.
    spark.stop()
    other.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
