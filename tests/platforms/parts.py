"""The jars that `make test-platforms` has fetched, and the servers that run from them."""

import contextlib
import os
from pathlib import Path

import numpy as np
import pyspark
from suite.networks import from_rates

from sparkgeo.testbed.base import JVM_OPTIONS, BaseTestbed
from sparkgeo.testbed.processes import Process

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
SPARK_VERSION = pyspark.__version__.rpartition(".")[0]
#: Applications import their jobs from these.
PYTHON_PATH = [HERE, HERE.parent / "spark"]


def jars(part):
    return (ROOT / "build" / "platforms" / f"{part}.classpath").read_text().strip().split(os.pathsep)


@contextlib.contextmanager
def java_server(name, class_path, arguments, folder, ready, options=(), env=None):
    command = ["java", *JVM_OPTIONS.split(), f"-Djava.io.tmpdir={folder}", *options]
    command += ["-cp", os.pathsep.join(map(str, class_path)), *arguments]
    server = Process(name, command, folder / f"{name}.log", cwd=folder, env=env)
    try:
        server.wait_for_log(ready, 180)
        yield server
    finally:
        server.kill()


class ManagedCluster(BaseTestbed):
    """Its manager brings the executors so applications start without waiting for one."""

    def __init__(self, folder):
        super().__init__(from_rates("a", np.ones((1, 1))), python_path=PYTHON_PATH, log_dir=folder)

    def traffic_bytes(self):
        return None

    def _executor_count(self, slots):
        return 0

    def _start_driver(self, name, argv, log, stdout):
        return Process(name, argv, log, env=self._environment("127.0.0.1"), cwd=self.log_dir, stdout=stdout)
