"""However the plugin is loaded and the driver ends, the engine works and then goes."""

import contextlib
import os
import re
import signal
import sys
import zipfile
from pathlib import Path

import pyspark
import pytest
from faulty_engine import FaultyEngine
from launching import JAR, SPARK, compile_java, is_running, jvm_only_jar, launch, prepare
from rig import json_lines, wait_for
from standalone import Standalone

from sparkgeo.testbed.base import JVM_OPTIONS
from sparkgeo.testbed.processes import Process

pytestmark = pytest.mark.spark

SUM = """
import os, sys, time
from pyspark import SparkContext
context = SparkContext()
print("answer", context.range(10).repartition(2).sum(), flush=True)
"""
# Ends as its argument says, once the test has seen the engine.
SUM_THEN_END = f"""{SUM}
print("jvm", os.getppid(), flush=True)
while not os.path.exists("go on"):
    time.sleep(0.05)
if sys.argv[1] == "exception":
    raise RuntimeError("the end")
"""
CLASS_PATHS = ["--driver-class-path", JAR, "--conf", f"spark.executor.extraClassPath={JAR}"]
USER_FIRST = [
    word for side in ("driver", "executor") for word in ("--conf", f"spark.{side}.userClassPathFirst=true")
]


@contextlib.contextmanager
def started(folder, program, *arguments, conf=None, **options):
    """Give the driver's process and its engine."""
    engine = FaultyEngine(folder)
    conf = {"spark.sparkgeo.python": engine.python, **(conf or {})}
    argv, env = prepare(folder, "spark-submit", program, *arguments, conf=conf, **options)
    driver = Process("The driver", argv, folder / "driver.log", env=env, cwd=folder)
    try:
        yield driver, engine
    finally:
        driver.kill()


def records_of(folder, kind):
    return [record for record in json_lines(folder / "decisions") if record["type"] == kind]


@pytest.mark.parametrize(
    ("jar_options", "ending"),
    [
        pytest.param(["--conf", f"spark.jars={JAR}"], "exception", id="spark.jars, exception"),
        pytest.param(CLASS_PATHS, "SIGINT", id="extraClassPath, SIGINT"),
        pytest.param(["--jars", JAR, *CLASS_PATHS], "SIGKILL", id="both, SIGKILL"),
        pytest.param(["--jars", JAR, *CLASS_PATHS, *USER_FIRST], "return", id="userClassPathFirst, no stop"),
    ],
)
def test_ways_to_load_the_jar_and_to_end(tmp_path, jar_options, ending):
    (tmp_path / "app.py").write_text(SUM_THEN_END)
    conf = {"spark.executorEnv.SPARKGEO_SITE": "b", "spark.cores.max": "1"}
    options = {"master": "local-cluster[1,1,1024]", "jar_options": jar_options, "conf": conf}
    with started(tmp_path, "app.py", ending, **options) as (driver, engine):
        driver.wait_until(lambda: re.search(r"jvm \d+\n", driver.read_log()), "answer", 120)
        assert "answer 45" in driver.read_log()
        wait_for(lambda: len(records_of(tmp_path, "outcome")) == 2, "the engine's account")
        # Only the executor's half of the plugin can have said so.
        assert records_of(tmp_path, "outcome")[-1]["ran_at"] == {"b": [0, 1]}
        jvm = int(re.search(r"jvm (\d+)", driver.read_log())[1])
        if ending == "SIGINT":
            os.killpg(jvm, signal.SIGINT)
        elif ending == "SIGKILL":
            # A frozen engine cannot notice that its input has closed.
            if sys.platform == "linux":
                engine.signal(signal.SIGSTOP)
            os.kill(jvm, signal.SIGKILL)
        (tmp_path / "go on").touch()
        assert (driver.wait(60) == 0) == (ending == "return")
        wait_for(lambda: not is_running(engine.details["pid"]), "the engine to go")
        wait_for(lambda: not is_running(jvm), "the driver to go")


OTHER_PLUGIN = """
import java.util.*;
import org.apache.spark.api.plugin.*;
public class Other implements SparkPlugin {
  public ExecutorPlugin executorPlugin() { return null; }
  public DriverPlugin driverPlugin() {
    return new DriverPlugin() { public void shutdown() { System.out.println("the other plugin stopped"); } };
  }
}
"""
TWO_SESSIONS = f"""{SUM}
open("first answer", "w").close()
while not os.path.exists("go on"):
    time.sleep(0.05)
context.stop()
{SUM}
context.stop()
jvm = SparkContext._jvm
def threads_left():
    names = [thread.getName() for thread in jvm.Thread.getAllStackTraces().keySet().toArray()]
    return [name for name in names if "sparkgeo" in name]
stop_s = time.monotonic() + 20
while threads_left() and time.monotonic() < stop_s:
    time.sleep(0.05)
print("threads left:", threads_left(), flush=True)
"""


