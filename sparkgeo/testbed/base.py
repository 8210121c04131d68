"""What both kinds of testbed share: scratch space, storage, and running applications by spark-submit."""

import contextlib
import importlib.util
import itertools
import os
import socket
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import TypeVar

from sparkgeo.launch.plugin import jar_path, plugin_conf, with_file
from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.topology import Topology
from sparkgeo.testbed.application import Application, Meter, Result
from sparkgeo.testbed.processes import Process, Scratch, TestbedError, describe_exit
from sparkgeo.testbed.storage import Storage

HERE = Path(__file__).resolve().parent
DEFAULT_SLOTS = 2
START_TIMEOUT_S = 300
#: Where the plugin writes, in an application's `log_dir`.
DECISIONS, HISTORY = "sparkgeo", "history.sqlite"
# Many JVMs share a few cores, so they spend as little as they can on starting, compiling and collecting.
JVM_OPTIONS = (
    "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData -Xms64m "
    "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote -Djava.net.preferIPv4Stack=true"
)
_LOG_OPTION = f"-Dlog4j2.configurationFile={(HERE / 'log4j2.properties').as_uri()}"
# Only what a small machine needs: nothing here may change how Spark plans a query or places its tasks.
SPARK_CONF = {
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    # No job starts before every executor has.
    "spark.scheduler.minRegisteredResourcesRatio": "1",
    "spark.scheduler.maxRegisteredResourcesWaitingTime": f"{START_TIMEOUT_S}s",
}

Bed = TypeVar("Bed", bound="BaseTestbed")


