"""On Hadoop's own YARN and HDFS."""

import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from hadoop import NODES, Hadoop, rack_of
from launching import jvm_only_jar
from parts import HERE
from rig import Rig, json_lines, rig_settings, wait_for
from sales import sites_of_roll_up, write_sales
from table_formats import FORMATS, format_conf, scan_of

from sparkgeo import load_topology

RACKS = sorted(map(rack_of, NODES))
PATIENT = {
    "spark.sparkgeo.decisionTimeout": "20s",
    "spark.sparkgeo.startTimeout": "60s",
    "spark.scheduler.minRegisteredResourcesRatio": "1",
    "spark.scheduler.maxRegisteredResourcesWaitingTime": "300s",
}


@pytest.fixture(scope="module")
def hadoop(tmp_path_factory):
    with Hadoop(tmp_path_factory.mktemp("hadoop")) as cluster:
        yield cluster


def options(conf):
    return [word for key, value in (PATIENT | conf).items() for word in ("--conf", f"{key}={value}")]


def sparkgeo(*arguments):
    subprocess.run([sys.executable, "-m", "sparkgeo", *arguments], check=True)


class YarnRig(Rig):
    def site_of(self, task_info):
        return rack_of(task_info["Host"])


@pytest.mark.in_ci
def test_cluster_mode_needs_no_topology_and_no_python_of_ours(hadoop, tmp_path):
    assert subprocess.run([hadoop.log_dir / "bin" / "python3", "-Ic", "import sparkgeo"]).returncode
    table, answer = write_sales(tmp_path / "sales")
    conf = {"spark.sparkgeo.objective": "cost", "spark.sparkgeo.log.dir": f"{hadoop.hdfs}/decisions"}
    output, log = hadoop.submit_in_cluster("--topology", "auto", *options(conf), HERE / "roll_up.py", table)
    assert f"rolled up: {answer}" in output
    assert [log.count(f"found site {rack} for ") for rack in RACKS] == [1, 1, 1]
    assert "by the rack that Hadoop resolves" in log
    assert not [line for line in log.splitlines() if " WARN " in line and "sparkgeo:" in line]

    hadoop.fetch(f"{hadoop.hdfs}/decisions", tmp_path)
    scanned_at, summed_at = sites_of_roll_up(json_lines(tmp_path / "decisions"))
    assert len(scanned_at) == 1 and summed_at == scanned_at
    sparkgeo("topology", "init", tmp_path / "decisions", "--out", tmp_path / "found.toml")
    assert sorted(site.zones for site in load_topology(tmp_path / "found.toml").sites) == [
        (one,) for one in RACKS
    ]


def test_a_java_application_gets_a_topology_of_racks_with_its_measurements(hadoop, tmp_path):
    (tmp_path / "links.csv").write_text("from,to,bandwidth\nnear,far,1 kbit/s\nfar,near,1 Gbit/s\n")
    (tmp_path / "racks.toml").write_text(
        'sites = { near.zones = ["/rack-a", "Rack-B"], far.zones = ["rack-c"] }\nmeasurements.files = "*.csv"'
    )
    sparkgeo("bundle", "--out", tmp_path / "engine.zip")
    output, log = hadoop.submit_in_cluster(
        *("--topology", tmp_path / "racks.toml", "--bundle", tmp_path / "engine.zip", "--class", "JvmOnly"),
        *options({"spark.sparkgeo.log.dir": f"{hadoop.hdfs}/java"}),
        jvm_only_jar(tmp_path),
    )
    assert "planned: 12 at near;" in log
    hadoop.fetch(f"{hadoop.hdfs}/java", tmp_path)
    site_of = {one["id"]: one["site"] for one in json_lines(tmp_path / "java") if one["type"] == "executor"}
    ran_on = output.partition("reducers ran on [")[2].partition("]")[0].split(", ")
    assert {site_of[executor] for executor in ran_on} == {"near"} and "far" in site_of.values()


def test_a_shuffle_outlives_its_executors_and_keeps_its_sites(hadoop, tmp_path):
    conf = {
        "spark.sparkgeo.topology": "auto",
        "spark.sparkgeo.objective": "cost",
        "spark.shuffle.service.enabled": "true",
        "spark.dynamicAllocation.enabled": "true",
        "spark.dynamicAllocation.shuffleTracking.enabled": "false",
        "spark.dynamicAllocation.maxExecutors": "3",
        "spark.dynamicAllocation.executorIdleTimeout": "15s",
    }
    with hadoop.application(plugin=True, conf=rig_settings(tmp_path) | conf) as application:
        run = YarnRig(hadoop, application, tmp_path / "events").run("platform_jobs:shuffle_then_idle")
    assert run.value == [600_000, sum(range(600_000))]
    maps, _, late = run.stages
    assert not set(maps.executors.values()) & set(late.executors.values())
    # The engine knows where the shuffle is, so it can count what crossed.
    written_at = set(maps.sites.values())
    (outcome,) = late.of_type("outcome")
    expected = sum(
        sum(late.shuffle_bytes(task)) * np.mean([one != site for one in maps.sites.values()])
        for task, site in late.sites.items()
    )
    assert written_at <= set(RACKS) and outcome["cross_site_bytes"] == pytest.approx(
        expected, rel=0.15, abs=50e3
    )
    assert not any("no site" in reason for reason in late.reasons)


@pytest.fixture(scope="class")
def rig(hadoop, tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    conf = {
        "spark.sparkgeo.topology": "auto",
        "spark.sparkgeo.auto.bandwidth": "1 Mbit/s",
        "spark.sparkgeo.linkRates": "topology",
        "spark.sparkgeo.objective": "cost",
        "spark.sparkgeo.lookahead": "stage",
        "spark.locality.wait": "0",
    }
    conf |= format_conf(("iceberg", "delta"), f"{hadoop.hdfs}/warehouse", folder)
    with hadoop.application(plugin=True, conf=rig_settings(folder) | conf) as application:
        rig = YarnRig(hadoop, application, folder / "events")
        wait_for(lambda: set(RACKS) <= {one.get("site") for one in rig.records()}, "three racks", 300)
        yield rig


class TestOnHdfs:
    @pytest.mark.parametrize("name", ["parquet", "iceberg", "delta"])
    def test_a_scan_runs_at_its_replicas(self, hadoop, rig, name):
        table = FORMATS[name].table("blocks")
        made = "select id % 500 as key, xxhash64(id) % 1000000 as amount from range(0, 480000, 1, 24)"
        spread = "tblproperties ('write.distribution-mode' = 'none')"
        rig.call(
            "platform_jobs:run_all",
            statements=[f"create table {table} {FORMATS[name].using} {spread} as {made}"],
        )
        total = "select key, sum(amount) from {} group by key"
        answer = rig.call("platform_jobs:rows", text=total.format(f"({made})"))

        run = rig.run("platform_jobs:rows", text=total.format(table))
        assert run.value == answer
        stored = Counter()
        for size, host in rig.call(
            "platform_jobs:blocks", folder=FORMATS[name].folder(f"{hadoop.hdfs}/warehouse", "blocks")
        ):
            stored[rack_of(host)] += size
        scan = scan_of(run)
        sites = [one for one in rig.records() if one["type"] == "topology"][-1]["sites"]
        by_task = np.array(scan.expected_bytes)
        assert dict(zip(sites, by_task.sum(axis=0), strict=True)) == pytest.approx(
            {site: stored[site] for site in sites}, rel=0.05
        )
        for task, own in enumerate(by_task):
            (home,) = (sites[index] for index in own.nonzero()[0])
            assert scan.sites[task] == home or home not in RACKS
