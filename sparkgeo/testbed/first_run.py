"""Gives a warm application a first run: its JVMs stay as they are, and the plugin knows nothing."""

import json
import time

from sparkgeo.testbed.application import Application
from sparkgeo.testbed.base import DECISIONS, HISTORY, START_TIMEOUT_S, BaseTestbed
from sparkgeo.testbed.processes import POLL_S, TestbedError

_UNUSED_EXECUTOR = "none"


def forget(testbed: BaseTestbed, application: Application) -> None:
    """Delete the application's history, and replace its engine, which has learnt stages and link rates.

    The engine restarts when the topology's sites change, so the id of an executor that does not exist is
    added or removed. That restarts the engine of every application on the testbed.

    Raises:
        TestbedError: the application has no plugin, or has a topology, history or decision log of its own.
    """
    own = {
        "spark.sparkgeo.topology": testbed.topology_file,
        "spark.sparkgeo.history": application.log_dir / HISTORY,
        "spark.sparkgeo.log.dir": application.log_dir / DECISIONS,
    }
    for name, path in own.items():
        if application.call("sparkgeo.testbed.task_metrics:setting", name=name).value != str(path):
            raise TestbedError(f"Only an application with the plugin, and the testbed's {name}, can forget.")
    application.call("sparkgeo.testbed.task_metrics:drain_listeners")
    # An engine that is still loading would be taken for the new one.
    engines = _await_engines(application, more_than=0)
    document = json.loads(testbed.topology_file.read_text())
    site = next(iter(document["sites"].values()))
    site["executors"] = sorted({*site.get("executors", ())} ^ {_UNUSED_EXECUTOR})
    testbed.topology_file.write_text(json.dumps(document, indent=1))
    _await_engines(application, more_than=engines)


def _await_engines(application: Application, more_than: int) -> int:
    """Return how many engines have loaded. Each logs the topology when it has, and has read the history."""
    deadline = time.monotonic() + START_TIMEOUT_S
    while time.monotonic() < deadline:
        # Again and again, since the old engine may write until it ends.
        (application.log_dir / HISTORY).unlink(missing_ok=True)
        logs = (application.log_dir / DECISIONS).glob("*")
        engines = sum(log.read_bytes().count(b'"type":"topology"') for log in logs)
        if engines > more_than:
            return engines
        time.sleep(POLL_S)
    raise TestbedError(f"No engine started within {START_TIMEOUT_S} s. See {application.log_dir}/driver.log.")
