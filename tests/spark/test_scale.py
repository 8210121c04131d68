"""Short forms of benchmarks/soak.py and benchmarks/wide_shuffle.py."""

import subprocess
import sys

import pytest
import soak
import wide_shuffle

from sparkgeo.testbed import unavailable_reason

pytestmark = [
    pytest.mark.spark,
    pytest.mark.one_spark,
    pytest.mark.skipif(sys.platform != "linux", reason="they read /proc"),
]


def test_a_short_soak(tmp_path):
    if reason := unavailable_reason():
        pytest.skip(reason)
    flags = ["--queries", "6", "--fault-every", "0", "--results-dir", tmp_path]
    done = subprocess.run([sys.executable, soak.__file__, *flags], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "6 gave the answer of Spark without the plugin" in done.stdout


def test_ten_thousand_reducers_are_planned_in_little_memory(tmp_path):
    seen = wide_shuffle.measure(tmp_path, maps=300, reducers=10_000)
    assert sorted(task for tasks in seen["decision"]["plan"].values() for task in tasks) == list(
        range(10_000)
    )
    assert seen["heap_growth_mb"] < 100
