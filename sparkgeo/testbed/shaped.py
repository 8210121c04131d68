"""A real standalone Spark cluster on the emulated WAN."""

import contextlib
import dataclasses
import itertools
import math
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.network import Network
from sparkgeo.model.topology import Site, Topology
from sparkgeo.testbed import delay_line, fileserver
from sparkgeo.testbed.application import Meter, Result
from sparkgeo.testbed.base import START_TIMEOUT_S, BaseTestbed, spark_home
from sparkgeo.testbed.namespaces import Namespaces
from sparkgeo.testbed.processes import Process, Scratch, TestbedError, describe_exit
from sparkgeo.testbed.storage import FOLDER_VARIABLE, SERVER_PORT
from sparkgeo.testbed.topology_file import write_topology
from sparkgeo.testbed.wan import HUB_ADDRESS, MAX_HOSTS, Wan, host_address

FIRST_MASTER_PORT = 7077
MAX_ROUND_TRIP_S = 2
# A worker only hands out this memory on paper; it bounds `spark.executor.memory`.
WORKER_MEMORY = "64g"
DAEMON_ENVIRONMENT = {
    "SPARK_DAEMON_MEMORY": "192m",
    "SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false",
}


def unavailable_reason() -> str | None:
    """Return why this machine cannot run a `Testbed`, or None. It finds out by building a small network."""
    ones = np.ones((2, 2))
    network = Network(("a", "b"), 1e6 * ones, ones, 1e6 * ones[0], 1e6 * ones[0])
    try:
        with (
            contextlib.closing(Scratch()) as scratch,
            contextlib.closing(Namespaces(scratch, HUB_ADDRESS)) as namespaces,
        ):
            Wan(namespaces, network, (1, 1))
    except TestbedError as error:
        return str(error)
    return None


