"""Runs a round of queries in the plugin's driver, several at once, with their faults."""

import os
import queue
import signal
import threading
import time
import traceback
from pathlib import Path
from random import Random
from typing import Any

from pyspark.sql import SparkSession

import sparkgeo
from soaking import answers
from soaking.faults import Fault
from soaking.queries import Query, query
from soaking.sabotage import Saboteur, Target

#: A query that takes this long has hung. Most take a few seconds.
HANG_S = 240


def run_round(
    spark: SparkSession,
    seed: int,
    work: list[tuple[int, str | None]],
    at_once: int,
    hosts: dict[str, list[str]],
    stop_file: str,
    with_rows: bool,
) -> dict[str, Any]:
    """`work` has each query's number and its fault. No query starts once `stop_file` exists."""
    return _Round(spark, seed, hosts, Path(stop_file), with_rows).run(work, at_once)


class _Round:
    def __init__(
        self, spark: SparkSession, seed: int, hosts: dict[str, list[str]], stop_file: Path, with_rows: bool
    ) -> None:
        self._spark, self._seed, self._hosts = spark, seed, hosts
        self._stop_file, self._with_rows = stop_file, with_rows
        self._waiting: queue.SimpleQueue[tuple[int, str | None] | None] = queue.SimpleQueue()
        #: Faults come one at a time, since together they could fail a job on stock Spark too.
        self._fault_turn = threading.Lock()
        self._running_since_s: dict[int, float] = {}
        self._outcomes: list[dict[str, Any]] = []
        self._faults: list[dict[str, Any]] = []

    def run(self, work: list[tuple[int, str | None]], at_once: int) -> dict[str, Any]:
        for item in [*work, *[None] * at_once]:
            self._waiting.put(item)
        users = [threading.Thread(target=self._use, daemon=True) for _ in range(at_once)]
        for user in users:
            user.start()
        hung: list[dict[str, Any]] = []
        while not hung and (self._fault_turn.locked() or any(user.is_alive() for user in users)):
            time.sleep(0.05)
            hung = [
                {"number": number, "start_s": start_s, "end_s": time.time(), "hung": True}
                for number, start_s in self._running_since_s.copy().items()
                if time.time() - start_s > HANG_S
            ]
        if hung:
            # The JVM prints its threads to the driver's log.
            os.kill(os.getppid(), signal.SIGQUIT)
            time.sleep(2)
        self._spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty(60_000)
        return {"outcomes": self._outcomes + hung, "faults": self._faults}

    def _use(self) -> None:
        while (item := self._waiting.get()) and not self._stop_file.exists():
            number, fault = item[0], Fault.parse(item[1]) if item[1] else None
            asked = query(self._seed, number)
            target = Target(f"soak {number}", threading.Event(), jobs=5 if asked.select.is_large else 2)
            if fault:
                self._fault_turn.acquire()
                threading.Thread(target=self._strike, args=(fault, number, target), daemon=True).start()
            self._running_since_s[number] = start_s = time.time()
            outcome = self._attempt(asked, target.group)
            target.ended.set()
            if fault and fault.kind == "cancellation" and "cancelled" in outcome.get("error", ""):
                outcome = self._attempt(asked, f"{target.group} again") | {"cancelled": True}
            self._outcomes.append({"number": number, "start_s": start_s, "end_s": time.time(), **outcome})
            del self._running_since_s[number]

    def _attempt(self, asked: Query, group: str) -> dict[str, Any]:
        settings, sites = dict(asked.select.settings), asked.allowed_sites
        if sites and asked.is_session_rule:
            settings["spark.sparkgeo.allowedSites"], sites = ",".join(sites), None
        try:
            self._spark.sparkContext.setJobGroup(group, group, interruptOnCancel=asked.number % 2 == 0)
            with (
                answers.session_with(settings) as session,
                sparkgeo.policy(
                    session, objective=asked.objective, deadline=asked.deadline_s, allowed_sites=sites
                ),
            ):
                rows = answers.rows_of(session, asked)
        except Exception as error:
            return {"error": f"{type(error).__name__}: {error}"[:6000]}
        return {"answer": answers.summed_up(rows)} | ({"rows": rows} if self._with_rows else {})

    def _strike(self, fault: Fault, number: int, target: Target) -> None:
        record = {"fault": str(fault), "target": number, "start_s": time.time()}
        try:
            saboteur = Saboteur(self._spark, Random(f"fault {self._seed} {fault}"), target, self._hosts)
            record |= saboteur.strike(fault.kind)
        except Exception:
            record |= {"end_s": time.time(), "error": traceback.format_exc()}
        finally:
            self._faults.append(record)
            self._fault_turn.release()
