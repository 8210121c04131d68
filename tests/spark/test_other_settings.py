"""Batching, two cores a task, shortest queries first, a driver at b, and Spark's usual locality wait."""

import pytest
from jobs import ROWS
from rig import SLOW_INTO_C, start_rig
from test_stage_shapes import assert_shuffle_bytes

pytestmark = pytest.mark.spark


@pytest.fixture(scope="module")
def batching(tmp_path_factory):
    conf = {"spark.task.cpus": "2", "spark.sparkgeo.batchWindow": "2s", "spark.sparkgeo.batchQueries": "2"}
    # A pool that no file describes is FIFO inside.
    conf |= {"spark.sparkgeo.order": "mean", "spark.scheduler.mode": "FAIR"}
    with start_rig(tmp_path_factory.mktemp("batching"), conf, f'driver = "b"\n{SLOW_INTO_C}') as started:
        yield started


def test_a_batch_ends_by_its_timer_or_when_it_is_full(batching):
    run = batching.run("overlapping_shuffles", pools=[None, None], reducers=6, sleep_s=0, delay_s=0.3)
    assert run.value == [ROWS, ROWS]
    alone, first, second = (stage.of_type("decision")[0] for stage in run.stages[-3:])
    assert alone["seconds_since_submitted"] >= 2
    assert (first["inputs"]["queries"], second["inputs"]["queries"]) == (2, 2)
    assert first["inputs"]["slots"] == [1, 1, 1]


def test_a_short_query_overtakes_a_long_one_on_their_link(batching):
    run = batching.run("long_then_short", pools=["same", "same"])
    assert run.value == [4 * ROWS, ROWS]
    long, short = run.stage_of(16), run.stage_of(8)
    assert long.id < short.id
    assert {"type": "order", "stages": [short.id, long.id]}.items() <= [
        record for record in batching.records() if record["type"] == "order"
    ][-1].items()
    # The order holds within a site. A task that a review moves may find the long query already running there.
    unmoved = [task for task, sites in short.planned_sites.items() if len(sites) == 1]
    assert unmoved
    for task in unmoved:
        rivals = [long.tasks[index] for index, site in long.sites.items() if site == short.sites[task]]
        assert all(short.tasks[task]["Task Info"]["Task ID"] < r["Task Info"]["Task ID"] for r in rivals)


def test_no_order_is_claimed_between_pools(batching):
    def orders():
        return [record for record in batching.records() if record["type"] == "order"]

    before = orders()
    run = batching.run("long_then_short", pools=["first", "second"])
    assert run.value == [4 * ROWS, ROWS]
    assert run.stage_of(8).of_type("decision")[0]["inputs"]["queries"] == 2
    assert orders() == before


def test_a_result_counts_as_a_transfer_to_the_drivers_site(batching):
    uri = batching.write_text_files("collected", {"a": [600_000], "b": [400_000]})["blocks"]
    counted = batching.run("whole_queries:reshuffle", uri=uri, collect=False)
    collected = batching.run("whole_queries:reshuffle", uri=uri, collect=True)
    assert counted.value == collected.value == 10_000
    assert set(counted.stage_of(5).sites.values()) == {"a"}
    assert set(collected.stage_of(5).sites.values()) == {"b"}
    (outcome,) = counted.stage_of(5).of_type("outcome")
    assert outcome["traffic_by_kind"]["results"]["bytes"][0][1] == outcome["output_bytes"] > 0


def test_streaming_state_stays_on_its_executors(batching, tmp_path):
    uri = batching.write_text_files("stream", {"a": [40_000] * 3})["blocks"]
    run = batching.run("shapes:streaming_counts", uri=uri, checkpoint=str(tmp_path))
    assert run.value == 1200
    stateful = [stage for stage in run.stages if "streaming state" in "".join(stage.reasons)]
    assert len(stateful) == 3
    assert stateful[0].executors == stateful[1].executors == stateful[2].executors


def test_a_stage_retry_after_losing_an_executor_is_planned_on_what_is_left(batching):
    """This comes last: the executor is not replaced."""
    run = batching.run("shuffle_losing_an_executor", executor="1")
    assert run.value == sum(range(ROWS))
    retry = run.stages[-1]
    assert retry.attempt > 0
    assert 0 < len(retry.tasks) < 20
    assert retry.of_type("decision")[0]["inputs"]["slots"] == [1, 0, 1]
    assert set(retry.sites.values()) == {"a"}
    assert_shuffle_bytes(retry)
