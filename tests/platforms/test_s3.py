"""Against an S3 server, through hadoop-aws. The data's buckets are in site a's `paths`."""

import os
import socket

import pytest
from parts import PYTHON_PATH, SPARK_VERSION, jars, java_server
from relay import CountingRelay
from rig import Rig, json_lines, rig_settings
from sales import write_sales
from twins import EVEN

from sparkgeo import load_topology
from sparkgeo.testbed import LocalTestbed

TOPOLOGY = """
sites.a = { executors = ["0"], paths = ["s3://east/", "s3://seeking/"] }
sites.b.executors = ["1"]
sites.c.executors = ["2"]
defaults.bandwidth = "1 Mbit/s"
"""
ROLL_UP = "select count(*), sum(key * total) from (select key, sum(amount) total from sales group by key)"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    for bucket in ("east", "seeking", "logs"):
        (folder / "buckets" / bucket).mkdir(parents=True)
    (folder / "s3.properties").write_text(
        f"s3proxy.endpoint=http://127.0.0.1:{port}\ns3proxy.authorization=none\n"
        f"jclouds.provider=filesystem\njclouds.filesystem.basedir={folder / 'buckets'}\n"
    )
    arguments = ["org.gaul.s3proxy.Main", "--properties", "s3.properties"]
    with java_server("s3", jars("s3"), arguments, folder, "Started Server"):
        yield port, folder / "buckets"


def conf_for(port):
    class_path = os.pathsep.join(jars(f"s3a-{SPARK_VERSION}"))
    s3a = {
        "endpoint": f"http://127.0.0.1:{port}",
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        # The server has no checksum of a file that the test puts into its folder.
        "change.detection.version.required": "false",
        # Otherwise it asks for the rest of a file and drops what it does not need, which no metric shows.
        "bucket.seeking.experimental.input.fadvise": "random",
        "access.key": "test",
        "secret.key": "test",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
    }
    paths = {f"spark.{side}.extraClassPath": class_path for side in ("driver", "executor")}
    return paths | {f"spark.hadoop.fs.s3a.{key}": value for key, value in s3a.items()}


@pytest.fixture(scope="module")
def testbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spark")
    (folder / "slots.toml").write_text(EVEN)
    (folder / "paths.toml").write_text(TOPOLOGY)
    with LocalTestbed(
        load_topology(folder / "slots.toml"), python_path=PYTHON_PATH, log_dir=folder
    ) as started:
        yield started


def test_scans_run_at_their_bucket_and_their_bytes_and_log_are_right(store, testbed, tmp_path):
    port, buckets = store
    own = {
        "spark.sparkgeo.topology": str(testbed.log_dir / "paths.toml"),
        "spark.sparkgeo.log.dir": "s3a://logs/decisions",
        "spark.sparkgeo.linkRates": "topology",
    }
    served_bytes = []
    with (
        CountingRelay(port) as relay,
        testbed.application(
            plugin=True, conf=conf_for(relay.port) | rig_settings(tmp_path) | own
        ) as application,
    ):
        rig = Rig(testbed, application, tmp_path / "events")
        for bucket, note_bytes in (("east", 0), ("seeking", 20)):
            _, answer = write_sales(buckets / bucket / "sales", note_bytes)
            view = (
                f"create or replace temporary view sales using parquet options (path 's3a://{bucket}/sales')"
            )
            rig.call("platform_jobs:run_all", statements=[view])
            assert rig.call("platform_jobs:rows", text=ROLL_UP) == [answer]
            before = relay.served_bytes
            assert rig.call("platform_jobs:rows", text=ROLL_UP, sites="b") == [answer]
            served_bytes.append(relay.served_bytes - before)

    records = json_lines(buckets / "logs" / "decisions")
    scans = [one for one in records if "scans" in one.get("traffic_by_kind", ())]
    assert [{site for site, tasks in one["ran_at"].items() if tasks} for one in scans] == [{"a"}, {"b"}] * 2
    counted_bytes = [one["traffic_by_kind"]["scans"]["bytes"][0][1] for one in scans[1::2]]
    assert counted_bytes == pytest.approx(served_bytes, rel=0.15)
    assert served_bytes[1] < 0.3 * sum(
        file.stat().st_size for file in (buckets / "seeking" / "sales").iterdir()
    )
    assert "cannot write the decision log" not in rig.driver_log() and "Syncable" not in rig.driver_log()