class BaseTestbed(ABC):
    """A context manager. `storage`, `log_dir` and `topology_file` exist once it is entered."""

    __test__ = False

    def __init__(
        self, topology: Topology, *, python_path: Sequence[Path] = (), log_dir: Path | None = None
    ) -> None:
        """Describe a testbed; entering it starts it.

        Args:
            python_path: directories with modules that applications may import.
            log_dir: where to keep logs. By default they are removed with the rest.
        """
        self.topology = topology
        self.slots = [DEFAULT_SLOTS if site.slots is None else site.slots for site in topology.sites]
        if not any(self.slots):
            raise InputError("No site has a slot, so nothing could run. Give one of them `slots = 2`.")
        self._python_path = [Path(entry).resolve() for entry in python_path]
        self._kept_log_dir = log_dir
        self._application_numbers = itertools.count(1)
        self._cleanup = ExitStack()

    def __enter__(self: Bed) -> Bed:
        try:
            self._scratch = Scratch()
            self._cleanup.callback(self._scratch.close)
            root = self._scratch.path
            self.log_dir = Path(self._kept_log_dir or root / "logs").resolve()
            try:
                self.log_dir.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{self.log_dir}: cannot keep logs there: {error.strerror}.") from None
            self.topology_file = root / "topology.json"
            self.storage = Storage(root / "storage", self.topology.network.sites)
            (root / "tmp").mkdir()
            self._start()
        except BaseException:
            self._cleanup.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    @abstractmethod
    def traffic_bytes(self) -> FloatArray | None:
        """Return the bytes that have crossed each link, [from, to], or None if they are not counted."""

    @abstractmethod
    def _start(self) -> None:
        """Write the topology file and start whatever applications need."""

    @abstractmethod
    def _lease_cluster(self, slots: Sequence[int]) -> AbstractContextManager[dict[str, str]]:
        """Reserve these slots of each site for one application, and give the settings that reach them."""

    @abstractmethod
    def _start_driver(self, name: str, argv: Sequence[str], log: Path, stdout: Path | None) -> Process:
        """Start spark-submit where the driver belongs."""

    def submit(
        self,
        script: Path | str,
        args: Sequence[str] = (),
        *,
        plugin: bool,
        conf: Mapping[str, str] | None = None,
        timeout_s: float = 600,
    ) -> Result:
        """Run a script to its end. The result has its output, and its time includes Spark's start-up."""
        log_dir = self._new_log_dir(plugin)
        output = log_dir / "stdout.log"
        program = [str(Path(script).resolve()), *args]
        with self._spark_submit(program, plugin, conf or {}, self.slots, log_dir, output) as driver:
            meter, start = Meter(self.traffic_bytes), time.perf_counter()
            status = driver.wait(timeout_s)
            seconds, text = time.perf_counter() - start, output.read_text(errors="replace")
            if status != 0:
                # spark-submit sends a Python script's traceback to standard output.
                problem = describe_exit(status, timeout_s)
                raise driver.failure(f"{problem}. The end of its output:\n{text[-4000:]}")
            return Result(text, seconds, meter.read(), log_dir)

    @contextlib.contextmanager
    def application(
        self, *, plugin: bool, conf: Mapping[str, str] | None = None, sites: Sequence[str] | None = None
    ) -> Iterator[Application]:
        """Start an application that runs functions on request. Each one alive has executors of its own.

        With `sites`, it has executors only there, and goes without the other sites' slots.
        """
        slots, log_dir = self._slots_at(sites), self._new_log_dir(plugin)
        address = str(self._scratch.path / f"{log_dir.name}.sock")
        program = [str(HERE / "driver.py"), address, str(self._executor_count(slots))]
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address)
            listener.listen()
            with self._spark_submit(program, plugin, conf or {}, slots, log_dir) as driver:
                application = Application(driver, listener, self.traffic_bytes, START_TIMEOUT_S)
                try:
                    yield application
                finally:
                    application.stop()

    def _slots_at(self, sites: Sequence[str] | None) -> list[int]:
        if sites is None:
            return self.slots
        chosen = {self.topology.site_named(name) for name in sites}
        slots = [count if site in chosen else 0 for site, count in enumerate(self.slots)]
        if not any(slots):
            raise InputError("None of `sites` has a slot, so nothing could run. Name one that has.")
        return slots

    def _executor_count(self, slots: Sequence[int]) -> int:
        return sum(count > 0 for count in slots)

    def _new_log_dir(self, plugin: bool) -> Path:
        return self.log_dir / f"{next(self._application_numbers)}-{'plugin' if plugin else 'stock'}"

    @contextlib.contextmanager
    def _spark_submit(
        self,
        program: Sequence[str],
        plugin: bool,
        conf: Mapping[str, str],
        slots: Sequence[int],
        log_dir: Path,
        stdout: Path | None = None,
    ) -> Iterator[Process]:
        chosen = dict(conf)
        # The jar also holds the storage's file system, so stock applications need it too.
        chosen["spark.jars"] = with_file(conf.get("spark.jars"), jar_path())
        if plugin:
            chosen.setdefault("spark.sparkgeo.log.dir", str(log_dir / DECISIONS))
            # What an application learns stays its own, so that runs do not depend on earlier ones.
            chosen.setdefault("spark.sparkgeo.history", str(log_dir / HISTORY))
            chosen |= plugin_conf(chosen, conf.get("spark.sparkgeo.topology", self.topology_file))
        with self._lease_cluster(slots) as cluster_conf:
            settings = {**SPARK_CONF, "spark.cores.max": str(sum(slots)), **cluster_conf, **chosen}
            argv = [str(spark_home() / "bin" / "spark-submit")]
            for name, value in settings.items():
                argv += ["--conf", f"{name}={value}"]
            name = f"Application {log_dir.name}"
            driver = self._start_driver(name, [*argv, *program], log_dir / "driver.log", stdout)
            try:
                yield driver
            finally:
                driver.kill()

    def _environment(self, address: str) -> dict[str, str]:
        """Return the environment of a Spark process at `address`, free of the user's own Spark set-up."""
        root = self._scratch.path
        foreign = ("SPARK_", "SPARKGEO_", "PYSPARK_", "HADOOP_", "YARN_")
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
        python_path = [*map(str, self._python_path), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
        return inherited | {
            "JAVA_TOOL_OPTIONS": f'{JVM_OPTIONS} "-Djava.io.tmpdir={root / "tmp"}" "{_LOG_OPTION}"',
            "PYSPARK_PYTHON": sys.executable,
            "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in python_path if entry),
            # It does not exist. Java uses an archive of classes only if no folder comes before their jars.
            "SPARK_CONF_DIR": str(root / "conf"),
            "SPARK_HOME": str(spark_home()),
            "SPARK_LOCAL_HOSTNAME": address,
            "SPARK_LOCAL_IP": address,
        }


def spark_home() -> Path:
    spec = importlib.util.find_spec("pyspark")
    if spec is None or spec.origin is None:
        raise TestbedError(
            "The testbed runs the Spark inside the pyspark package. Run `pip install pyspark`."
        )
    return Path(spec.origin).parent