class Testbed(BaseTestbed):
    """A network namespace for each site, joined by links of the topology's rates times `bandwidth_scale`.

    Entering it builds the network; Spark's master and workers start with the first application.
    `topology` holds the scaled rates. `hosts` is the number of hosts at every site, or at the sites that
    it names. Each has one executor, and they divide the site's slots. `round_trip_s` is added between any
    two sites. The other arguments are those of `BaseTestbed`.
    """

    def __init__(
        self,
        topology: Topology,
        bandwidth_scale: float = 1.0,
        *,
        hosts: int | Mapping[str, int] = 1,
        round_trip_s: float = 0.0,
        python_path: Sequence[Path] = (),
        log_dir: Path | None = None,
    ) -> None:
        if not 0 < bandwidth_scale < math.inf:
            raise InputError(f"bandwidth_scale is {bandwidth_scale}. Give a positive number, such as 0.1.")
        if not 0 <= round_trip_s <= MAX_ROUND_TRIP_S:
            raise InputError(f"round_trip_s is {round_trip_s}. Give 0 to {MAX_ROUND_TRIP_S}, such as 0.08.")
        self._round_trip_s = round_trip_s
        network = dataclasses.replace(
            topology.network,
            bytes_per_s=topology.network.bytes_per_s * bandwidth_scale,
            uplink_bytes_per_s=topology.network.uplink_bytes_per_s * bandwidth_scale,
            downlink_bytes_per_s=topology.network.downlink_bytes_per_s * bandwidth_scale,
        )
        super().__init__(
            dataclasses.replace(topology, network=network), python_path=python_path, log_dir=log_dir
        )
        self._addresses = [
            [host_address(site, host) for host in range(count)]
            for site, count in enumerate(self._host_counts(hosts))
        ]
        self._master_ports = itertools.count(FIRST_MASTER_PORT)
        #: By the slots that their workers have at each site.
        self._idle_masters: dict[tuple[int, ...], list[str]] = {}
        self._daemons: list[Process] = []
        self._command_numbers = itertools.count(1)
        self._lock = threading.Lock()

    def address(self, site: str, host: int = 0) -> str:
        """Return the address of one of a site's hosts. Commands and the driver run on the first."""
        addresses = self._addresses[self.topology.site_named(site)]
        if not 0 <= host < len(addresses):
            raise InputError(f"{site} has no host {host}. Its hosts are 0 to {len(addresses) - 1}.")
        return addresses[host]

    def traffic_bytes(self) -> FloatArray:
        """Return the bytes that have crossed each link so far, [from, to], packet headers included."""
        return self._wan.traffic_bytes()

    def set_link_rate(self, source: str, destination: str, bytes_per_s: float) -> None:
        """Change one direction of a link, at once and unscaled. The plugin's topology file stays as it is."""
        pair = self.topology.site_named(source), self.topology.site_named(destination)
        if pair[0] == pair[1] or not 0 < bytes_per_s < math.inf:
            raise InputError("A link joins two different sites at a positive, finite rate.")
        self._wan.set_rate(*pair, bytes_per_s)

    def command_prefix(self, site: str) -> list[str]:
        """Return the words that run the rest of a command line at a site."""
        return self._namespaces.command(self.topology.site_named(site), [], self._scratch.path)

    def start_in(self, site: str | None, argv: Sequence[str]) -> Process:
        """Start a command at a site, or with None in the hub. It ends with the testbed at the latest."""
        index = None if site is None else self.topology.site_named(site)
        return self._start_daemon(f"command-{next(self._command_numbers)}", index, argv)

    def run_in(self, site: str | None, argv: Sequence[str], timeout_s: float = 60) -> Result:
        """Run a command at a site to its end. The result's value is all that it printed."""
        meter, start = Meter(self.traffic_bytes), time.perf_counter()
        process = self.start_in(site, argv)
        try:
            status = process.wait(timeout_s)
        finally:
            process.kill()
        if status != 0:
            raise process.failure(f"{describe_exit(status, timeout_s)}.")
        return Result(process.read_log(), time.perf_counter() - start, meter.read(), self.log_dir)

    def _host_counts(self, hosts: int | Mapping[str, int]) -> list[int]:
        if isinstance(hosts, Mapping):
            given = {self.topology.site_named(name): count for name, count in hosts.items()}
        else:
            given = {site: hosts for site, slots in enumerate(self.slots) if slots}
        for site, count in given.items():
            most = min(self.slots[site] or MAX_HOSTS, MAX_HOSTS)
            if not isinstance(count, int) or not 1 <= count <= most:
                raise InputError(
                    f"hosts: {self.topology.sites[site].name} cannot have {count}. "
                    f"Give 1 to {most}: each host's executor needs one of the site's `slots`."
                )
        return [given.get(site, 1) for site in range(len(self.slots))]

    def _executors(self, site_slots: Sequence[int]) -> Iterator[tuple[int, int, int]]:
        """Yield each executor's site, host and slots."""
        for site, (slots, addresses) in enumerate(zip(site_slots, self._addresses, strict=True)):
            for host in range(len(addresses) if slots else 0):
                yield site, host, len(range(host, slots, len(addresses)))

    def _executor_count(self, slots: Sequence[int]) -> int:
        return len(list(self._executors(slots)))

    def _start(self) -> None:
        self._cleanup.callback(self._reap_daemons)
        self._namespaces = Namespaces(self._scratch, HUB_ADDRESS)
        self._cleanup.callback(self._namespaces.close)
        if self._round_trip_s:
            argv = [sys.executable, "-I", "-S", delay_line.__file__, str(self._round_trip_s / 2)]
            line = self._start_daemon("delay-line", None, [*argv, str(len(self.slots))])
            line.wait_for_log(delay_line.READY, START_TIMEOUT_S)
        hosts = list(map(len, self._addresses))
        self._wan = Wan(self._namespaces, self.topology.network, hosts, has_taps=self._round_trip_s > 0)
        members = [
            Site(name, hosts=tuple(addresses), slots=slots)
            for name, addresses, slots in zip(
                self.topology.network.sites, self._addresses, self.slots, strict=True
            )
        ]
        write_topology(self.topology_file, self.topology, self.storage, members)
        servers = []
        for index, site in enumerate(self.topology.network.sites):
            arguments = [str(self.storage.directory(site)), self._addresses[index][0], str(SERVER_PORT)]
            argv = [sys.executable, "-I", "-S", fileserver.__file__, *arguments]
            servers.append(self._start_daemon(f"files-{index}", index, argv))
        for server in servers:
            server.wait_for_log(fileserver.READY, START_TIMEOUT_S)

    def _reap_daemons(self) -> None:
        self._idle_masters.clear()
        while self._daemons:
            self._daemons.pop().kill()

    @contextlib.contextmanager
    def _lease_cluster(self, slots: Sequence[int]) -> Iterator[dict[str, str]]:
        # A standalone master cannot give two applications one executor each of a different size at every
        # site, so applications that are alive together have a master and workers each.
        with self._lock:
            idle = self._idle_masters.setdefault(tuple(slots), [])
            master = idle.pop() if idle else None
        master = master or self._start_cluster(slots)
        try:
            yield {"spark.master": master, **self.storage.spark_conf(list(map(",".join, self._addresses)))}
        finally:
            idle.append(master)

    def _start_cluster(self, site_slots: Sequence[int]) -> str:
        port = next(self._master_ports)
        url = f"spark://{HUB_ADDRESS}:{port}"
        spark_class = str(spark_home() / "bin" / "spark-class")
        argv = [
            spark_class,
            "org.apache.spark.deploy.master.Master",
            "--port",
            str(port),
            "--webui-port",
            "0",
        ]
        master = self._start_daemon(f"master-{port}", None, argv, DAEMON_ENVIRONMENT)
        # A worker that finds no master tries again only after 5 to 15 s.
        master.wait_for_log("New state: ALIVE", START_TIMEOUT_S)
        workers = []
        for site, host, slots in self._executors(site_slots):
            name = f"worker-{port}-{site}" + (f"-{host}" if host else "")
            argv = [spark_class, "org.apache.spark.deploy.worker.Worker", "--webui-port", "0"]
            argv += ["--cores", str(slots), "--memory", WORKER_MEMORY]
            argv += ["--work-dir", str(self.log_dir / name), url]
            variables = {
                **self._environment(self._addresses[site][host]),
                **DAEMON_ENVIRONMENT,
                FOLDER_VARIABLE: self.storage.directory(self.topology.sites[site].name).name,
            }
            workers.append(self._start_daemon(name, site, argv, variables))
        for worker in workers:
            worker.wait_for_log("Successfully registered with master", START_TIMEOUT_S)
        return url

    def _start_driver(self, name: str, argv: Sequence[str], log: Path, stdout: Path | None) -> Process:
        site = self.topology.driver
        command = self._namespaces.command(site, argv, self._scratch.path)
        return Process(name, command, log, env=self._environment_at(site), stdout=stdout)

    def _start_daemon(
        self, name: str, site: int | None, argv: Sequence[str], variables: Mapping[str, str] | None = None
    ) -> Process:
        command = self._namespaces.command(site, argv, self._scratch.path)
        environment = {**self._environment_at(site), **(variables or {})}
        process = Process(name, command, self.log_dir / f"{name}.log", env=environment)
        self._daemons.append(process)
        return process

    def _environment_at(self, site: int | None) -> dict[str, str]:
        return self._environment(HUB_ADDRESS if site is None else self._addresses[site][0])
