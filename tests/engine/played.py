"""An engine, and the events with which a shim would tell it of one stage."""

import base64
import json

import numpy as np
from suite.networks import from_rates
from suite.simulated_cluster import ReduceStage, executor_events, shim_event, submission_events

from sparkgeo.engine.listener import Listener
from sparkgeo.engine.options import Options
from sparkgeo.engine.shim import Commands

PARQUET = {"columnarFormat": "parquet", "nominalRowBytes": 100}


class Engine:
    """Sites a, b and c, each with an executor of two slots whose id is the site's number."""

    def __init__(self, bytes_per_s, topology=None, **settings):
        self.topology = topology or from_rates("abc", np.full((3, 3), float(bytes_per_s)))
        self._commands = Commands()
        given = {f"spark.sparkgeo.{key}": value for key, value in ({"history": "none"} | settings).items()}
        self.listener = Listener(self.topology, Options.parse(given, self.topology.network), self._commands)
        self.executors = executor_events(self.topology, slots=2)
        self.records, self.reasons = [], []
        #: Each site's tasks by the latest plan, or None while Spark decides.
        self.plan = None
        self.tell(0, *self.executors)

    def tell(self, now_s, *events):
        for event in events:
            self.listener.handle(event | {"time": now_s})
        self.listener.catch_up(now_s)
        for command in self._commands.take():
            if command["type"] == "record":
                self.records.append(json.loads(command["line"]))
            elif command["type"] in ("plan", "leave"):
                self.plan = command.get("tasks_by_site")
                self.reasons += [command["reason"]] if self.plan is None else []

    def counts(self):
        return [len(tasks) for tasks in self.plan]

    def submit_scan(self, sites, size_bytes, sample=None, hosts=(), now_s=0):
        """Task n reads a Parquet split at `sites[n]`, or on `hosts` if that is None."""
        stage, described = self.stage_events(np.full((len(sites), 3), 1.0))
        origins = [{"sites": [site], "hosts": []} for site in range(3)] + [
            {"sites": [], "hosts": list(hosts)}
        ]
        rows = [(task, 3 if site is None else site, size_bytes) for task, site in enumerate(sites)]
        described["input"] |= {
            "origins": [
                one | {"kind": "file", "executors": {}, "folder": "x://y", "scan": 0} for one in origins
            ],
            "rows": base64.b64encode(np.array(rows, dtype=">i4,>i4,>i8").tobytes()).decode(),
            "shuffles": [],
            "scans": [PARQUET],
        }
        self.tell(now_s, stage, described | {"samples": [sample]})

    def stage_events(self, shuffle_bytes):
        stage = ReduceStage(self.topology, 2, shuffle_bytes, np.ones(len(shuffle_bytes)))
        return submission_events(stage, np.zeros(shuffle_bytes.shape, dtype=bool))

    def last(self, kind):
        return [record for record in self.records if record["type"] == kind][-1]


def started(task, site):
    return shim_event("task_start", 0, task=task, executor=str(site), planned_site=site)


def ended(task, site, seconds=1.0, **metrics):
    names = ("fetch_wait_s", "shuffle_read_bytes", "shuffle_write_bytes", "result_bytes", "input_bytes")
    fields = dict.fromkeys((*names, "input_records"), 0) | {"succeeded": True, "slot_s": seconds} | metrics
    return shim_event("task_end", 0, task=task, executor=str(site), **fields)
