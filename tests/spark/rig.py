"""A real three-executor Spark with the plugin, and two accounts of each job: Spark's and the plugin's.

Executor 0 is site a, 1 is b and 2 is c. Links are not shaped: the tests check where tasks ran, not how fast.
"""

import contextlib
import json
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from sparkgeo import load_topology
from sparkgeo.testbed import LocalTestbed

SITES = ("a", "b", "c")
# Anything may leave c, but what enters it crawls: no task that reads from a or b belongs there.
SLOW_INTO_C = """
sites = { a = { slots = 2 }, b = { slots = 2 }, c = { slots = 2 } }
defaults = { bandwidth = "20 Mbit/s", price = 0.02 }
links = [{ from = "a", to = "c", bandwidth = "1 kbit/s" }, { from = "b", to = "c", bandwidth = "1 kbit/s" }]
"""


def wait_for(condition, what, timeout_s=60):
    stop_s = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < stop_s, f"timed out waiting for {what}"
        time.sleep(0.05)
    return found


def json_lines(folder):
    lines = "".join(path.read_text() for path in sorted(Path(folder).glob("[!.]*")) if path.is_file())
    return [json.loads(line) for line in lines.splitlines(keepends=True) if line.endswith("\n")]


@dataclass
class StageRun:
    id: int
    attempt: int
    #: Gives a task's site from Spark's "Task Info".
    site_of: Callable
    #: Spark's own events for the successful tasks, by task index.
    tasks: dict = field(default_factory=dict)
    records: list = field(default_factory=list)

    def of_type(self, kind):
        return [record for record in self.records if record["type"] == kind]

    @property
    def executors(self):
        return {index: task["Task Info"]["Executor ID"] for index, task in self.tasks.items()}

    @property
    def sites(self):
        return {index: self.site_of(task["Task Info"]) for index, task in self.tasks.items()}

    @property
    def planned_sites(self):
        """The sites that enforced plans gave each task: more than one if it was planned again."""
        planned = {}
        for decision in self.of_type("decision"):
            for site, tasks in decision["plan"].items() if decision["action"] == "enforce" else ():
                for task in tasks:
                    planned.setdefault(task, set()).add(site)
        return planned

    @property
    def reasons(self):
        return [record["reason"] for record in self.of_type("fallback")]

    @property
    def expected_bytes(self):
        """[task][site] What the engine was told that each task would read."""
        return self.of_type("decision")[0]["inputs"]["task_bytes_by_site"]

    def shuffle_bytes(self, index):
        read = self.tasks[index]["Task Metrics"]["Shuffle Read Metrics"]
        return read["Local Bytes Read"], read["Remote Bytes Read"]


@dataclass
class Run:
    value: object
    stages: list
    #: The sites where any attempt of any task started.
    launched_at: set
    speculative_copies: int

    def stage_of(self, task_count):
        (stage,) = [stage for stage in self.stages if len(stage.tasks) == task_count]
        return stage


class Rig:
    def __init__(self, testbed, application, events):
        self.testbed, self.application, self._events = testbed, application, events

    def site_of(self, task_info):
        return SITES[int(task_info["Executor ID"])]

    def records(self):
        return json_lines(self.application.log_dir / "sparkgeo")

    def driver_log(self):
        return (self.application.log_dir / "driver.log").read_text()

    @contextlib.contextmanager
    def logging_once(self, text):
        self._log_mark = mark = len(self.driver_log())
        yield
        assert self.driver_log()[mark:].count(text) == 1, self.driver_log()[mark:][-5000:]

    def await_line(self, text):
        """Wait for it to appear within the current `logging_once`."""
        wait_for(lambda: text in self.driver_log()[self._log_mark :], text)

    def write_text_files(self, name, sizes_by_site):
        """Write files of random lines, and return the names that Spark knows their folders by."""
        for site, sizes in sizes_by_site.items():
            folder = self.testbed.storage.directory(site) / name
            folder.mkdir()
            for number, size in enumerate(sizes):
                lines = (os.urandom(50).hex()[:99] + "\n" for _ in range(size // 100))
                (folder / f"{number}.txt").write_text("".join(lines))
        storage = self.testbed.storage
        return {"blocks": storage.uri(None, name), "paths": storage.uri(None, name, block_locations=False)}

    def call(self, function, **arguments):
        return self.application.call(function, **arguments).value

    def run(self, function, *, outcomes=True, **arguments):
        """Call a function of jobs.py. Without `outcomes`, do not wait for the engine to account for it."""
        seen = len(json_lines(self._events))
        value = self.call(function if ":" in function else f"jobs:{function}", **arguments)
        self.call("sparkgeo.testbed.task_metrics:drain_listeners")
        stages, launched_at, copies = {}, set(), 0
        for event in json_lines(self._events)[seen:]:
            if event["Event"] == "SparkListenerTaskStart":
                launched_at.add(self.site_of(event["Task Info"]))
                copies += event["Task Info"]["Speculative"]
            if event["Event"] == "SparkListenerTaskEnd" and event["Task End Reason"]["Reason"] == "Success":
                key = event["Stage ID"], event["Stage Attempt ID"]
                stage = stages.setdefault(key, StageRun(*key, self.site_of))
                stage.tasks[event["Task Info"]["Index"]] = event
        kinds = ("outcome",) if outcomes else ("outcome", "fallback")
        wait_for(
            lambda: set(stages) <= {_key(record) for record in self.records() if record["type"] in kinds},
            "the decision log",
        )
        for record in self.records():
            if _key(record) in stages:
                stages[_key(record)].records.append(record)
        return Run(value, [stages[key] for key in sorted(stages)], launched_at, copies)


def _key(record):
    return record.get("stage"), record.get("attempt")


def rig_settings(folder):
    events = folder / "events"
    events.mkdir()
    return {
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": events.as_uri(),
        "spark.eventLog.compress": "false",
        "spark.eventLog.rolling.enabled": "false",
        # The tests share two cores with up to seven JVMs.
        "spark.sparkgeo.decisionTimeout": "20s",
        "spark.sparkgeo.startTimeout": "60s",
        "spark.sparkgeo.minInput": "50 kB",
    }


@contextlib.contextmanager
def start_rig(folder, conf=None, topology=SLOW_INTO_C):
    (folder / "topology.toml").write_text(topology)
    settings = rig_settings(folder) | (conf or {})
    here = Path(__file__).parent
    with (
        LocalTestbed(load_topology(folder / "topology.toml"), python_path=[here], log_dir=folder) as testbed,
        testbed.application(plugin=True, conf=settings) as application,
    ):
        yield Rig(testbed, application, folder / "events")
