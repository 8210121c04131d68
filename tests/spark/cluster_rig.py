"""A rig on the standalone cluster, with an engine that can be made to fail."""

import contextlib
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from faulty_engine import FaultyEngine
from rig import Rig, rig_settings, wait_for
from standalone import MACHINE_OF_HOST, MACHINES, Standalone

CONF = {
    "spark.sparkgeo.decisionTimeout": "4s",
    "spark.sparkgeo.residencyTimeout": "3s",
    "spark.decommission.enabled": "true",
    "spark.speculation": "true",
    # Until a job asks for less.
    "spark.speculation.multiplier": "100000",
    "spark.speculation.efficiency.enabled": "false",
    "spark.excludeOnFailure.enabled": "true",
    # Exclusion from one stage must not outlast its test.
    "spark.excludeOnFailure.application.maxFailedTasksPerExecutor": "1000",
    "spark.shuffle.io.maxRetries": "0",
    "spark.locality.wait": "0",
    "spark.locality.wait.process": "1h",
    # Each block in this folder has a replica at a, and one at b.
    "spark.hadoop.fs.site.host.replicated": "alpha.east.test,datanode.west.test",
}


class ClusterRig(Rig):
    def __init__(self, cluster, application, engine):
        super().__init__(cluster, application, cluster.log_dir / "events")
        self.cluster, self.engine = cluster, engine

    def site_of(self, task_info):
        return MACHINE_OF_HOST[task_info["Host"]]

    def executors(self):
        return {MACHINE_OF_HOST[host]: id for host, id in self.call("cluster_jobs:executors").items()}

    def have(self, *machines):
        """Run workers on these machines alone, and wait for their executors."""
        for name in set(self.cluster.workers) - set(machines):
            self.cluster.stop_worker(name)
        for name in set(machines) - set(self.cluster.workers):
            self.cluster.start_worker(name)
        wait_for(lambda: set(self.executors()) == set(machines), f"executors on {machines}", timeout_s=120)
        if self.engine.fault != "stays down":
            # Spark lists an executor a moment before it has greeted the plugin.
            ids = set(self.executors().values())
            wait_for(lambda: ids <= {record.get("id") for record in self.records()}, "their greetings", 120)

    def site_in_log(self, machine):
        executors = [record for record in self.records() if record.get("host") == MACHINES[machine].host]
        return executors[-1]["site"] if executors else None

    def engine_starts(self):
        return self.driver_log().count(" is ready, with ")

    def shuffle(self, **arguments):
        return self.run("cluster_jobs:shuffle", **arguments)

    def interrupted(self, interrupt, function="cluster_jobs:shuffle", running=4, **arguments):
        """Run a shuffle, and call `interrupt` once this many reducers have fetched, while the others wait."""
        gate = self.cluster.log_dir / "gate"
        reached = gate.with_suffix(".reached")
        gate.touch()
        shutil.rmtree(reached, ignore_errors=True)
        reached.mkdir()
        with ThreadPoolExecutor(1) as thread:
            run = thread.submit(self.run, function, gate=str(gate), **arguments)
            try:
                wait_for(lambda: len(list(reached.iterdir())) >= running or run.done(), "the reducers")
                interrupt()
            finally:
                gate.unlink()
            return run.result()


@contextlib.contextmanager
def start_cluster_rig(folder):
    engine = FaultyEngine(folder)
    settings = rig_settings(folder) | CONF | {"spark.sparkgeo.python": str(engine.python)}
    with (
        Standalone(folder, python_path=[Path(__file__).parent]) as cluster,
        cluster.application(plugin=True, conf=settings) as application,
    ):
        yield ClusterRig(cluster, application, engine)
