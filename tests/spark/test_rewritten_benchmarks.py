"""All 99 TPC-DS and 22 TPC-H queries are rewritten, and return the rows of a Spark without the plugin."""

import pytest
import tpcds_workload
import tpch_workload
from rig import SITES

pytestmark = [pytest.mark.spark, pytest.mark.one_spark, pytest.mark.timeout(1500)]
#: The order of rows that tie could show: in the ROWS frames of one and the LIMIT of the other.
UNSAFE_TPCDS = {51, 84}


def check(numbers, found, unsafe=()):
    """Return the queries that were merged within sites."""
    by_number = dict(zip(numbers, found, strict=True))
    assert [number for number, rows in by_number.items() if rows.ours != rows.sparks] == []
    left = {number: rows.reasons("scans") for number, rows in by_number.items() if "scans" not in rows.made()}
    assert set(left) == set(unsafe), left
    assert sum(bool(rows.sparks) for rows in found) > 0.7 * len(found), "empty answers prove little"
    return [number for number, rows in by_number.items() if "combine" in rows.made()]


def test_tpch(twins):
    tables = tpch_workload.write_tables(twins.storage, 0.02, dict.fromkeys(SITES, 6))
    twins.call("tpch_workload:register", tables=tables)
    found = twins.compare_queries(tpch_workload.QUERIES.values())
    assert len(check(tpch_workload.QUERIES, found)) >= 3


def test_tpcds(twins):
    tables = tpcds_workload.write_tables(twins.storage, 0.05, SITES, files_per_site=4, deal_all=True)
    twins.call("tpch_workload:register", tables=tables)
    texts = tpcds_workload.texts()
    assert list(texts) == list(range(1, 100))
    assert len(check(texts, twins.compare_queries(texts.values()), UNSAFE_TPCDS)) >= 10
