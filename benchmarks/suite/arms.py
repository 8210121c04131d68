"""The ways of running a case, and the Spark applications that they run in."""

import contextlib
import hashlib
import itertools
import json
import math
import re
import shlex
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import harness

from sparkgeo.testbed import Application, Testbed
from sparkgeo.testbed.first_run import forget
from suite import rival_engine
from suite.cases import Case, Work
from suite.results import FIRST, SPARKGEO, STOCK, TUNED, Run
from suite.rivals import RIVALS
from suite.tuned import LOCALITY_WAIT, Tuned

#: Not a policy: stock Spark with no locality wait and unshaped links. It shows the time that is not the
#: network's.
FREE_LINKS = "Free links"
RIVAL_ARMS = tuple(RIVALS)

_FREE_BYTES_PER_S = 2e9
_SHRINKING_HEAPS = {
    f"spark.{process}.extraJavaOptions": "-XX:-ShrinkHeapInSteps" for process in ("driver", "executor")
}
_CALL_TIMEOUT_S = 1800
_SHORT_WARM_UP_S = 15
#: Memory is checked only between runs, so this must cover what the next run adds. It must also leave room
#: for a whole round of `zones`, whose three new applications leave under 4 GB free.
_LEAST_FREE_KIB = 1_500_000


class ShortOfMemory(SystemExit):
    """Times would measure paging. Unless a caller frees memory, the suite stops."""


class Arms:
    """sparkgeo, stock Spark and tuned Spark have an application each. It starts and warms up when needed.

    The rivals have an engine of their own, so sparkgeo is as shipped and learns nothing from them.
    """

    def __init__(
        self, testbed: Testbed, work: Work, conf: Mapping[str, str], plugin_conf: Mapping[str, str]
    ) -> None:
        self._testbed, self._work, self._conf, self._plugin_conf = testbed, work, conf, plugin_conf
        self._applications: dict[str, tuple[Application, contextlib.ExitStack]] = {}
        self._tuned_at_start = Tuned()
        #: While it exists, an engine that starts is the rivals'.
        self._rival_file = testbed.log_dir / "rival"
        self._rival_file.unlink(missing_ok=True)
        #: What each application ran last, its warm-up aside.
        self._last_case: dict[str, Case] = {}

    def close(self) -> None:
        for kind in list(self._applications):
            self._end(kind)

    def try_out(self, sample: Sequence[Case], tuned: Tuned) -> Run:
        """Run stock Spark with these settings. Where it can, it saves starting an application for them."""
        kind = TUNED if tuned.at_start else STOCK
        self._have(kind, tuned)

        def run_all() -> Run:
            return Run.total([self._run(kind, case, tuned.at_run_time) for case in sample])

        if self._last_case.get(kind) != sample[-1]:
            # The first runs compile the queries' code, which would count against the first settings tried.
            warm_up = run_all()
            if warm_up.seconds < _SHORT_WARM_UP_S:
                run_all()
        self._last_case[kind] = sample[-1]
        return run_all()

    def measure(self, arm: str, case: Case, tuned: Tuned) -> Run:
        """Only the arm `TUNED` uses the settings."""
        kind = _application_of(arm)
        self._have(kind, tuned)
        if arm in RIVALS:
            self._use_rival(arm)
        elif self._needs_new_engine(arm):
            self._forget()
        conf = tuned.at_run_time if arm == TUNED else {LOCALITY_WAIT: "0s"} if arm == FREE_LINKS else {}
        # A resumed benchmark has not had the earlier rounds, which warm Spark and teach the plugin.
        if arm not in (STOCK, TUNED, FIRST) and self._last_case.get(kind) != case:
            self._run(arm, case, conf)
        self._last_case[kind] = case
        return self._run(arm, case, conf)

    def _needs_new_engine(self, arm: str) -> bool:
        if arm == FIRST:
            return not (self._work.forgets_once and SPARKGEO in self._last_case)
        # A later run keeps what it has learnt, unless the engine is a rival's.
        return arm == SPARKGEO and self._rival_file.exists()

    def _have(self, kind: str, tuned: Tuned) -> None:
        if kind == TUNED and tuned.at_start != self._tuned_at_start:
            self._end(TUNED)
            self._tuned_at_start = tuned.at_start
        if kind not in self._applications:
            self._start(kind)

    def _start(self, kind: str) -> None:
        if self._work.one_at_a_time:
            self.close()
        harness.note(f"Starting and warming up for {kind}")
        tuned = self._tuned_at_start if kind == TUNED else Tuned()
        conf = {**_SHRINKING_HEAPS, **tuned.conf, **self._conf}
        if kind == SPARKGEO:
            conf |= {**self._plugin_conf, "spark.sparkgeo.python": str(self._write_launcher())}
        sites, ending = [tuned.zone] if tuned.zone else None, contextlib.ExitStack()
        starting = self._testbed.application(plugin=kind == SPARKGEO, conf=conf, sites=sites)
        self._applications[kind] = ending.enter_context(starting), ending
        for case in (*self._work.set_up, *self._work.warm_up):
            self._run(kind, case, {})

    def _end(self, kind: str) -> None:
        self._last_case.pop(kind, None)
        if kind in self._applications:
            self._applications.pop(kind)[1].close()

    def _forget(self) -> None:
        self._rival_file.unlink(missing_ok=True)
        forget(self._testbed, self._applications[SPARKGEO][0])
        self._last_case.pop(SPARKGEO, None)

    def _use_rival(self, name: str) -> None:
        running = self._rival_file.exists()
        self._rival_file.write_text(name)
        if not running:
            forget(self._testbed, self._applications[SPARKGEO][0])

    def _run(self, arm: str, case: Case, conf: Mapping[str, str]) -> Run:
        application = self._applications[_application_of(arm)][0]
        own_settings = case.settings if arm in (FIRST, SPARKGEO) else {}
        settings = {f"spark.sparkgeo.{name}": value for name, value in own_settings.items()}
        application.call("suite.jobs:prepare", conf={**conf, **settings})
        with self._free_links() if arm == FREE_LINKS else contextlib.nullcontext():
            result = application.call(case.function, timeout_s=_CALL_TIMEOUT_S, **case.arguments)
        _stop_if_short_of_memory()
        details = application.call("suite.jobs:details").value
        if not self._work.one_at_a_time:
            # Three applications do not fit in memory with full heaps.
            application.call("suite.jobs:collect_garbage")
        assert result.traffic_bytes is not None
        answer = hashlib.sha256(json.dumps(result.value).encode()).hexdigest()[:16]
        return Run(result.seconds, float(result.traffic_bytes.sum()), answer, details)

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


def free_memory_kib() -> float:
    available = re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())
    return int(available[1]) if available else math.inf


def _stop_if_short_of_memory() -> None:
    if free_memory_kib() < _LEAST_FREE_KIB:
        raise ShortOfMemory("The machine is short of memory. The suite needs 24 GB to itself.")


def _application_of(arm: str) -> str:
    return STOCK if arm in (STOCK, FREE_LINKS) else TUNED if arm == TUNED else SPARKGEO
