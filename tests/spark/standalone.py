"""A standalone cluster on loopback, with a host for each worker, whose workers tests can stop and start."""

import contextlib
import itertools
import os
import re
import signal
from dataclasses import dataclass

from rig import wait_for

from sparkgeo import load_topology
from sparkgeo.testbed.base import START_TIMEOUT_S, BaseTestbed, spark_home
from sparkgeo.testbed.processes import Process
from sparkgeo.testbed.shaped import DAEMON_ENVIRONMENT

# Site d never has an executor. As in the other rig, nothing that reads from a or b belongs at c.
TOPOLOGY = """
sites.a.hosts = ["alpha.east.test", "twin.test"]
sites.b.hosts = ["127.0.1.0/24"]
sites.c.hosts = ["gamma"]
sites.d.hosts = ["127.0.2.0/24"]
defaults = { bandwidth = "20 Mbit/s" }
links = [{ from = "a", to = "c", bandwidth = "1 kbit/s" }, { from = "b", to = "c", bandwidth = "1 kbit/s" }]
"""
# The JVMs and the engine resolve names from this alone, so that no look-up leaves the machine.
HOSTS = """127.0.0.1 localhost
127.0.0.2 alpha.east.test
127.0.1.3 beta.west.test
127.0.0.4 gamma.south.test
127.0.1.5 twin.test
127.0.1.7 datanode.west.test
"""


@dataclass(frozen=True)
class Machine:
    address: str
    #: What its executors call it.
    host: str
    declared_site: str = ""


MACHINES = {
    "a": Machine("127.0.0.2", "127.0.0.2"),
    "b": Machine("127.0.1.3", "beta.west.test"),
    "c": Machine("127.0.0.4", "gamma.south.test"),
    "pod": Machine("127.0.1.9", "127.0.1.9"),
    "declared pod": Machine("127.0.1.10", "127.0.1.10", declared_site="A"),
    "stranger": Machine("127.0.0.11", "127.0.0.11"),
    "twin": Machine("127.0.1.5", "twin.test"),
}
MACHINE_OF_HOST = {machine.host: name for name, machine in MACHINES.items()}


class Daemon(Process):
    def kill(self):
        """End its whole group at once. A worker that outlives its executor starts another."""
        if self._popen.poll() is None:
            os.killpg(self._popen.pid, signal.SIGKILL)
            self._popen.wait()


class Standalone(BaseTestbed):
    """Its applications start without waiting for an executor."""

    def __init__(self, folder, **options):
        self.hosts_file = folder / "hosts"
        self.hosts_file.write_text(HOSTS)
        (folder / "topology.toml").write_text(TOPOLOGY)
        super().__init__(load_topology(folder / "topology.toml"), log_dir=folder, **options)
        self.slots = [0] * len(self.slots)
        self.workers = {}
        self._numbers = itertools.count()

    def traffic_bytes(self):
        return None

    def scratch_files(self, pattern):
        return self._scratch.path.rglob(pattern)

    def start_worker(self, name):
        machine, folder = MACHINES[name], self.log_dir / f"worker-{next(self._numbers)}"
        arguments = ["--cores", "2", "--memory", "4g", "--work-dir", str(folder), self.master]
        variables = {"SPARK_LOCAL_HOSTNAME": machine.host, "SPARKGEO_SITE": machine.declared_site}
        self.workers[name] = self._daemon("worker.Worker", folder, machine.address, arguments, variables)

    def stop_worker(self, name):
        """Its executor dies with it."""
        self.workers.pop(name).kill()

    def _start(self):
        self.topology_file = self.log_dir / "topology.toml"
        master = self._daemon("master.Master", self.log_dir / "master", "127.0.0.1", ["--port", "0"], {})
        master.wait_for_log("New state: ALIVE", START_TIMEOUT_S)
        self.master = wait_for(lambda: re.search(r"spark://\S+", master.read_log()), "the master")[0]

    def _daemon(self, class_name, folder, address, arguments, variables):
        command = [spark_home() / "bin" / "spark-class", f"org.apache.spark.deploy.{class_name}"]
        process = Daemon(
            folder.name,
            [*command, "--webui-port", "0", *arguments],
            folder.with_suffix(".log"),
            env=self._environment(address) | DAEMON_ENVIRONMENT | variables,
            cwd=self.log_dir,
        )
        self._cleanup.callback(process.kill)
        return process

    @contextlib.contextmanager
    def _lease_cluster(self, slots):
        yield {
            "spark.master": self.master,
            "spark.cores.max": "100",
            "spark.scheduler.minRegisteredResourcesRatio": "0",
            # No executor runs on the host that has b's blocks.
            **self.storage.spark_conf(["alpha.east.test", "datanode.west.test", "gamma", "127.0.2.1"]),
        }

    def _start_driver(self, name, argv, log, stdout):
        return Process(name, argv, log, env=self._environment("127.0.0.1"), cwd=self.log_dir, stdout=stdout)

    def _environment(self, address):
        variables = super()._environment(address)
        variables["JAVA_TOOL_OPTIONS"] += f' "-Djdk.net.hosts.file={self.hosts_file}"'
        return variables
