"""YARN and HDFS in several racks. The nodes have a Python, but no sparkgeo."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from parts import HERE, PYTHON_PATH, ROOT, ManagedCluster, jars, java_server

from sparkgeo.testbed.base import JVM_OPTIONS, spark_home

NODES = ("node-a.test", "node-b.test", "node-c.test")
#: One DataNode shares its rack with a NodeManager on another host, and one has a rack to itself.
STORES = ("store-a.test", "node-b.test", "node-c.test", "store-d.test")
# Spark's shuffle service needs Spark's own jars, and this Hadoop matches the client among them.
SERVER_JARS = ".venv-spark3.5/lib/python*/site-packages/pyspark/jars"
SERVER = {
    "yarn.nodemanager.aux-services": "spark_shuffle",
    "yarn.nodemanager.aux-services.spark_shuffle.class": "org.apache.spark.network.yarn.YarnShuffleService",
    # Room for one executor on each node, and for the application's master on one.
    "yarn.nodemanager.resource.memory-mb": 2560,
    "yarn.scheduler.minimum-allocation-mb": 128,
    "yarn.nodemanager.vmem-check-enabled": "false",
    "yarn.nodemanager.pmem-check-enabled": "false",
    "yarn.nodemanager.disk-health-checker.enable": "false",
    "yarn.nodemanager.env-whitelist": "JAVA_HOME,JAVA_TOOL_OPTIONS,PATH",
    "yarn.resourcemanager.nodemanagers.heartbeat-interval-ms": 200,
    "yarn.scheduler.capacity.root.queues": "default",
    "yarn.scheduler.capacity.root.default.capacity": 100,
    "yarn.scheduler.capacity.maximum-am-resource-percent": 1,
    "yarn.scheduler.capacity.node-locality-delay": -1,
}
CLUSTER_CONF = {
    "spark.master": "yarn",
    "spark.yarn.jars": f"local:{spark_home()}/jars/*",
    "spark.yarn.maxAppAttempts": "1",
    "spark.driver.memory": "640m",
    "spark.executor.instances": "3",
    "spark.executor.cores": "2",
    "spark.executor.memory": "1g",
}


def rack_of(host):
    return "rack-" + host.partition(".")[0][-1]


def _write_settings(file, settings):
    entries = (
        f"<property><name>{key}</name><value>{value}</value></property>" for key, value in settings.items()
    )
    file.parent.mkdir(exist_ok=True)
    file.write_text(f"<configuration>{''.join(entries)}</configuration>")


class Hadoop(ManagedCluster):
    def submit_in_cluster(self, *arguments):
        """Run `sparkgeo submit` to its end, and return the driver's output and log."""
        options = [word for entry in CLUSTER_CONF.items() for word in ("--conf", "=".join(entry))]
        command = [
            sys.executable,
            "-m",
            "sparkgeo",
            "submit",
            "--deploy-mode",
            "cluster",
            *options,
            *arguments,
        ]
        env = self._environment("127.0.0.1") | {"XDG_CACHE_HOME": str(self.log_dir / "cache")}
        del env["PYSPARK_PYTHON"], env["PYTHONPATH"]
        done = subprocess.run(command, cwd=self.log_dir, env=env, capture_output=True, text=True, timeout=500)
        masters = sorted(self.log_dir.glob("logs/*/*/*_000001"), key=lambda folder: folder.name)
        assert masters, done.stderr[-4000:]
        output, log = ((masters[-1] / name).read_text() for name in ("stdout", "stderr"))
        assert done.returncode == 0, done.stderr[-2000:] + output[-2000:] + log[-4000:]
        return output, log

    def fetch(self, uri, folder):
        command = [spark_home() / "bin" / "spark-class", "org.apache.hadoop.fs.FsShell", "-get", uri, folder]
        subprocess.run(command, env=self._environment("127.0.0.1"), check=True, capture_output=True)

    def _start(self):
        folder = self.log_dir
        addresses = dict(reversed(line.split()[:2]) for line in (HERE / "hosts").read_text().splitlines())
        racks = (
            f"{name} /{rack_of(host)}\n" for host in {*NODES, *STORES} for name in (host, addresses[host])
        )
        (folder / "racks").write_text("".join(racks))
        shared = {
            "net.topology.node.switch.mapping.impl": "org.apache.hadoop.net.TableMapping",
            "net.topology.table.file.name": folder / "racks",
            "dfs.replication": 1,
        }
        _write_settings(folder / "conf" / "core-site.xml", shared)
        _write_settings(folder / "server" / "yarn-site.xml", SERVER)
        (folder / "bin").mkdir()
        (folder / "bin" / "python3").symlink_to(Path(sys.executable).resolve())
        java_home = Path(shutil.which("java")).resolve().parents[1]
        env = {
            "PATH": f"{folder / 'bin'}:/usr/bin:/bin",
            "JAVA_HOME": str(java_home),
            "JAVA_TOOL_OPTIONS": JVM_OPTIONS,
        }
        class_path = [folder / "server", *jars("hadoop"), next(ROOT.glob(SERVER_JARS)) / "*"]
        arguments = [HERE / "MiniHadoop.java", folder, ",".join(NODES), ",".join(STORES)]
        options = ["--add-opens=java.base/java.lang=ALL-UNNAMED", "-Xmx1g", "-Dlog4j2.level=INFO"]
        self._cleanup.callback(self._end_containers)
        server = self._cleanup.enter_context(
            java_server("hadoop", class_path, arguments, folder, "Hadoop is up", options, env)
        )
        self.hdfs = re.search(r"Hadoop is up at (\S+)", server.read_log())[1]

    def _end_containers(self):
        """Each runs in a session of its own, and would outlive its NodeManager."""
        for file in self.log_dir.glob("local/*/nmPrivate/*/*/*.pid"):
            with contextlib.suppress(OSError, ValueError):
                os.killpg(int(file.read_text()), signal.SIGKILL)

    @contextlib.contextmanager
    def _lease_cluster(self, slots):
        python_path = os.pathsep.join(map(str, PYTHON_PATH))
        yield CLUSTER_CONF | {"spark.executorEnv.PYTHONPATH": python_path}

    def _environment(self, address):
        return super()._environment(address) | {"HADOOP_CONF_DIR": str(self.log_dir / "conf")}
