"""Short forms of benchmarks/soak.py and benchmarks/wide_shuffle.py."""

import sys

import pytest
import soak
import wide_shuffle

pytestmark = [
    pytest.mark.spark,
    pytest.mark.one_spark,
    pytest.mark.skipif(sys.platform != "linux", reason="they read /proc"),
]


def test_a_short_soak(tmp_path):
    report, problems = soak.soak(tmp_path, queries=50, seed=1)
    assert not problems, report
    assert all(fault in report for fault in soak.FAULTS)


def test_ten_thousand_reducers_are_planned_in_little_memory(tmp_path):
    seen = wide_shuffle.measure(tmp_path, maps=300, reducers=10_000)
    assert sorted(task for tasks in seen["decision"]["plan"].values() for task in tasks) == list(
        range(10_000)
    )
    assert seen["heap_growth_mb"] < 100
