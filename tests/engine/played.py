"""An engine, and the events with which a shim would tell it of one stage."""

import json

import numpy as np
from msgspec.structs import replace
from suite.networks import from_rates
from suite.shim_events import STAGE, executor_events, packed_rows, submission_events

from sparkgeo.engine.listener import Listener
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.commands import Leave, Plan, Record
from sparkgeo.engine.protocol.events import TaskEnd, TaskStart
from sparkgeo.engine.protocol.facts import InputTable, Metrics, Origin, Scan
from sparkgeo.engine.protocol.outbox import Outbox


class Engine:
    """Sites a, b and c, each with an executor of two slots whose id is the site's number."""

    def __init__(self, bytes_per_s, topology=None, **settings):
        self.topology = topology or from_rates("abc", np.full((3, 3), bytes_per_s, dtype=float))
        self._outbox = Outbox()
        given = {f"spark.sparkgeo.{key}": value for key, value in ({"history": "none"} | settings).items()}
        self.listener = Listener(self.topology, Options.parse(given), self._outbox)
        self.records, self.reasons = [], []
        #: Each site's tasks by the latest plan, or None while Spark decides.
        self.plan = None
        self.tell(0, *executor_events(self.topology, slots=2))

    def tell(self, now_s, *events, at_s=None):
        """Return the commands that follow. The events happened `at_s`, or now."""
        for event in events:
            self.listener.handle(replace(event, time_s=now_s if at_s is None else at_s))
        self.listener.catch_up(now_s)
        return self._obey()

    def finish(self, now_s):
        self.listener.finish(now_s)
        return self._obey()

    def counts(self):
        return [len(tasks) for tasks in self.plan]

    def submit_scan(self, sites, size_bytes, sample=None, hosts=(), now_s=0, shuffle=None):
        """Task n reads a Parquet split at `sites[n]`, or on `hosts` if that is None."""
        stage, described = submission_events(np.full((len(sites), 3), 1.0))
        stage = replace(stage, facts=replace(stage.facts, shuffle=shuffle))
        holders = [([site], []) for site in range(3)] + [([], list(hosts))]
        origins = [Origin("file", *holder, {}, "x://y", 0) for holder in holders]
        places = [3 if site is None else site for site in sites]
        rows = packed_rows(range(len(sites)), places, [size_bytes] * len(sites))
        table = InputTable(rows, origins, [], [Scan("parquet", 100)], 0)
        self.tell(now_s, stage, replace(described, input=table, samples=[sample]))

    def last(self, kind):
        return [record for record in self.records if record["type"] == kind][-1]

    def _obey(self):
        commands = self._outbox.take()
        for command in commands:
            match command:
                case Record():
                    self.records.append(json.loads(command.line))
                case Plan():
                    self.plan = command.tasks_by_site
                case Leave():
                    self.plan = None
                    self.reasons.append(command.reason)
        return commands


def started(task, site):
    return TaskStart(STAGE, task, str(site), site)


def ended(task, site, seconds=1.0, succeeded=True, **metrics):
    return TaskEnd(STAGE, task, str(site), succeeded, seconds, Metrics(**metrics))
