"""A guess must not cost anything."""

import contextlib
import sqlite3
import threading
import time

import numpy as np
import pytest
from msgspec.structs import replace
from played import Engine, ended, started
from suite.shim_events import STAGE, submission_events

from sparkgeo import load_topology
from sparkgeo.engine.protocol.events import (
    Broadcasts,
    ExecutorRemoved,
    Samples,
    StageEnd,
    TaskOrphaned,
    Unusable,
)
from sparkgeo.engine.protocol.facts import Sample
from sparkgeo.engine.state.scheduling import scheduling_of
from sparkgeo.inputs.topology.host_names import HostNames

SPLIT_BYTES, ROWS = 10_000_000, 10_000
WHOLE_ROWS = Sample(ROWS, SPLIT_BYTES, SPLIT_BYTES)
END = StageEnd(STAGE, succeeded=True)


def scan_to_its_end(engine, tasks, now_s=0, **metrics):
    for task in range(tasks):
        engine.tell(now_s + task, started(task, 0))
        engine.tell(now_s + task + 1, ended(task, 0, **metrics))
        assert task == tasks - 1 or engine.counts()[1:] == [0, 0]
    engine.tell(now_s + tasks, END)


@pytest.mark.parametrize("sample", [None, WHOLE_ROWS])
def test_a_count_that_misses_vectored_reads_moves_no_scan_in_this_run_or_the_next(sample):
    engine = Engine(1e6)
    for now_s in (0, 100):
        engine.submit_scan([0] * 12, SPLIT_BYTES, sample, now_s=now_s)
        assert engine.last("decision")["inputs"]["bytes_by_site"] == [12 * SPLIT_BYTES, 0, 0]
        scan_to_its_end(engine, 12, now_s, input_bytes=900, input_records=ROWS)
        scans = engine.last("outcome")["traffic_by_kind"]["scans"]
        assert (scans["bytes"][0][0], scans["measured"]) == (pytest.approx(12 * SPLIT_BYTES, rel=0.01), False)


def test_a_share_that_the_first_release_stored_is_not_used(tmp_path):
    earlier = Engine(1e6, history=str(tmp_path / "h"))
    earlier.submit_scan([0] * 12, SPLIT_BYTES)
    scan_to_its_end(earlier, 12, input_bytes=SPLIT_BYTES, input_records=ROWS)
    earlier.finish(20)
    with contextlib.closing(sqlite3.connect(tmp_path / "h", isolation_level=None)) as database:
        as_released = "json_set(json_remove(entry, '$.checked_read_share'), '$.read_share', 0.0001)"
        assert database.execute(f"UPDATE stages SET entry = {as_released}").rowcount == 1
    engine = Engine(1e6, history=str(tmp_path / "h"))
    engine.submit_scan([0] * 12, SPLIT_BYTES)
    assert engine.last("decision")["inputs"]["bytes_by_site"] == [12 * SPLIT_BYTES, 0, 0]


def test_a_run_that_skipped_nearly_all_does_not_send_the_next_one_away_from_its_data():
    engine = Engine(1e6)
    engine.submit_scan([0] * 12, SPLIT_BYTES, WHOLE_ROWS)
    scan_to_its_end(engine, 12, input_bytes=10_000, input_records=10)
    engine.submit_scan([0] * 12, SPLIT_BYTES, WHOLE_ROWS, now_s=100)
    assert engine.last("decision")["inputs"]["bytes_by_site"] == [120_000, 0, 0]
    assert engine.plan is None or engine.counts() == [12, 0, 0]


