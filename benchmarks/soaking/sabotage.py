"""Carries out a fault from inside the driver, and mends what it broke."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any

import driver_probe
from pyspark.sql import SparkSession

from soaking import box

_RECOVERY_S = 150


@dataclass(frozen=True)
class Target:
    """The query that a fault is aimed at."""

    group: str
    ended: threading.Event
    #: About how many jobs it runs.
    jobs: int


def wait_until(is_done: Callable[[], object], most_s: float, poll_s: float = 0.05) -> bool:
    stop_s = time.monotonic() + most_s
    while not (done := is_done()) and time.monotonic() < stop_s:
        time.sleep(poll_s)
    return bool(done)


class Saboteur:
    """Has a method for each kind of fault. Each returns what it saw, for `verdicts.did_hit`."""

    def __init__(
        self, spark: SparkSession, draw: Random, target: Target, hosts: dict[str, list[str]]
    ) -> None:
        self._context, self._draw, self._target, self._hosts = spark.sparkContext, draw, target, hosts
        self._scala = spark.sparkContext._jsc.sc()
        self._jvm: Any = spark._jvm
        self._struck_s = time.time()

    def strike(self, kind: str) -> dict[str, Any]:
        seen = getattr(self, kind)()
        return {"start_s": self._struck_s, "end_s": time.time(), **seen}

    def kill_engine(self) -> dict[str, Any]:
        self._await_moment()
        return {"felt": self._signal_engine(signal.SIGKILL)}

    def freeze_engine(self) -> dict[str, Any]:
        self._await_moment()
        # After 12 s of silence the shim replaces the engine.
        frozen_s = self._draw.choice([1, 3, 3, 5, 5, 14])
        felt = self._signal_engine(signal.SIGSTOP)
        time.sleep(frozen_s)
        self._signal_engine(signal.SIGCONT)
        return {"felt": felt}

    def kill_executor(self) -> dict[str, Any]:
        name, executor = self._busy_executor()
        executor.send(signal.SIGKILL)
        self._await_replacement(name)
        return {"executor": name}

    def decommission_executor(self) -> dict[str, Any]:
        name, _ = self._busy_executor()
        scheduler, nothing = self._jvm.org.apache.spark.scheduler, self._jvm.scala.Option.empty()
        why = scheduler.ExecutorDecommissionInfo("the soak", nothing)
        self._scala.schedulerBackend().decommissionExecutor(name, why, False, False)
        self._await_replacement(name)
        return {"executor": name}

    def fetch_failure(self) -> dict[str, Any]:
        """Delete every map output of one site. Readers need a moment to find out."""
        self._await_moment(first_job=2)
        addresses = self._hosts[self._draw.choice(["a", "b", "b", "c"])]
        for executor in box.executors().values():
            for file in box.shuffle_files(executor) if executor.address in addresses else ():
                file.unlink(missing_ok=True)
        self._target.ended.wait(20)
        time.sleep(2)
        return {}

    def speculation(self) -> dict[str, Any]:
        """Freeze a busy executor, and have Spark copy slow tasks. Each task set reads that afresh."""
        conf, key = self._scala.conf(), "spark.speculation.multiplier"
        usual = conf.get(key)
        conf.set(key, "1.1")
        try:
            _, executor = self._busy_executor()
            executor.send(signal.SIGSTOP)
            time.sleep(self._draw.uniform(3, 5))
            executor.send(signal.SIGCONT)
        finally:
            conf.set(key, usual)
        return {}

    def cancellation(self) -> dict[str, Any]:
        """Between two of a query's jobs there is nothing to cancel, so this keeps trying."""
        self._await_moment()
        while not self._target.ended.is_set():
            self._context.cancelJobGroup(self._target.group)
            self._target.ended.wait(0.1)
        return {}

    def link_cut(self) -> dict[str, Any]:
        self._await_moment()
        first, second = (self._hosts[site] for site in self._draw.sample(sorted(self._hosts), 2))
        workers = {worker.address: worker for worker in box.workers()}
        ways = [(workers[first[0]], second), (workers[second[0]], first)]
        with box.silenced(*ways[0]), box.silenced(*ways[1]):
            # The longest outlasts the timeout of a fetch.
            time.sleep(self._draw.choice([2, 4, 4, 6, 18]))
            return {"felt": any(box.is_resending(*way) for way in ways)}

    def _await_moment(self, first_job: int = 1) -> None:
        """Wait until just after one of the target's jobs has started."""
        jobs = self._draw.randint(first_job, self._target.jobs)
        tracker, target = self._context.statusTracker(), self._target
        wait_until(lambda: target.ended.is_set() or len(tracker.getJobIdsForGroup(target.group)) >= jobs, 60)
        target.ended.wait(self._draw.uniform(0, 0.2))
        self._struck_s = time.time()

    def _busy_executor(self) -> tuple[str, box.Jvm]:
        self._await_moment()
        scheduler, executors = self._scala.taskScheduler(), box.executors()
        names = sorted(executors, key=lambda name: executors[name].address)
        self._draw.shuffle(names)
        name = next((name for name in names if scheduler.isExecutorBusy(name)), names[0])
        return name, executors[name]

    def _await_replacement(self, name: str) -> None:
        def is_replaced() -> bool:
            ready = self._scala.getExecutorIds().mkString(" ").split()
            return name not in ready and len(ready) == sum(map(len, self._hosts.values()))

        if not wait_until(is_replaced, _RECOVERY_S, poll_s=0.3):
            raise TimeoutError(f"executor {name} was not replaced within {_RECOVERY_S} s")

    @staticmethod
    def _signal_engine(number: int) -> bool:
        with contextlib.suppress(ProcessLookupError):
            if pid := driver_probe.engine_pid():
                os.kill(pid, number)
                return True
        return False
