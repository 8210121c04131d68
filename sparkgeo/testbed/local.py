"""The testbed's stand-in where namespaces cannot be had."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from sparkgeo.model.errors import InputError
from sparkgeo.model.topology import Site
from sparkgeo.testbed.base import BaseTestbed, spark_home
from sparkgeo.testbed.processes import Process
from sparkgeo.testbed.topology_file import write_topology

LOOPBACK = "127.0.0.1"
WORKER_MEMORY_MIB = 1024


class LocalTestbed(BaseTestbed):
    """Spark's `local-cluster`, with executor i standing for site i.

    Tasks are placed as on a `Testbed`, but links are neither shaped nor counted.
    """

    def traffic_bytes(self) -> None:
        return None

    def _start(self) -> None:
        if len(set(self.slots)) > 1:
            raise InputError("local-cluster's executors are all alike. Give every site the same `slots`.")
        members = [
            Site(name, executors=(str(index),), slots=self.slots[index])
            for index, name in enumerate(self.topology.network.sites)
        ]
        write_topology(self.topology_file, self.topology, self.storage, members)

    @contextlib.contextmanager
    def _lease_cluster(self, slots: Sequence[int]) -> Iterator[dict[str, str]]:
        if list(slots) != self.slots:
            raise InputError("local-cluster has an executor for every site. Leave out `sites`.")
        yield {
            "spark.master": f"local-cluster[{len(self.slots)},{self.slots[0]},{WORKER_MEMORY_MIB}]",
            # Executors share a host, and would count each other's shuffle files as local.
            "spark.shuffle.readHostLocalDisk": "false",
            # Spark reads a block location of this form as one executor, not a whole host.
            **self.storage.spark_conf([f"executor_{LOOPBACK}_{index}" for index in range(len(self.slots))]),
        }

    def _start_driver(self, name: str, argv: Sequence[str], log: Path, stdout: Path | None) -> Process:
        return Process(
            name,
            argv,
            log,
            env=self._environment(LOOPBACK) | {"SPARK_HOME": str(mirror_spark_home(self._scratch.path))},
            cwd=self._scratch.path,
            stdout=stdout,
            pass_fds=[self._scratch.lease],
        )


def mirror_spark_home(folder: Path) -> Path:
    """Return a writable SPARK_HOME: local-cluster's workers would litter the installed package."""
    mirror = folder / "spark"
    mirror.mkdir(exist_ok=True)
    for name in ("bin", "jars", "python"):
        with contextlib.suppress(FileExistsError):
            (mirror / name).symlink_to(spark_home() / name)
    return mirror
