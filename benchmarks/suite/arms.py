"""The ways of running a case, and the Spark applications that they run in."""

import contextlib
import hashlib
import itertools
import json
import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import harness

from sparkgeo.testbed import Application, Testbed
from sparkgeo.testbed.first_run import forget
from suite import rival_engine
from suite.cases import Case, Work
from suite.results import FIRST, SPARKGEO, STOCK, TUNED, Run
from suite.rivals import RIVALS

NO_WAIT = "No locality wait"
#: Not a policy: stock Spark with no locality wait and unshaped links. It shows the time that is not the
#: network's.
FREE_LINKS = "Free links"
RIVAL_ARMS = (NO_WAIT, *RIVALS)

_DEFAULT_SETTINGS = {"objective": "time", "lookahead": "query"}
_FREE_BYTES_PER_S = 2e9
_SHRINKING_HEAPS = {
    f"spark.{process}.extraJavaOptions": "-XX:-ShrinkHeapInSteps" for process in ("driver", "executor")
}
_TUNED_CONF = {
    "spark.io.compression.codec": "zstd",
    "spark.sql.files.maxPartitionBytes": "4m",
    "spark.sql.optimizer.runtime.bloomFilter.creationSideThreshold": "100m",
    "spark.sql.optimizer.runtime.bloomFilter.applicationSideScanSizeThreshold": "10m",
}
_LOCALITY_WAITS = {NO_WAIT: "0s", FREE_LINKS: "0s", TUNED: "60s"}
_CALL_TIMEOUT_S = 1800
_LEAST_FREE_KIB = 500_000


class Arms:
    """sparkgeo, stock Spark and tuned Spark have an application each, which starts when it is first needed.

    The rivals have an engine of their own, so sparkgeo is as shipped and learns nothing from them.
    """

    def __init__(self, testbed: Testbed, conf: Mapping[str, str], plugin_conf: Mapping[str, str]) -> None:
        self._testbed, self._conf, self._plugin_conf = testbed, conf, plugin_conf
        self._applications: dict[str, Application] = {}
        self._endings = contextlib.ExitStack()
        #: While it exists, an engine that starts is the rivals'.
        self._rival_file = testbed.log_dir / "rival"
        self._rival_file.unlink(missing_ok=True)
        #: What each application ran last.
        self._last_case: dict[str, Case] = {}
        #: Work whose applications each start, and warm up, only once the one before has ended.
        self._alone: Work | None = None

    def warm_up(self, work: Work) -> None:
        """Run its warm-up once in each application. `measure` has the plugin forget that."""
        self._use_sparkgeo()
        self._alone = work if work.one_at_a_time else None
        if not self._alone:
            for arm in (STOCK, SPARKGEO, *[TUNED] * any(case.with_tuned for case in work.cases)):
                self._warm_up(arm, work)

    def close(self) -> None:
        self._endings.close()
        self._applications.clear()

    def release_memory(self) -> None:
        """Dozens of JVMs share the machine, and would otherwise all grow to their limits."""
        for application in self._applications.values():
            application.call("suite.jobs:collect_garbage")

    def measure(self, arm: str, case: Case) -> Run:
        if self._alone:
            self.close()
            self._warm_up(_application_of(arm), self._alone)
        if arm in RIVALS:
            self._use_rival(arm)
        elif arm == FIRST:
            self._rival_file.unlink(missing_ok=True)
            forget(self._testbed, self._application(SPARKGEO))
        elif arm == SPARKGEO:
            self._use_sparkgeo()
        # A resumed benchmark has not had the earlier rounds, which warm Spark and teach the plugin.
        if arm not in (STOCK, TUNED, FIRST) and self._last_case.get(_application_of(arm)) != case:
            self._run(arm, case)
        return self._run(arm, case)

    def _warm_up(self, arm: str, work: Work) -> None:
        harness.note(f"Warming up for {arm}")
        for case in work.warm_up:
            self._run(arm, case)
        self._last_case.pop(arm, None)

    def _use_rival(self, name: str) -> None:
        application, running = self._application(SPARKGEO), self._rival_file.exists()
        self._rival_file.write_text(name)
        if not running:
            forget(self._testbed, application)

    def _use_sparkgeo(self) -> None:
        if self._rival_file.exists():
            self._rival_file.unlink()
            forget(self._testbed, self._application(SPARKGEO))
            self._last_case.pop(SPARKGEO, None)

    def _run(self, arm: str, case: Case) -> Run:
        kind = _application_of(arm)
        application = self._application(kind)
        own_settings = case.settings if arm in (FIRST, SPARKGEO) else {}
        application.call(
            "suite.jobs:prepare",
            locality_wait=_LOCALITY_WAITS.get(arm, "3s"),
            settings=_DEFAULT_SETTINGS | dict(own_settings) if kind == SPARKGEO else {},
        )
        with self._free_links() if arm == FREE_LINKS else contextlib.nullcontext():
            result = application.call(case.function, timeout_s=_CALL_TIMEOUT_S, **case.arguments)
        self._last_case[kind] = case
        _stop_if_short_of_memory()
        if case.with_tuned:
            # Three applications do not fit in memory with full heaps.
            application.call("suite.jobs:collect_garbage")
        assert result.traffic_bytes is not None
        return Run(
            result.seconds,
            float(result.traffic_bytes.sum()),
            hashlib.sha256(json.dumps(result.value).encode()).hexdigest()[:16],
            application.call("suite.jobs:details").value,
        )

    def _application(self, kind: str) -> Application:
        if kind not in self._applications:
            conf = _SHRINKING_HEAPS | (_TUNED_CONF if kind == TUNED else {}) | dict(self._conf)
            if kind == SPARKGEO:
                conf |= {**self._plugin_conf, "spark.sparkgeo.python": str(self._write_launcher())}
            starting = self._testbed.application(plugin=kind == SPARKGEO, conf=conf)
            self._applications[kind] = self._endings.enter_context(starting)
        return self._applications[kind]

    def _write_launcher(self) -> Path:
        choice, rivals, python = (
            shlex.quote(str(path))
            for path in (self._rival_file, rival_engine.write_launcher(self._rival_file), sys.executable)
        )
        launcher = self._testbed.log_dir / "engine.sh"
        launcher.write_text(f'#!/bin/sh\nif [ -e {choice} ]; then exec {rivals}; fi\nexec {python} "$@"\n')
        launcher.chmod(0o755)
        return launcher

    @contextlib.contextmanager
    def _free_links(self) -> Iterator[None]:
        network = self._testbed.topology.network
        links = list(itertools.permutations(enumerate(network.sites), 2))
        for (_, source), (_, target) in links:
            self._testbed.set_link_rate(source, target, _FREE_BYTES_PER_S)
        yield
        for (row, source), (column, target) in links:
            self._testbed.set_link_rate(source, target, network.bytes_per_s[row, column])


def _stop_if_short_of_memory() -> None:
    """Times would then measure paging."""
    available = re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())
    if available and int(available[1]) < _LEAST_FREE_KIB:
        raise SystemExit("The machine is short of memory; the suite needs 24 GB. Run it again to resume.")


def _application_of(arm: str) -> str:
    return STOCK if arm in (STOCK, NO_WAIT, FREE_LINKS) else TUNED if arm == TUNED else SPARKGEO
