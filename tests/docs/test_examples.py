"""Runs the manual's examples as they are written, in a folder that has the files that they name.

One that cannot run here says why, in a `<!-- not run: ... -->` line above it.
"""

import json
import os
import shutil
import subprocess
import sys

import openpyxl
import pytest
from pages import ROOT, blocks, pages_with

from sparkgeo import load_topology
from sparkgeo.testbed import unavailable_reason
from sparkgeo.testbed.base import JVM_OPTIONS

TOPOLOGY = """
sites = { frankfurt.hosts = ["127.0.0.1"], dublin.hosts = ["10.0.2.0/24"] }
defaults.bandwidth = "100 Mbit/s"
"""
APPLICATION = """
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
print("groups:", spark.range(100).selectExpr("id % 7").distinct().count())
"""
SPARK_DEFAULTS = """
spark.master local[1]
spark.ui.enabled false
spark.sparkgeo.history none
spark.sparkgeo.startTimeout 60s
spark.eventLog.enabled true
spark.eventLog.dir {events}
"""
#: These pages' Python is one program: the first makes the session that the others use.
SESSION_PAGES = ("commands.md", "objectives.md", "residency.md", "rewrites.md")


def furnish(folder, topology=TOPOLOGY):
    for name in ("examples", "conf"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("events", "spark-conf"):
        (folder / name).mkdir()
    (folder / "topology.toml").write_text(topology)
    (folder / "app.py").write_text(APPLICATION)
    (folder / "spark-conf" / "spark-defaults.conf").write_text(
        SPARK_DEFAULTS.format(events=folder / "events")
    )
    return folder


def run(folder, *argv):
    variables = {
        "SPARK_CONF_DIR": str(folder / "spark-conf"),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_LOCAL_HOSTNAME": "127.0.0.1",
        "JAVA_TOOL_OPTIONS": JVM_OPTIONS,
    }
    done = subprocess.run(argv, cwd=folder, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, (done.stdout + done.stderr)[-5000:]
    return done.stdout + done.stderr


def run_shell(folder, script):
    output = run(folder, "bash", "-euo", "pipefail", "-c", script)
    applications = script.count(" app.py")
    assert output.count("groups: 7") == output.count("is ready, with") == applications
    assert "sparkgeo: this executor" not in output


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """The README's application, which leaves the event log and the decision log that other pages read."""
    folder = furnish(tmp_path_factory.mktemp("readme"), blocks("README.md", "toml")[0])
    run_shell(folder, "".join(blocks("README.md", "sh")))
    return folder


@pytest.mark.spark4
@pytest.mark.parametrize("page", [page for page in pages_with("sh") if page != "README.md"])
def test_shell_examples(page, first_run, tmp_path):
    furnish(tmp_path, *blocks(page, "toml")[:1])
    (log,) = [
        path for path in (first_run / "events").iterdir() if path.name[0] != "." and "local" in path.name
    ]
    (tmp_path / "events" / "app-0001").symlink_to(log)
    script = "".join(blocks(page, "sh"))
    if "log.dir=decisions" not in script:
        shutil.copytree(first_run / "events" / "sparkgeo", tmp_path / "decisions")
    run_shell(tmp_path, script)


@pytest.mark.spark4
def test_python_examples_that_use_a_session(tmp_path):
    first, *others = (text for page in SESSION_PAGES for text in blocks(page, "python"))
    frames = 'report = customers = spark.range(10).selectExpr("id % 2 as country")\n'
    run(furnish(tmp_path), sys.executable, "-c", "".join([first, frames, *others]))
    assert (tmp_path / "reports/today/_SUCCESS").exists() and (
        tmp_path / "reports/countries/_SUCCESS"
    ).exists()
    (log,) = (tmp_path / "events" / "sparkgeo").iterdir()
    assert '"objective":"cost","deadline_seconds":600' in log.read_text()


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.spark4] * (page == "testbed.md"))
        for page in pages_with("python")
        if page not in SESSION_PAGES
    ],
)
def test_other_python_examples(page, tmp_path):
    if page == "testbed.md" and (reason := unavailable_reason()):
        pytest.skip(f"no testbed: {reason}")
    assert run(furnish(tmp_path), sys.executable, "-c", "".join(blocks(page, "python"))).strip()


@pytest.mark.parametrize("page", [page for page in pages_with("toml") if page != "measurements.md"])
def test_topologies(page, tmp_path):
    for text in blocks(page, "toml"):
        (tmp_path / "topology.toml").write_text(text)
        assert len(load_topology(tmp_path / "topology.toml").sites) == text.count("[sites.")


def test_the_measurements_table(tmp_path):
    for name in ("measurements", "iperf"):
        (tmp_path / name).mkdir()
    links = [{"from": "a", "to": "b", "bits_per_second": 80e6}]
    measured = {"format": "sparkgeo measurements", "version": 1, "time": "today", "links": links}
    (tmp_path / "measurements" / "a.json").write_text(json.dumps(measured))
    (tmp_path / "iperf" / "b.txt").write_text(
        "[  3] local 10.0.2.1 port 4000 connected with 10.0.1.1 port 5001\n"
        "[ ID] Interval       Transfer     Bandwidth\n"
        "[  3]  0.0-10.0 sec  47.7 MBytes  40.0 Mbits/sec\n"
    )
    prices = openpyxl.Workbook()
    for row in (("from", "to", "price"), ("a", "b", 0.09)):
        prices.active.append(row)
    prices.save(tmp_path / "egress.xlsx")
    sites = 'sites = { a.hosts = ["10.0.1.0/24"], b.hosts = ["10.0.2.0/24"] }\n'
    (tmp_path / "topology.toml").write_text(sites + "".join(blocks("measurements.md", "toml")))
    network = load_topology(tmp_path / "topology.toml").network
    assert network.bytes_per_s[0, 1] == 10e6 and network.price_per_gb[0, 1] == 0.09
    assert sorted(network.bytes_per_s.flat)[:2] == pytest.approx([5e6, 10e6], rel=0.01)