@pytest.mark.one_spark
def test_two_local_drivers_each_with_two_sessions_and_another_plugin(tmp_path):
    (tmp_path / "Other.java").write_text(OTHER_PLUGIN)
    compile_java(tmp_path / "Other.java", tmp_path / "classes")
    folders = {
        tmp_path / "one": "Other,io.sparkgeo.SparkGeoPlugin",
        tmp_path / "two": "io.sparkgeo.SparkGeoPlugin,Other",
    }
    with contextlib.ExitStack() as stack:
        drivers = []
        for folder, plugins in folders.items():
            folder.mkdir()
            (folder / "app.py").write_text(TWO_SESSIONS)
            conf = {
                "spark.plugins": plugins,
                "spark.driver.extraClassPath": tmp_path / "classes",
                "spark.sparkgeo.history": tmp_path / "history.sqlite",
            }
            drivers.append(stack.enter_context(started(folder, "app.py", master="local[*]", conf=conf)))
        wait_for(lambda: all((folder / "first answer").exists() for folder in folders), "both drivers", 120)
        first_engines = [engine.details["pid"] for _, engine in drivers]
        assert all(map(is_running, first_engines))
        for folder, (driver, engine), first in zip(folders, drivers, first_engines, strict=True):
            (folder / "go on").touch()
            assert driver.wait(120) == 0, driver.read_log()[-3000:]
            for line in ("answer 45", "the other plugin stopped"):
                assert driver.read_log().count(line) == 2
            assert "threads left: []" in driver.read_log()
            assert len(records_of(folder, "outcome")) == 4
            assert first != engine.details["pid"]
            assert not is_running(first) and not is_running(engine.details["pid"])


GROWING = """
import os, time
from pyspark import SparkContext
context = SparkContext()
def executors():
    return context._jsc.sc().getExecutorMemoryStatus().size() - 1
def slowly(rows):
    time.sleep(0.2)
    return (key for key, _ in rows)
for _ in range(2):
    while executors():
        time.sleep(0.1)
    pairs = context.range(0, 9000, numSlices=8).map(lambda key: (key, os.urandom(64)))
    print("answer", pairs.partitionBy(12).mapPartitions(slowly).sum(), flush=True)
"""


@pytest.mark.one_spark
def test_dynamic_allocation_from_no_executor_and_back(tmp_path):
    (tmp_path / "app.py").write_text(GROWING)
    sites = {name: [str(number) for number in range(first, 40, 2)] for first, name in enumerate("ab")}
    topology = f"sites = {{ a.executors = {sites['a']}, b.executors = {sites['b']} }}"
    topology += '\ndefaults.bandwidth = "1 Mbit/s"'
    dynamic = {
        "enabled": "true",
        "executorIdleTimeout": "1s",
        "shuffleTracking.enabled": "true",
        "shuffleTracking.timeout": "2s",
    }
    conf = {f"spark.dynamicAllocation.{key}": value for key, value in dynamic.items()}
    conf |= {"spark.executor.cores": "1", "spark.scheduler.minRegisteredResourcesRatio": "0"}
    done = launch(tmp_path, "spark-submit", "app.py", topology=topology, conf=conf)
    assert done.stdout.count(f"answer {sum(range(9000))}") == 2, done.stderr[-3000:]
    assert records_of(tmp_path, "executor_removed")
    assert not re.search(r"WARN .*sparkgeo", done.stderr)


