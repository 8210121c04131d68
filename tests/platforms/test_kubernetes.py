import contextlib

import pytest
from kubernetes import ZONE, Kubernetes
from rig import Rig, rig_settings, wait_for
from sales import sites_of_roll_up, write_sales

AUTO = {"spark.sparkgeo.topology": "auto", "spark.sparkgeo.objective": "cost"}


class PodRig(Rig):
    def site_of(self, task_info):
        return self.sites().get(task_info["Executor ID"])

    def sites(self):
        return {record["id"]: record["site"] for record in self.records() if record["type"] == "executor"}

    def start(self, node, address, labels=None):
        return self.testbed.run(self.testbed.schedule(node, address, labels))

    def await_sites(self, sites):
        wait_for(lambda: sites.items() <= self.sites().items(), f"the sites {sites}", 120)

    def warnings(self):
        return [line for line in self.driver_log().splitlines() if " WARN " in line and "sparkgeo:" in line]


@contextlib.contextmanager
def start(folder, fault=None):
    if fault:
        (folder / fault).touch()
    with (
        Kubernetes(folder) as cluster,
        cluster.application(plugin=True, conf=rig_settings(folder) | AUTO) as app,
    ):
        yield PodRig(cluster, app, folder / "events")


def test_zones_come_from_labels_as_pods_come_and_go(tmp_path):
    table, answer = write_sales(tmp_path / "sales")
    with start(tmp_path) as rig:
        first = rig.start("n-a", "127.0.9.1")
        second = rig.start("n-without-labels", "127.0.9.2", {ZONE: "zone-b"})
        rig.await_sites({first: "zone-a", second: "zone-b"})
        assert rig.call("roll_up:roll_up", table=table) == answer
        rig.await_sites({rig.start("n-c", "127.0.9.3"): "zone-c"})

        run = rig.run("roll_up:roll_up", table=table)
        scanned_at, summed_at = sites_of_roll_up(one for stage in run.stages for one in stage.records)
        assert run.value == answer and len(scanned_at) == 1 and summed_at == scanned_at

        rig.testbed.evict(second)
        heir = rig.start("n-d", "127.0.9.2")
        # The rule names a site that nobody has heard of yet, so the job waits for it.
        run = rig.run("platform_jobs:rows", text="select sum(id) from range(100)", sites="zone-d")
        assert run.value == [[4950]] and run.launched_at == {"zone-d"} and rig.sites()[heir] == "zone-d"

        log = rig.driver_log()
        assert log.count("found site zone-a for the driver, by the node's label") == 1
        assert log.count(f"found site zone-b for executor {second}, by the pod's label") == 1
        assert log.count("each link is taken to carry 5 Gbit/s at 0.02 a GB") == 1
        assert all('there is no site "zone-d"' in warning for warning in rig.warnings())


@pytest.mark.parametrize(
    ("fault", "cure"),
    [
        ("refuse", "ClusterRole that may `get` nodes"),
        ("delay", "set SPARKGEO_SITE"),
        (None, "set SPARKGEO_SITE"),
    ],
    ids=["refused", "slow", "absent"],
)
def test_without_answers_the_job_is_sparks_own_and_one_warning_gives_the_cure(tmp_path, fault, cure):
    table, answer = write_sales(tmp_path / "sales")
    with start(tmp_path, fault) as rig:
        pods = [
            rig.testbed.schedule(f"n-{letter}", f"127.0.9.{number}") for number, letter in enumerate("abc", 1)
        ]
        if not fault:
            rig.testbed.server.kill()
        for pod in pods:
            rig.testbed.run(pod)
        wait_for(lambda: rig.call("platform_jobs:executor_count") == 3, "the executors", 120)
        run = rig.run("roll_up:roll_up", table=table, outcomes=False)
        wait_for(rig.warnings, "the warning")
    assert run.value == answer
    assert {reason for stage in run.stages for reason in stage.reasons} == {
        "`auto` has found fewer than two sites"
    }
    (warning,) = rig.warnings()
    assert cure in warning
