"""Two applications over the same files, one with the plugin and one without.

The topology's links are slow enough for every rewrite to pay on a few rows. The real ones are loopback.
"""

import contextlib
import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import tpch_workload
from rig import Rig, rig_settings, wait_for

from sparkgeo import load_topology
from sparkgeo.testbed import LocalTestbed

EVEN = """
sites = { a = { slots = 2 }, b = { slots = 2 }, c = { slots = 2 } }
defaults = { bandwidth = "4 kbit/s", price = 0.02 }
"""
CONF = {
    "spark.sql.shuffle.partitions": "6",
    # So that compressed sizes decide the partitions, as they do on real data.
    "spark.sql.adaptive.coalescePartitions.minPartitionSize": "20k",
}


@dataclass
class Compared:
    """What one function gave with the plugin and without, and the plugin's records of rewrites."""

    ours: object
    sparks: object
    rewrites: list

    def made(self, action="enforce"):
        return {record["rewrite"] for record in self.rewrites if record["action"] == action}

    def reasons(self, rewrite):
        return " | ".join(record["reason"] for record in self.rewrites if record["rewrite"] == rewrite)


class Twins:
    def __init__(self, rig, stock):
        self.rig, self.stock, self.storage = rig, stock, rig.testbed.storage
        self._numbers = itertools.count()

    def call(self, function, **arguments):
        """Return both values, the plugin's first."""
        with ThreadPoolExecutor(2) as threads:
            calls = [
                threads.submit(one.call, function, timeout_s=900, **arguments)
                for one in (self.rig.application, self.stock)
            ]
            return [call.result().value for call in calls]

    def compare(self, function, **arguments):
        return self.compare_all([(function, arguments)])[0]

    def compare_queries(self, texts, **settings):
        return self.compare_all([("query", {"text": text, "settings": settings}) for text in texts])

    def compare_all(self, calls):
        """Each call is a function of rewrite_jobs.py and its arguments."""
        labels = [f"call {next(self._numbers)}" for _ in calls]
        last = f"after {labels[-1]}"
        ours, sparks = self.call("rewrite_jobs:labelled", calls=calls, labels=labels, last=last)
        wait_for(
            lambda: any(one.get("description") == last for one in self.rig.records()), "the decision log"
        )
        records = self.rig.records()
        label_of = {one["query"]: one["description"] for one in records if one["type"] == "query"}
        rewrites = [one for one in records if one["type"] == "rewrite"]
        assert "keeps Spark's plan" not in self.rig.driver_log()
        return [
            Compared(*values, [one for one in rewrites if label_of.get(one["query"]) == label])
            for label, *values in zip(labels, ours, sparks, strict=True)
        ]


@contextlib.contextmanager
def start_twins(folder):
    (folder / "topology.toml").write_text(EVEN)
    own = rig_settings(folder) | {
        "spark.eventLog.enabled": "false",
        "spark.sparkgeo.minInput": "100",
        "spark.sparkgeo.linkRates": "topology",
    }
    conf = CONF | {"spark.sql.warehouse.dir": str(folder / "warehouse")}
    python_path = [Path(__file__).parent, Path(tpch_workload.__file__).parent]
    with (
        LocalTestbed(
            load_topology(folder / "topology.toml"), python_path=python_path, log_dir=folder
        ) as testbed,
        testbed.application(plugin=True, conf=conf | own) as application,
        testbed.application(plugin=False, conf=conf) as stock,
    ):
        yield Twins(Rig(testbed, application, folder / "events"), stock)