def test_executors_that_report_ipv6_addresses(tmp_path):
    if "00000000000000000000000000000001" not in Path("/proc/net/if_inet6").read_text():
        pytest.skip("loopback has no IPv6 address")
    (tmp_path / "app.py").write_text(SUM)
    topology = 'sites = { a.hosts = ["fd00::/8"], b.hosts = ["::1/128"] }\ndefaults.bandwidth = "1 Gbit/s"'
    env = {
        "SPARK_LOCAL_IP": "::1",
        "SPARK_PREFER_IPV6": "true",
        "SPARK_LOCAL_HOSTNAME": "[::1]",
        "JAVA_TOOL_OPTIONS": JVM_OPTIONS.replace("preferIPv4Stack", "preferIPv6Addresses"),
    }
    conf = {"spark.sparkgeo.allowedSites": "b", "spark.cores.max": "1"}
    done = launch(
        tmp_path,
        "spark-submit",
        "app.py",
        topology=topology,
        master="local-cluster[1,1,1024]",
        conf=conf,
        env=env,
    )
    assert "answer 45" in done.stdout, done.stderr[-3000:]
    executor = records_of(tmp_path, "executor")[-1]
    assert (":" in executor["host"], executor["site"]) == (True, "b")


@pytest.fixture
def altered_spark(tmp_path):
    """A class path entry that gives Spark's task scheduler another name for a private field."""
    name = "org/apache/spark/scheduler/TaskSchedulerImpl.class"
    (core,) = (SPARK / "jars").glob("spark-core_*.jar")
    with zipfile.ZipFile(core) as stock, zipfile.ZipFile(tmp_path / "altered.jar", "w") as altered:
        altered.writestr(name, stock.read(name).replace(b"schedulableBuilder", b"schedulableBuildeR"))
    return {"spark.driver.extraClassPath": tmp_path / "altered.jar"}


def test_a_spark_that_differs_runs_jobs_but_none_that_asks_for_residency(tmp_path, altered_spark):
    (tmp_path / "app.py").write_text(
        f"""{SUM}
context.setLocalProperty("spark.sparkgeo.allowedSites", "a")
try:
    context.range(1).foreach(lambda _: time.sleep(60))
except Exception as error:
    print("job:", error)
context.stop()
from pyspark import SparkConf
try:
    SparkContext(conf=SparkConf().set("spark.sparkgeo.allowedSites", "b"))
except Exception as error:
    print("start-up:", error)
"""
    )
    done = launch(tmp_path, "spark-submit", "app.py", master="local[1]", conf=altered_spark)
    assert "answer 45" in done.stdout
    (line,) = [line for line in done.stderr.splitlines() if "every stage is left to Spark" in line]
    assert f"Spark {pyspark.__version__} differs inside" in line and "schedulableBuilder" in line
    job, _, start_up = done.stdout.partition("start-up:")
    assert "allowedSites=a cannot be enforced" in job
    assert "allowedSites=b cannot be enforced" in start_up


def test_cluster_deploy_mode_with_the_topology_sent_by_files(tmp_path):
    client, engine = tmp_path / "client", FaultyEngine(tmp_path)
    client.mkdir()
    conf = {
        "spark.sparkgeo.log.dir": tmp_path / "decisions",
        "spark.sparkgeo.python": engine.python,
        "spark.cores.max": "1",
        # In this mode Spark 3.5 does not open the modules that it needs on Java 17.
        "spark.driver.extraJavaOptions": " ".join(
            f"--add-opens=java.base/{package}=ALL-UNNAMED"
            for package in ("sun.nio.ch", "java.nio", "java.lang.invoke", "java.util")
        ),
        "spark.standalone.submit.waitAppCompletion": "false",
    }
    topology = (
        'sites = { a.hosts = ["127.0.0.0/24"], b.hosts = ["127.0.1.0/24"] }\ndefaults.bandwidth = "1 Gbit/s"'
    )
    options = ["--deploy-mode", "cluster", "--files", client / "topology.toml", "--class", "JvmOnly"]
    with Standalone(tmp_path) as cluster:
        cluster.start_worker("pod")
        cluster.workers["pod"].wait_for_log("Successfully registered", 120)
        # The client passes its environment on to the driver.
        env = {"SPARK_LOCAL_IP": "127.0.1.9", "SPARK_LOCAL_HOSTNAME": "127.0.1.9"}
        options.append(jvm_only_jar(client))
        done = launch(
            client, "spark-submit", *options, master=cluster.master, topology=topology, conf=conf, env=env
        )
        assert done.returncode == 0, done.stderr[-3000:]
        wait_for(lambda: len(records_of(tmp_path, "outcome")) == 2, "the job", 120)
        assert records_of(tmp_path, "outcome")[-1]["ran_at"] == {"b": list(range(12))}
        (output,) = tmp_path.glob("worker-*/driver-*/stdout")
        wait_for(lambda: "reducers ran on [0]" in output.read_text(), "its answer")
    wait_for(lambda: not is_running(engine.details["pid"]), "the engine to go")