@pytest.mark.parametrize("footer_is_late", [False, True])
def test_a_subquerys_scan_of_one_column_stays_at_its_data_for_the_least_cost(footer_is_late):
    """Its stage is not in the query's graph, so nothing says how much it writes."""
    one_column = Sample(ROWS, SPLIT_BYTES, SPLIT_BYTES // 20)
    engine = Engine(1e8, objective="cost")
    engine.submit_scan([0, 1, 2] * 4, SPLIT_BYTES, None if footer_is_late else one_column, shuffle=7)
    engine.tell(5, Samples(STAGE, [one_column]))
    assert engine.plan is None or engine.counts() == [4, 4, 4]


@pytest.mark.parametrize(("computed_s", "leaves"), [(3, False), (60, True)])
def test_a_scan_leaves_its_data_only_once_it_surely_computes_for_longer_than_it_would_fetch(
    computed_s, leaves
):
    engine = Engine(1e6)
    engine.submit_scan([0] * 12, SPLIT_BYTES)
    engine.tell(0, started(0, 0), started(1, 0))
    engine.tell(computed_s)
    assert (sum(engine.counts()[1:]) > 0) == leaves


def test_tasks_that_read_few_columns_may_leave_their_data():
    engine = Engine(1e6)
    engine.submit_scan([0] * 24, 10 * SPLIT_BYTES, replace(WHOLE_ROWS, read_columns_bytes=10_000))
    assert engine.plan is None or min(engine.counts()) > 4


@pytest.mark.parametrize(("bytes_per_s", "sites"), [(3e5, 1), (2e7, 3)])
def test_a_stage_is_squeezed_into_one_site_only_if_longer_tasks_would_not_make_that_lose(bytes_per_s, sites):
    engine = Engine(bytes_per_s)
    engine.tell(0, *submission_events(np.tile([8e6, 1e6, 1e6], (6, 1))))
    assert (3 if engine.plan is None else np.count_nonzero(engine.counts())) == sites


@pytest.mark.parametrize(("bytes_per_s", "is_held"), [(1e6, True), (1e7, False)])
def test_so_is_a_scan_that_spark_would_spread(bytes_per_s, is_held):
    engine = Engine(bytes_per_s)
    engine.submit_scan([0] * 12, SPLIT_BYTES)
    assert engine.plan == ([list(range(12)), [], []] if is_held else None)


@pytest.mark.parametrize(("departing", "counts"), [(["0"], [4, 0, 0]), ([], [0, 2, 2])])
def test_a_decommissioned_executor_may_be_replaced_but_an_excluded_one_is_not(departing, counts):
    engine = Engine(1e6)
    engine.submit_scan([0] * 4, SPLIT_BYTES)
    engine.tell(1, Unusable(STAGE, executors=["0"], departing=departing))
    assert engine.counts() == counts


def test_a_scan_waits_for_a_lost_executor_about_as_long_as_moving_would_take():
    engine = Engine(1e6, stallTimeout="10min")
    engine.submit_scan([0] * 4, SPLIT_BYTES)
    engine.tell(0, started(0, 0), started(1, 0))
    orphans = [TaskOrphaned(STAGE, task=task, site=0) for task in (0, 1)]
    engine.tell(1, *orphans, ended(0, 0, succeeded=False), ended(1, 0, succeeded=False))
    engine.tell(1, ExecutorRemoved(id="0"))
    engine.tell(10)
    assert engine.counts() == [4, 0, 0]
    engine.tell(60)
    assert engine.counts() == [0, 2, 2]


@pytest.mark.parametrize("is_slow", [False, True])
def test_a_host_that_is_being_looked_up_is_not_free(tmp_path, monkeypatch, is_slow):
    may_answer = threading.Event()
    monkeypatch.setattr(HostNames, "of", lambda _, host: (may_answer.wait(60), [host, "10.0.1.7"])[1])
    (tmp_path / "t.toml").write_text(
        'sites = { a = {}, b.hosts = ["10.0.1.0/24"], c = {} }\ndefaults.bandwidth = "8 Mbit/s"'
    )
    engine = Engine(None, load_topology(tmp_path / "t.toml"), objective="cost")
    engine.submit_scan([None] * 4, SPLIT_BYTES, hosts=["datanode"])
    now_s = 1.5 if is_slow else 0.1
    engine.tell(now_s)
    assert engine.plan is None
    assert engine.reasons == ["host datanode holds input, and is still being looked up"] * is_slow
    may_answer.set()
    while engine.plan is None:
        now_s += 0.001
        assert now_s < 60
        time.sleep(0.001)
        engine.tell(now_s)
    assert engine.counts() == [0, 4, 0]


@pytest.mark.parametrize(("hosts", "racks", "wait_s"), [(1, 1, 1), (3, 1, 3), (3, 2, 7)])
def test_locality_waits_add_up_over_the_levels_that_part_executors(hosts, racks, wait_s):
    waits_s = {"PROCESS_LOCAL": 1, "NODE_LOCAL": 2, "RACK_LOCAL": 4, "ANY": 0}
    usual = submission_events(np.ones((1, 3)))[0].facts.scheduling
    facts = replace(usual, locality_waits_s=waits_s, racks=racks)
    assert scheduling_of(facts, hosts).locality_wait_s == wait_s


def test_bytes_that_are_reported_after_a_stage_has_ended_still_count():
    engine = Engine(1e6)
    engine.tell(0, *submission_events(np.tile([1e6, 0, 0], (2, 1))), started(0, 1))
    engine.tell(1, END)
    engine.tell(2, ended(0, 1, succeeded=False, shuffle_read_bytes=500_000))
    assert engine.last("transfer")["traffic_by_kind"]["failed"]["bytes"][0][1] == 500_000
    engine.tell(2, Broadcasts(STAGE, executor="1", bytes_by_sender={"2": 70, "driver": 5}))
    late = engine.last("transfer")
    assert (late["traffic_by_kind"]["broadcasts"]["bytes"][2][1], late["unplaced_bytes"]) == (70, 5)
