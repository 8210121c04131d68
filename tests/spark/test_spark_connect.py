"""A Spark Connect server with the plugin. Spark 3.5's package has no server."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from launching import prepare
from rig import json_lines, rig_settings, wait_for

from sparkgeo.testbed.processes import Process

pytestmark = pytest.mark.spark4


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """What connect_client.py printed, the decision log, and the sites where each of its cases ran."""
    pytest.importorskip("grpc", reason="the Spark Connect client is not installed")
    folder = tmp_path_factory.mktemp("connect")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    conf = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.locality.wait": "0",
    } | {key: value for key, value in rig_settings(folder).items() if "eventLog" in key}
    server_class = "org.apache.spark.sql.connect.service.SparkConnectServer"
    argv, env = prepare(folder, "spark-submit", "--class", server_class, "spark-internal", conf=conf)
    env["PYSPARK_PYTHON"] = sys.executable
    server = Process("The server", argv, folder / "server.log", env=env, cwd=folder)
    try:
        server.wait_for_log("Spark Connect server started", 180)
        client = [
            sys.executable,
            Path(__file__).with_name("connect_client.py"),
            f"sc://127.0.0.1:{port}",
            folder,
        ]
        done = subprocess.run(client, capture_output=True, text=True, timeout=400)
        assert done.returncode == 0, done.stderr[-3000:]
        wait_for(
            lambda: any(one.get("tasks") == 13 for one in json_lines(folder / "decisions")), "the last stage"
        )
    finally:
        server.kill()
    told = json.loads(done.stdout.splitlines()[-1])
    starts = [
        one["Task Info"] for one in json_lines(folder / "events") if one["Event"] == "SparkListenerTaskStart"
    ]
    sites = {
        name: {
            "ab"[int(task["Executor ID"])] for task in starts if began_ms <= task["Launch Time"] <= ended_ms
        }
        for name, (began_ms, ended_ms) in told["cases"].items()
    }
    return told, json_lines(folder / "decisions"), sites


def test_a_clients_queries_are_placed_and_can_set_their_sites(served):
    told, records, _ = served
    ran_at = {one["tasks"]: set(one["ran_at"]) for one in records if "ran_at" in one}
    assert told["sums"] == [sum(range(9000))] * 2
    assert (ran_at[12], ran_at[13]) == ({"a"}, {"b"})


def test_set_and_policy_cover_a_clients_actions_and_nobody_elses(served):
    sites = served[2]
    assert sites == {name: set(name.rpartition(" at ")[2]) for name in sites}


def test_a_clients_policy_sets_its_objective(served):
    goals = [(one["objective"], one["deadline_seconds"]) for one in served[1] if one["type"] == "query"]
    assert goals.count(("cost", 600)) == 1
