"""The scenarios for the rewrites. Data is dealt evenly, so no placement of tasks alone saves a byte."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import tpcds_workload

from sparkgeo.testbed import Testbed
from suite.cases import FIRST_RUNS, SHORT, Case, Rounds, Work

SMALL_FILES, ROLL_UP, LOOK_UP, JOIN = "Small files", "Roll-up", "Look-up", "Join"
TPCDS, TPCDS_SCALE = "TPC-DS, all 99", 1
_MANY_FIRST_RUNS = replace(SHORT, later=0, stock_again=False)
_ROLL_UP = """
    select count(*), sum(hash(key, total, rows)) from (
      select pmod(hash(id), 60000) as key, sum(pmod(xxhash64(id), 1000000000)) as total, count(*) as rows
      from range(0, 7200000, 1, 48) group by 1)"""
_UNIQUE_KEYS = """
    select count(*), sum(hash(key, total)) from (
      select xxhash64(id) as key, sum(pmod(hash(id), 1000000000)) as total
      from range(0, 2400000, 1, 48) group by 1)"""

#: A fifth of them, 400,000, are in the segment. With three columns they are over Spark's 10 MB.
_CUSTOMERS = 2_000_000
_JOIN = """
    select count(*), sum(hash(price, credit, region))
    from orders join customers using (customer) where segment = 0"""

Columns = Callable[[np.random.Generator, int], Mapping[str, object]]


def _write(testbed: Testbed, table: str, files: int, columns: Columns) -> str:
    """Deal a table's files to the sites in turn, and return its name in SQL."""
    sites = testbed.topology.network.sites
    for number in range(files):
        (folder := testbed.storage.directory(sites[number % len(sites)]) / table).mkdir(exist_ok=True)
        pq.write_table(pa.table(columns(np.random.default_rng(number), number)), folder / f"{number}.parquet")
    return testbed.storage.uri(None, table)


def _case(name: str, text: str, rounds: Rounds = FIRST_RUNS) -> Case:
    return Case(name, "tpcds_workload:query", {"text": text}, rounds=rounds, has_joins=" join " in text)


def _register(tables: Mapping[str, str]) -> Case:
    return Case("register", "tpch_workload:register", {"tables": tables})


def can_gain(testbed: Testbed) -> Work:
    def events(draw: np.random.Generator, _: int) -> Mapping[str, object]:
        rows = int(draw.integers(150_000, 170_000))
        return {"key": draw.integers(50, size=rows, dtype=np.int32), "value": draw.integers(2**37, size=rows)}

    def names(draw: np.random.Generator, number: int) -> Mapping[str, object]:
        ids = np.arange(number, 250_000, 3)
        return {"id": ids, "name": [draw.bytes(8).hex() for _ in ids]}

    def visits(draw: np.random.Generator, _: int) -> Mapping[str, object]:
        return {"id": draw.integers(250_000, size=300_000)}

    def orders(draw: np.random.Generator, _: int) -> Mapping[str, object]:
        rows = 4_800_000 // 9
        return {"customer": draw.integers(_CUSTOMERS, size=rows), "price": draw.integers(2**37, size=rows)}

    def customers(draw: np.random.Generator, number: int) -> Mapping[str, object]:
        ids = np.arange(number, _CUSTOMERS, 9)
        sizes = {"segment": 5, "region": 100, "credit": 2**37}
        return {"customer": ids} | {name: draw.integers(size, size=len(ids)) for name, size in sizes.items()}

    counts = {events: 120, names: 3, visits: 9, orders: 9, customers: 9}
    tables = {one.__name__: _write(testbed, one.__name__, files, one) for one, files in counts.items()}
    cases = [
        _case(SMALL_FILES, "select key, sum(value) from events group by key"),
        _case(ROLL_UP, _ROLL_UP),
        _case(LOOK_UP, "select count(*), sum(crc32(name)) from visits join names using (id)"),
        _case(JOIN, _JOIN),
    ]
    return Work(cases, cases, [_register(tables)])


def cannot_gain(testbed: Testbed) -> Work:
    tiny = Case("Tiny queries, three sites", "suite.jobs:tiny_queries", {}, rounds=_MANY_FIRST_RUNS)
    cases = [tiny, _case("Unique keys", _UNIQUE_KEYS)]
    return Work([tiny, *cases], cases)


def far_apart(testbed: Testbed) -> Work:
    """A rewrite's stages and its questions to the driver each cost round trips."""
    gaining, other = can_gain(testbed), cannot_gain(testbed)
    cases = [
        replace(case, name=f"{case.name.split(',')[0]}, 80 ms apart", rounds=FIRST_RUNS)
        for case in (*gaining.cases, *other.cases)
    ]
    return Work([*gaining.warm_up, *other.cases], cases, gaining.set_up)


def fast_links(testbed: Testbed) -> Work:
    case = _case("Roll-up, fast links", _ROLL_UP, _MANY_FIRST_RUNS)
    return Work([case], [case], zones=("zone-a",))


def one_site(testbed: Testbed) -> Work:
    case = _case("Roll-up, one site", _ROLL_UP, _MANY_FIRST_RUNS)
    return Work([case], [case])


def tpcds(testbed: Testbed) -> Work:
    tables = tpcds_workload.write_tables(testbed.storage, TPCDS_SCALE, testbed.topology.network.sites, 4)
    queries = [
        replace(
            _case(f"TPC-DS {number}", text),
            settings={"objective": "cost"},
            group=TPCDS,
            has_joins=True,
            tunes_group=number % 9 == 4,
        )
        for number, text in tpcds_workload.texts().items()
    ]
    return Work(
        [queries[2]], queries, [_register(tables)], one_at_a_time=True, forgets_once=True, zones=("zone-a",)
    )
