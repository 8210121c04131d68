"""The report's bytes against the kernel's, and a link that is slower than the topology says."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import tpch_workload

from sparkgeo import load_decision_log, load_topology
from sparkgeo.testbed import Testbed
from sparkgeo.testbed.sort_input import write_sort_input

pytestmark = [pytest.mark.spark, pytest.mark.one_spark]
BYTES_PER_S = 2.5e6
TOPOLOGY = 'driver = "c"\nsites = { a = {}, b = {}, c = {} }\ndefaults.bandwidth = "20 Mbit/s"'


@pytest.fixture(scope="module")
def testbed(namespaces_work, tmp_path_factory):
    (file := tmp_path_factory.mktemp("slow") / "t.toml").write_text(TOPOLOGY)
    python_path = [Path(tpch_workload.__file__).parent]
    with Testbed(load_topology(file), hosts={"c": 2}, python_path=python_path) as testbed:
        yield testbed


@pytest.fixture(scope="module")
def application(testbed):
    with testbed.application(plugin=True, conf={"spark.sparkgeo.decisionTimeout": "20s"}) as application:
        yield application


def reported(application):
    application.call("sparkgeo.testbed.task_metrics:drain_listeners")
    command = [sys.executable, "-m", "sparkgeo", "report", "--json", application.log_dir / "sparkgeo"]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def test_the_reports_total_is_the_kernels_on_sql(testbed, application):
    # The report leaves out packet headers and control messages. At scale 0.2 it is a tenth short.
    tables = tpch_workload.write_tables(testbed.storage, 0.6, {"a": 3, "b": 2, "c": 1})
    # With no hosts to prefer, Spark reads some small tables from afar.
    tables = {name: uri.replace("site://", "store://") for name, uri in tables.items()}
    runs = [application.call("tpch_workload:register", tables=tables)]
    runs += [application.call("tpch_workload:query", number=number) for number in (3, 10, 18)]
    report = reported(application)
    assert report["cross_site_bytes"] == pytest.approx(sum(run.traffic_bytes.sum() for run in runs), rel=0.1)
    for kind in ("shuffles", "broadcasts", "results"):
        assert report["traffic_by_kind"][kind]["basis"] == "measured"
    assert not report["unplaced_bytes"]


def test_only_the_slow_link_is_found_slow_and_plans_then_avoid_it(testbed, application):
    reported_before = reported(application)["cross_site_bytes"]
    table = write_sort_input(testbed.storage, "rows", 18e6, dict.fromkeys("abc", 1))
    before = application.call("sparkgeo.testbed.workloads:sort", table=table, reducers=24)
    assert "the link from" not in (application.log_dir / "driver.log").read_text()

    testbed.set_link_rate("a", "b", BYTES_PER_S / 10)
    runs = [application.call("sparkgeo.testbed.workloads:sort", table=table, reducers=24) for _ in range(2)]
    assert all(run.value["answer"] == before.value["answer"] for run in runs)
    assert runs[-1].traffic_bytes[0, 1] < before.traffic_bytes[0, 1] / 2

    log = (application.log_dir / "driver.log").read_text()
    doubted = re.findall(r"the link from (\w+) to (\w+) carries .*, not the topology's (.*?)\. ", log)
    assert doubted == [("a", "b", "20 Mbit/s")]
    counted = sum(run.traffic_bytes.sum() for run in (before, *runs))
    assert reported(application)["cross_site_bytes"] - reported_before == pytest.approx(counted, rel=0.1)
    rates = load_decision_log(application.log_dir)["link_rate"]["bytes_per_second"]
    assert rates[-1].as_py() == pytest.approx(BYTES_PER_S / 10, rel=0.25)
