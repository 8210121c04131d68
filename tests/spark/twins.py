"""Two applications over the same files, one with the plugin and one without.

The topology's links are slow enough for every rewrite to pay on a few rows. The real ones are loopback.
"""

import contextlib
import itertools
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import tpch_workload
from rig import Rig, rig_settings, wait_for

from sparkgeo import load_topology
from sparkgeo.testbed import LocalTestbed

EVEN = """
driver = "a"
sites = { a = { slots = 2 }, b = { slots = 2 }, c = { slots = 2 } }
defaults = { bandwidth = "4 kbit/s", price = 0.02 }
"""
CONF = {
    "spark.sql.shuffle.partitions": "6",
    # So that compressed sizes decide the partitions, as they do on real data.
    "spark.sql.adaptive.coalescePartitions.minPartitionSize": "20k",
    "spark.checkpoint.compress": "true",
    "spark.shuffle.spill.numElementsForceSpillThreshold": "40000",
}
_CALL_NUMBERS = itertools.count()


@dataclass
class Compared:
    """What one function gave with the plugin and without, and the plugin's records of rewrites."""

    ours: object
    sparks: object
    rewrites: list

    def made(self, action="enforce"):
        return {record["rewrite"] for record in self.rewrites if record["action"] == action}

    @property
    def ways(self):
        """The ways of running joins that were chosen over Spark's, and applied."""
        failed = {one.get("join") for one in self.rewrites if one["action"] == "leave"}
        return [one["chosen"] for one in self.rewrites if "join" in one and one["join"] not in failed]

    def reasons(self, rewrite):
        return " | ".join(record["reason"] for record in self.rewrites if record["rewrite"] == rewrite)


def run_labelled(rig, calls, *, may_fail=False):
    """Each call is a function of rewrite_jobs.py and its arguments. Return its value, and its rewrites."""
    labels = [f"call {next(_CALL_NUMBERS)}" for _ in calls]
    last = f"after {labels[-1]}"
    values = rig.call("rewrite_jobs:labelled", timeout_s=1200, calls=calls, labels=labels, last=last)
    assert "the engine exited" not in rig.driver_log()
    wait_for(lambda: any(one.get("description") == last for one in rig.records()), "the decision log")
    records = rig.records()
    label_of = {one["query"]: one["description"] for one in records if one["type"] == "query"}
    rewrites = [one for one in records if one["type"] == "rewrite"]
    assert may_fail or "keeps Spark's plan" not in rig.driver_log()
    return [
        (value, [one for one in rewrites if label_of.get(one["query"]) == label])
        for label, value in zip(labels, values, strict=True)
    ]


class Twins:
    def __init__(self, rig, stock):
        self.rig, self.stock, self.storage = rig, stock, rig.testbed.storage

    def call(self, function, **arguments):
        """Return both values, the plugin's first."""
        with ThreadPoolExecutor(2) as threads:
            calls = [
                threads.submit(one.call, function, **arguments) for one in (self.rig.application, self.stock)
            ]
            return [call.result().value for call in calls]

    def report(self, page):
        """Write the plugin's report as a page, and return it as text and as JSON."""
        command = ["sparkgeo", "report", self.rig.application.log_dir / "sparkgeo", "--html", page]
        return [subprocess.check_output(command + flags, text=True) for flags in ([], ["--json"])]

    def compare(self, function, **arguments):
        return self.compare_all([(function, arguments)])[0]

    def compare_queries(self, texts, **settings):
        return self.compare_all([("query", {"text": text, "settings": settings}) for text in texts])

    def compare_all(self, calls):
        with ThreadPoolExecutor(1) as thread:
            stock = thread.submit(
                self.stock.call, "rewrite_jobs:labelled", calls=calls, labels=[""] * len(calls), last=""
            )
            ours = run_labelled(self.rig, calls)
            return [
                Compared(value, theirs, rewrites)
                for (value, rewrites), theirs in zip(ours, stock.result().value, strict=True)
            ]


@contextlib.contextmanager
def start_plugin(folder, conf):
    (folder / "topology.toml").write_text(EVEN)
    own = {
        "spark.eventLog.enabled": "false",
        "spark.sparkgeo.minInput": "100",
        "spark.sparkgeo.linkRates": "topology",
    }
    python_path = [Path(__file__).parent, Path(tpch_workload.__file__).parent]
    topology = load_topology(folder / "topology.toml")
    with (
        LocalTestbed(topology, python_path=python_path, log_dir=folder) as testbed,
        testbed.application(plugin=True, conf=CONF | rig_settings(folder) | own | conf) as application,
    ):
        yield Rig(testbed, application, folder / "events")


@contextlib.contextmanager
def start_twins(folder):
    conf = {"spark.sql.warehouse.dir": str(folder / "warehouse")}
    with start_plugin(folder, conf) as rig, rig.testbed.application(plugin=False, conf=CONF | conf) as stock:
        yield Twins(rig, stock)
