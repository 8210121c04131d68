"""TPC-DS tables spread over a testbed's sites, and its queries. DuckDB's extension makes both."""

import functools
import hashlib
import re
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from pyspark.sql import SparkSession

from sparkgeo.testbed.storage import Storage

NUMBERS = range(1, 100)
_FEW_ROWS = 500
_FACTS = re.compile("(store|catalog|web)_(sales|returns)|inventory")


def _connect() -> Any:
    import duckdb

    database = duckdb.connect(config={"autoinstall_known_extensions": False})
    extension = files("duckdb_extension_tpcds") / f"extensions/v{duckdb.__version__}/tpcds.duckdb_extension"
    database.load_extension(str(extension))
    return database


def write_tables(
    storage: Storage, scale: float, sites: Sequence[str], files_per_site: int, *, deal_all: bool = False
) -> dict[str, str]:
    """Deal each fact table's rows evenly to the sites, and return the tables' URIs.

    The dimensions are at the first site, unless `deal_all` is set.
    """
    with _connect() as database:
        database.execute(f"call dsdgen(sf = {scale})")
        names = [name for (name,) in database.execute("show tables").fetchall()]
        for name in names:
            (rows,) = database.execute(f"select count(*) from {name}").fetchone()
            is_dealt = _FACTS.fullmatch(name) or (deal_all and rows > _FEW_ROWS)
            homes = list(sites) * files_per_site if is_dealt else sites[:1]
            for part, home in enumerate(homes):
                (folder := storage.directory(home) / "tpcds" / name).mkdir(parents=True, exist_ok=True)
                own = f"rowid * {len(homes)} // {rows} = {part}"
                database.table(name).filter(own).to_parquet(str(folder / f"{part}.parquet"))
    return {name: storage.uri(None, f"tpcds/{name}") for name in names}


@functools.cache
def texts() -> dict[int, str]:
    """Return the queries in Spark's dialect."""
    with _connect() as database:
        found = database.execute("select query_nr, query from tpcds_queries()").fetchall()
    return {number: text.replace('"', "`").strip().rstrip(";") for number, text in found}


def rows_of(spark: SparkSession, text: str) -> list[list[str]]:
    """Return a query's rows as text. A floating-point number loses the last bits, which Spark leaves open."""
    rows = spark.sql(text).collect()
    return [[f"{value:.9g}" if isinstance(value, float) else str(value) for value in row] for row in rows]


def query(spark: SparkSession, text: str) -> dict[str, Any]:
    """Rows that tie may come in any order."""
    rows = sorted(rows_of(spark, text))
    return {"rows": len(rows), "digest": hashlib.sha256(repr(rows).encode()).hexdigest()}
