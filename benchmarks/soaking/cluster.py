"""The two Sparks: a cluster with the plugin on shaped links, and one JVM without it."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from soaking import tables
from sparkgeo import load_topology
from sparkgeo.model.topology import Topology
from sparkgeo.testbed import Application, Testbed
from sparkgeo.testbed.base import BaseTestbed
from sparkgeo.testbed.processes import Process

#: Two executors at b share their copy of a broadcast.
_HOSTS = {"a": 1, "b": 2, "c": 1}
_TOPOLOGY = {
    "driver": "a",
    "sites": {site: {"slots": 2 * count} for site, count in _HOSTS.items()},
    "defaults": {"bandwidth": "4 Mbit/s", "price": 0.02},
    # Every task's description leaves the driver by these.
    "links": [{"from": "a", "to": site, "bandwidth": "16 Mbit/s"} for site in "bc"],
}
_PYTHON_PATH = [Path(__file__).parents[1], Path(__file__).parents[2]]
_JVM_OPTIONS = "-XX:ReservedCodeCacheSize=200m -Xms500m -Xmn250m"
_COMMON_CONF = {
    # A driver plans queries for hours, so the optimizing compiler pays for itself.
    "spark.driver.extraJavaOptions": f"{_JVM_OPTIONS} -XX:TieredStopAtLevel=4",
    # The default in Spark 4, and not in 3.5.
    "spark.sql.ansi.enabled": "true",
    # Clearing pages of the default size would take much of a small task's time.
    "spark.buffer.pageSize": "1m",
    "spark.sql.codegen.cache.maxEntries": "400",
    # Spark's status store and its pools would otherwise grow for the first thousand queries.
    "spark.ui.retainedJobs": "100",
    "spark.ui.retainedStages": "100",
    "spark.sql.ui.retainedExecutions": "10",
    "spark.sql.shuffleExchange.maxThreadThreshold": "64",
    "spark.sql.resultQueryStage.maxThreadThreshold": "64",
}
# The plugin keeps all of its defaults.
_CLUSTER_CONF = {
    "spark.sql.shuffle.partitions": "4",
    "spark.executor.memory": "800m",
    "spark.executor.extraJavaOptions": _JVM_OPTIONS,
    "spark.eventLog.enabled": "true",
    "spark.eventLog.compress": "false",
    "spark.eventLog.rolling.enabled": "true",
    "spark.eventLog.rolling.maxFileSize": "20m",
    "spark.eventLog.excludedPatterns": ",".join(
        f"org.apache.spark.sql.execution.ui.SparkListenerSQL{name}"
        for name in ("ExecutionStart", "AdaptiveExecutionUpdate", "AdaptiveSQLMetricUpdates")
    ),
    # Speculation is on, but copies nothing until its fault lowers the multiplier.
    "spark.speculation": "true",
    "spark.speculation.multiplier": "1000",
    "spark.speculation.quantile": "0.3",
    "spark.speculation.efficiency.enabled": "false",
    "spark.decommission.enabled": "true",
    "spark.storage.decommission.enabled": "true",
    "spark.executor.decommission.forceKillTimeout": "8s",
    # A fetch fails in seconds, so a stage is given more attempts to outlast a fault.
    "spark.shuffle.io.connectionTimeout": "15s",
    "spark.shuffle.io.maxRetries": "0",
    "spark.stage.maxConsecutiveAttempts": "10",
}
_REFERENCE_CONF = {
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.files.minPartitionNum": "1",
    "spark.sql.adaptive.enabled": "false",
}


@dataclass(frozen=True)
class Cluster:
    application: Application
    #: Each site's addresses, as the testbed gave them out.
    hosts: dict[str, list[str]]
    event_dir: Path


@contextlib.contextmanager
def with_plugin(log_dir: Path, sessions: int) -> Iterator[Cluster]:
    (event_dir := log_dir / "events").mkdir(parents=True, exist_ok=True)
    conf = _COMMON_CONF | _CLUSTER_CONF | {"spark.eventLog.dir": event_dir.as_uri()}
    with Testbed(_topology(log_dir), hosts=_HOSTS, python_path=_PYTHON_PATH, log_dir=log_dir) as testbed:
        tables.write(testbed.storage)
        hosts = {site: [testbed.address(site, n) for n in range(count)] for site, count in _HOSTS.items()}
        with testbed.application(plugin=True, conf=conf) as application:
            application.call(
                "soaking.answers:open_sessions", tables=tables.at_sites(testbed.storage), count=sessions
            )
            yield Cluster(application, hosts, event_dir)


@contextlib.contextmanager
def without_plugin(log_dir: Path) -> Iterator[Application]:
    with _OneJvm(_topology(log_dir), python_path=_PYTHON_PATH, log_dir=log_dir) as testbed:
        tables.write(testbed.storage)
        with testbed.application(plugin=False, conf=_COMMON_CONF | _REFERENCE_CONF) as application:
            application.call("soaking.answers:open_sessions", tables=tables.on_disk(testbed.storage), count=2)
            yield application


def _topology(log_dir: Path) -> Topology:
    log_dir.mkdir(parents=True, exist_ok=True)
    (file := log_dir / "topology.json").write_text(json.dumps(_TOPOLOGY))
    return load_topology(file)


class _OneJvm(BaseTestbed):
    """Spark in local mode, on loopback."""

    def traffic_bytes(self) -> None:
        return None

    def _start(self) -> None:
        pass

    def _executor_count(self, slots: Sequence[int]) -> int:
        return 0

    def _lease_cluster(self, slots: Sequence[int]) -> contextlib.AbstractContextManager[dict[str, str]]:
        return contextlib.nullcontext({"spark.master": "local[2]"})

    def _start_driver(self, name: str, argv: Sequence[str], log: Path, stdout: Path | None) -> Process:
        environment = self._environment("127.0.0.1")
        return Process(name, argv, log, env=environment, cwd=self._scratch.path, stdout=stdout)
