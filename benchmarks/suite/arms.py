"""The ways of running a case, and the two Spark applications that they run in."""

import contextlib
import hashlib
import itertools
import json
import re
import shlex
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import harness

from sparkgeo.testbed import Application, Testbed
from sparkgeo.testbed.first_run import forget
from suite import rival_engine
from suite.results import FIRST, SPARKGEO, STOCK, Run
from suite.rivals import RIVALS
from suite.scenarios import Case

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
_LEAST_FREE_KIB = 500_000


class Arms:
    """One application has the plugin and one has not. Each starts when it is first needed.

    The rivals have an engine of their own, so sparkgeo is as shipped and learns nothing from them.
    """

    def __init__(self, testbed: Testbed, conf: Mapping[str, str]) -> None:
        self._testbed, self._conf = testbed, conf
        self._applications: dict[bool, Application] = {}
        self._endings = contextlib.ExitStack()
        #: While it exists, an engine that starts is the rivals'.
        self._rival_file = testbed.log_dir / "rival"
        self._rival_file.unlink(missing_ok=True)
        #: What each application ran last.
        self._last_case: dict[bool, Case] = {}

    def warm_up(self, cases: Sequence[Case]) -> None:
        """Run the cases once in each application. `measure` has the plugin forget them."""
        self._use_sparkgeo()
        for arm in (STOCK, SPARKGEO):
            harness.note(f"Warming up for {arm}")
            for case in cases:
                self._run(arm, case)
        self._last_case.clear()

    def close(self) -> None:
        self._endings.close()

    def release_memory(self) -> None:
        """Dozens of JVMs share the machine, and would otherwise all grow to their limits."""
        for application in self._applications.values():
            application.call("suite.jobs:collect_garbage")

    def measure(self, arm: str, case: Case) -> Run:
        plugin = _has_plugin(arm)
        if arm in RIVALS:
            self._use_rival(arm)
        elif arm == FIRST:
            self._rival_file.unlink(missing_ok=True)
            forget(self._testbed, self._application(plugin))
        elif arm == SPARKGEO:
            self._use_sparkgeo()
        # A resumed benchmark has not had the earlier rounds, which warm Spark and teach the plugin.
        if arm not in (STOCK, FIRST) and self._last_case.get(plugin) != case:
            self._run(arm, case)
        return self._run(arm, case)

    def _use_rival(self, name: str) -> None:
        application, running = self._application(plugin=True), self._rival_file.exists()
        self._rival_file.write_text(name)
        if not running:
            forget(self._testbed, application)

    def _use_sparkgeo(self) -> None:
        if self._rival_file.exists():
            self._rival_file.unlink()
            forget(self._testbed, self._application(plugin=True))
            self._last_case.pop(True, None)

    def _run(self, arm: str, case: Case) -> Run:
        application = self._application(_has_plugin(arm))
        own_settings = case.settings if arm in (FIRST, SPARKGEO) else {}
        application.call(
            "suite.jobs:prepare",
            locality_wait="0s" if arm in (NO_WAIT, FREE_LINKS) else "3s",
            settings=_DEFAULT_SETTINGS | dict(own_settings) if _has_plugin(arm) else {},
        )
        with self._free_links() if arm == FREE_LINKS else contextlib.nullcontext():
            result = application.call(case.function, **case.arguments)
        self._last_case[_has_plugin(arm)] = case
        _stop_if_short_of_memory()
        assert result.traffic_bytes is not None
        return Run(
            result.seconds,
            float(result.traffic_bytes.sum()),
            hashlib.sha256(json.dumps(result.value).encode()).hexdigest()[:16],
            application.call("suite.jobs:details").value,
        )

    def _application(self, plugin: bool) -> Application:
        if plugin not in self._applications:
            conf = _SHRINKING_HEAPS | dict(self._conf)
            if plugin:
                conf["spark.sparkgeo.python"] = str(self._write_launcher())
            starting = self._testbed.application(plugin=plugin, conf=conf)
            self._applications[plugin] = self._endings.enter_context(starting)
        return self._applications[plugin]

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


def _has_plugin(arm: str) -> bool:
    return arm not in (STOCK, NO_WAIT, FREE_LINKS)
