"""Holds `whatif` to what happens: stock Spark runs with an event log, and then the plugin runs the same work.

The logs are kept with the results, and predicted from whenever the table is written.
"""

import gzip
import json
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import harness

from sparkgeo.testbed import Application, Testbed
from sparkgeo.testbed.first_run import forget
from suite.cases import Case, Work
from suite.networks import PLUGIN_CONF, testbed_of
from suite.scenarios import SCENARIOS

NAME = "prediction"
#: Each scenario, and the name under which its cases count as one workload, if they do.
WORKLOADS = {
    "send-less": None,
    "nothing-to-save": None,
    "sort": "Sort",
    "tpch": "TPC-H",
    "tpcds": "TPC-DS",
}
LOG, TOPOLOGY, RUNS = "events.gz", "topology.json", "runs.json"


def run(results_dir: Path, conf: Mapping[str, str], *, fresh: bool) -> None:
    for scenario, whole in WORKLOADS.items():
        folder, network = results_dir / NAME / scenario, SCENARIOS[scenario].network
        if (folder / RUNS).exists() and not fresh:
            continue
        folder.mkdir(parents=True, exist_ok=True)
        with testbed_of(network) as testbed:
            work = SCENARIOS[scenario].prepare(testbed)
            # whatif's constants were fitted to TPC-DS 1, 4, 7 and so on, so it is held to another third.
            chosen = work.cases[1::3] if scenario == "tpcds" else work.cases
            workloads = {whole: chosen} if whole else {case.name: [case] for case in chosen}
            shutil.copy(testbed.topology_file, folder / TOPOLOGY)
            runs = {
                name: {"objective": cases[0].settings.get("objective", "time")}
                for name, cases in workloads.items()
            }
            for arm, own in (("stock", {}), ("plugin", PLUGIN_CONF.get(network, {}))):
                for name, figures in _measure(testbed, arm, work, workloads, {**conf, **own}, folder):
                    runs[name][arm] = figures
        if any(one["stock"].pop("answers") != one["plugin"].pop("answers") for one in runs.values()):
            raise SystemExit(f"{scenario}: the plugin's answers differ from stock Spark's.")
        (folder / RUNS).write_text(json.dumps(runs))


def log_of(folder: Path, workload: str) -> Path:
    return folder / f"{re.sub('[^a-z]+', '-', workload.lower())}.{LOG}"


def _measure(
    testbed: Testbed,
    arm: str,
    work: Work,
    workloads: Mapping[str, Sequence[Case]],
    conf: Mapping[str, str],
    folder: Path,
) -> Iterator[tuple[str, dict[str, object]]]:
    """Both arms write an event log, so that it costs them the same."""
    (events := testbed.log_dir / f"events-{arm}").mkdir()
    logging = {"enabled": "true", "dir": events.as_uri(), "compress": "false", "rolling.enabled": "false"}
    settings = {**conf, **{f"spark.eventLog.{key}": value for key, value in logging.items()}}
    with testbed.application(plugin=arm == "plugin", conf=settings) as application:
        opening = _logged(application, events)
        for case in (*work.set_up, *work.warm_up):
            application.call(case.function, timeout_s=1800, **case.arguments)
        for name, cases in workloads.items():
            if arm == "plugin":
                forget(testbed, application)
            earlier_bytes = len(_logged(application, events))
            done = [application.call(case.function, timeout_s=1800, **case.arguments) for case in cases]
            if arm == "stock":
                own = _logged(application, events)[earlier_bytes:]
                log_of(folder, name).write_bytes(gzip.compress(opening + own, compresslevel=1))
            seconds = sum(one.seconds for one in done)
            harness.note(f"{name}: {arm} took {seconds:.1f} s")
            size_bytes = sum(float(one.traffic_bytes.sum()) for one in done if one.traffic_bytes is not None)
            yield name, {"seconds": seconds, "bytes": size_bytes, "answers": [one.value for one in done]}


def _logged(application: Application, events: Path) -> bytes:
    application.call("sparkgeo.testbed.task_metrics:drain_listeners")
    (file,) = events.glob("[!.]*")
    text = file.read_bytes()
    return text[: text.rfind(b"\n") + 1]
