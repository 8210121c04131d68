"""A link that is slower than the topology says, and the log's bytes against the kernel's."""

import re

import pytest

from sparkgeo import load_decision_log, load_topology
from sparkgeo.testbed import Testbed
from sparkgeo.testbed.first_run import forget
from sparkgeo.testbed.sort_input import write_sort_input

pytestmark = pytest.mark.spark
BYTES_PER_S = 2.5e6


def test_only_the_slow_link_is_found_slow_and_plans_avoid_it_until_the_plugin_forgets(
    namespaces_work, tmp_path
):
    (tmp_path / "t.toml").write_text('sites = { a = {}, b = {}, c = {} }\ndefaults.bandwidth = "20 Mbit/s"')
    with (
        Testbed(load_topology(tmp_path / "t.toml")) as testbed,
        testbed.application(plugin=True, conf={"spark.sparkgeo.decisionTimeout": "20s"}) as application,
    ):
        table = write_sort_input(testbed.storage, "rows", 18e6, dict.fromkeys("abc", 1))
        before = application.call("sparkgeo.testbed.workloads:sort", table=table, reducers=24)
        assert "the link from" not in (application.log_dir / "driver.log").read_text()

        testbed.set_link_rate("a", "b", BYTES_PER_S / 10)
        runs = [
            application.call("sparkgeo.testbed.workloads:sort", table=table, reducers=24) for _ in range(2)
        ]
        assert all(run.value["answer"] == before.value["answer"] for run in runs)
        assert runs[-1].traffic_bytes[0, 1] < before.traffic_bytes[0, 1] / 2

        log = (application.log_dir / "driver.log").read_text()
        doubted = re.findall(r"the link from (\w+) to (\w+) carries .*, not the topology's (.*?)\. ", log)
        assert doubted == [("a", "b", "20 Mbit/s")]

        history = application.log_dir / "history.sqlite"
        assert history.exists()
        forget(testbed, application)
        assert not history.exists()
        testbed.set_link_rate("a", "b", BYTES_PER_S)
        again = application.call("sparkgeo.testbed.workloads:sort", table=table, reducers=24)
        assert again.traffic_bytes[0, 1] > before.traffic_bytes[0, 1] / 2

        counted = sum(run.traffic_bytes.sum() for run in (before, *runs, again))
        application.stop()
        tables = load_decision_log(application.log_dir)
    assert tables["link_rate"]["bytes_per_second"][-1].as_py() == pytest.approx(BYTES_PER_S / 10, rel=0.25)
    assert tables["outcome"]["cross_site_bytes"].drop_null().to_numpy().sum() == pytest.approx(
        counted, rel=0.1
    )
