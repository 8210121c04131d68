"""The engine's picture of Spark's own rules is the one that Spark follows."""

import json
from collections import Counter

import pytest
from jobs import ROWS
from launching import shell_script
from rig import SLOW_INTO_C, start_rig

pytestmark = pytest.mark.spark


@pytest.fixture(scope="module")
def observing(tmp_path_factory):
    """Each executor has five cores and two GPUs."""
    folder = tmp_path_factory.mktemp("observing")
    gpus = json.dumps({"name": "gpu", "addresses": ["0", "1"]})
    conf = {
        "spark.sparkgeo.mode": "observe",
        "spark.locality.wait": "0",
        "spark.worker.resource.gpu.amount": "2",
        "spark.worker.resource.gpu.discoveryScript": str(shell_script(folder / "gpus", f"echo '{gpus}'")),
        "spark.executor.resource.gpu.amount": "2",
        "spark.task.resource.gpu.amount": "0.4",
        "spark.storage.decommission.fallbackStorage.path": f"{folder / 'fallback'}/",
        "spark.local.dir": str(folder / "scratch"),
    }
    topology = 'driver = "a"\n' + SLOW_INTO_C.replace("slots = 2", "slots = 5")
    with start_rig(folder, conf, topology) as started:
        started.folder = folder
        yield started


@pytest.fixture(scope="module")
def reducers(observing):
    run = observing.run("rdd_shuffle", sleep_s=0.1)
    assert run.value == sum(range(ROWS))
    return run.stage_of(40)


def test_observe_mode_plans_but_lets_spark_place(reducers):
    (decision,), (outcome,) = reducers.of_type("decision"), reducers.of_type("outcome")
    assert decision["action"] == "observe"
    assert sorted(decision["plan"]["a"] + decision["plan"]["b"]) == list(range(40))
    assert "c" in reducers.sites.values()
    assert outcome["tasks_planned"] == 0


def test_two_gpus_at_two_fifths_a_task_are_four_slots(reducers):
    assert reducers.of_type("decision")[0]["inputs"]["slots"] == [4, 4, 4]
    tasks = sorted((task["Task Info"] for task in reducers.tasks.values()), key=lambda task: task["Task ID"])
    assert list(Counter(task["Executor ID"] for task in tasks[:12]).values()) == [4, 4, 4]
    assert tasks[12]["Launch Time"] >= tasks[0]["Launch Time"] + 100, "it waits for a task's sleep to end"


def test_a_map_output_in_fallback_storage_does_not_stop_a_plan(observing):
    folder = observing.folder
    run = observing.run(
        "sources:shuffle_from_fallback_storage",
        folder=str(folder / "fallback"),
        scratch=str(folder / "scratch"),
    )
    assert run.value == ROWS
    stage = run.stage_of(9)
    assert stage.attempt == 0
    read_bytes = sum(sum(stage.shuffle_bytes(task)) for task in stage.tasks)
    planned_bytes = sum(stage.of_type("decision")[0]["inputs"]["bytes_by_site"])
    assert planned_bytes == pytest.approx(read_bytes * 5 / 6, rel=0.05)
    assert stage.of_type("outcome")[0]["unplaced_bytes"] == pytest.approx(read_bytes / 6, rel=0.1)


def test_each_locality_level_has_its_own_wait(cluster):
    """Here Spark waits an hour for a cached block's executor, and not at all for a host."""
    cached, shuffled = cluster.run("sources:cached_twice").stages[-1], cluster.shuffle().stages[-1]
    waits_s = [
        stage.of_type("decision")[0]["inputs"]["locality_wait_seconds"] for stage in (cached, shuffled)
    ]
    assert waits_s == [3600, 0]
