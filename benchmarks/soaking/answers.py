"""Runs one query in a driver, with the plugin or without, and sums up its rows."""

import contextlib
import hashlib
import queue
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from soaking.queries import CACHED, INTERPRETED, Query, query

_idle_sessions: "queue.SimpleQueue[SparkSession]" = queue.SimpleQueue()


def open_sessions(spark: SparkSession, tables: dict[str, list[str]], count: int) -> None:
    """Queries that run at once have a session each, for their settings."""
    _drop_hadoop_defaults(spark)
    schemas = {name: spark.read.parquet(*folders).schema for name, folders in tables.items()}
    for _ in range(count):
        session = spark.newSession()
        for name, folders in tables.items():
            session.read.schema(schemas[name]).parquet(*folders).createTempView(name)
        _idle_sessions.put(session)


@contextlib.contextmanager
def session_with(settings: Mapping[str, str]) -> Iterator[SparkSession]:
    session = _idle_sessions.get()
    before = {name: session.conf.get(name, None) for name in settings}
    try:
        for name, value in settings.items():
            session.conf.set(name, value)
        yield session
    finally:
        for name, old in before.items():
            if old is None:
                session.conf.unset(name)
            else:
                session.conf.set(name, old)
        _idle_sessions.put(session)


def rows_of(session: SparkSession, asked: Query) -> list[str]:
    if not asked.cache:
        return _run(session, asked)
    text, level = asked.cache
    cached = session.sql(text).persist(getattr(StorageLevel, level))
    try:
        cached.createOrReplaceTempView(CACHED)
        # The first fills the cache, and the second reads it.
        return [repr(cached.count()), *_run(session, asked)]
    finally:
        session.catalog.dropTempView(CACHED)
        cached.unpersist()


def summed_up(rows: list[str]) -> str:
    digest = hashlib.sha256("\n".join(rows).encode()).hexdigest()[:20]
    return f"{len(rows)} rows, {digest}"


def reference_answers(spark: SparkSession, seed: int, numbers: list[int], with_rows: bool) -> list[Any]:
    """Of a query's settings, only the one that could change its answer applies here."""
    assert not spark.conf.get("spark.plugins", None)

    def answer(number: int) -> list[str] | str:
        asked = query(seed, number)
        settings = {name: value for name, value in asked.select.settings.items() if "ansi" in name}
        with session_with(settings if "facts" in asked.select.text else settings | INTERPRETED) as own:
            rows = rows_of(own, asked)
        return rows if with_rows else summed_up(rows)

    with ThreadPoolExecutor(2) as threads:
        return list(threads.map(answer, numbers))


def _drop_hadoop_defaults(spark: SparkSession) -> None:
    """Each scan sends Hadoop's thousand settings to every executor, which costs more than a small query."""
    # Loading this class adds more of them.
    jvm: Any = spark._jvm
    jvm.org.apache.hadoop.mapred.JobConf()
    conf = spark.sparkContext._jsc.hadoopConfiguration()
    for name in list(conf.getPropsWithPrefix("").keySet().toArray()):
        sources = list(conf.getPropertySources(name) or ["code"])
        if sources[-1].endswith("-default.xml") and not name.startswith(("hadoop.tmp", "fs.default")):
            conf.unset(name)


def _run(session: SparkSession, asked: Query) -> list[str]:
    frame = session.sql(asked.select.text)
    if asked.write_by is not None:
        return sorted(_written(frame, asked.write_by))
    rows = [repr(tuple(row)) for row in frame.collect()]
    return rows if asked.select.is_ordered else sorted(rows)


def _written(frame: DataFrame, partition_by: tuple[str, ...]) -> list[str]:
    """Return each row with its folder. They are read back without Spark."""
    # The driver's working folder is the testbed's scratch space.
    folder = Path(tempfile.mkdtemp(prefix="written-", dir=Path.cwd()))
    try:
        frame.write.mode("overwrite").partitionBy(*partition_by).parquet(folder.as_uri())
        return [
            f"{file.parent.relative_to(folder)} {row}"
            for file in folder.glob("*/" * len(partition_by) + "*.parquet")
            for row in pq.ParquetFile(file).read(use_threads=False).to_pylist()
        ]
    finally:
        shutil.rmtree(folder, ignore_errors=True)
