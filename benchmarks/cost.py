"""The demo's sort under each objective: bytes against the least possible, deadlines, and predicted times."""

import argparse
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import harness
import numpy as np
from pyspark.sql import SparkSession

import sparkgeo
from sparkgeo.testbed import Application, Testbed, demo, workloads
from sparkgeo.testbed.first_run import forget

DEADLINE_S = 15
KINDS = ("First", "Second")
LEAST_BYTES = demo.SIZE_BYTES * (1 - max(demo.SHARES) / sum(demo.SHARES))
GOALS: dict[str, dict[str, Any]] = {
    "time": {},
    f"cost, deadline {DEADLINE_S} s": {"objective": "cost", "deadline": DEADLINE_S},
    "cost": {"objective": "cost"},
}


def sort_with(spark: SparkSession, table: str, goal: dict[str, Any]) -> object:
    """Runs in the driver."""
    with sparkgeo.policy(spark, **goal):
        return workloads.sort(spark, table, demo.REDUCERS)["answer"]


def measure(application: Application, table: str, goal: dict[str, Any]) -> harness.Measurement:
    result = application.call("cost:sort_with", table=table, goal=goal)
    return harness.Measurement.of(result, result.value)


def predicted_and_measured_s(application: Application, runs: int) -> list[tuple[float, float]]:
    """For the latest reduce stages: the first plan's prediction, and what the stage then took."""
    records = harness.decision_log(application)
    outcomes = [record for record in records if record.get("tasks") == demo.REDUCERS][-runs:]
    first = {record["stage"]: record for record in reversed(records) if record["type"] == "decision"}
    return [(first[outcome["stage"]]["prediction"]["seconds"], outcome["seconds"]) for outcome in outcomes]


def figures(runs: Sequence[harness.Measurement], stages: Sequence[tuple[float, float]]) -> list[str]:
    predicted_s, measured_s = np.array(stages).T
    cross_site_bytes = statistics.median(run.cross_site_bytes for run in runs)
    return [
        harness.median_and_range([run.seconds for run in runs]),
        f"{cross_site_bytes / 1e6:.1f}",
        f"{cross_site_bytes / LEAST_BYTES:.3f}x",
        harness.median_and_range(measured_s),
        harness.median_and_range(predicted_s / measured_s, digits=2),
    ]


def main() -> None:
    arguments = harness.parse_arguments(argparse.ArgumentParser(description=__doc__))
    here, rows = Path(__file__).parent, []
    with Testbed(
        demo.six_regions(), demo.BANDWIDTH_SCALE, python_path=[here], log_dir=arguments.log_dir
    ) as testbed:
        warm_up, table = demo.write_inputs(testbed, demo.SIZE_BYTES)
        with testbed.application(plugin=True, conf=arguments.conf) as application:
            measure(application, warm_up, {})
            answers = []
            for name, goal in GOALS.items():
                harness.note(name)
                runs = []
                for _ in range(arguments.runs):
                    forget(testbed, application)
                    runs += [measure(application, table, goal) for _ in KINDS]
                answers += [run.answer for run in runs]
                stages = predicted_and_measured_s(application, len(runs))
                for number, kind in enumerate(KINDS):
                    own = slice(number, None, len(KINDS))
                    rows.append([name, kind, *figures(runs[own], stages[own])])
    if any(answer != answers[0] for answer in answers):
        raise SystemExit(f"The answers differ: {answers}")
    print(f"Median (range) of {arguments.runs} runs; all answers agree. {harness.machine()}.")
    print(f"The least possible is the data outside the largest site: {LEAST_BYTES / 1e6:.1f} MB.\n")
    headers = ["Objective", "Run", "Seconds", "MB across", "Of the least"]
    headers += ["Reduce stage, s", "Predicted / measured"]
    print(harness.markdown_table(headers, rows))


if __name__ == "__main__":
    main()
